"""OTVision's tracks (.ottrk) and detections (.otdet): JSON, usually packed with bzip2, with frames from 1."""

import re
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....stages.core.errors import SceneMotionError
from ....stages.core.table import BOX, Table
from ....stages.core.timeline import Clock
from ..settings import InputSettings
from .clock_times import EPOCH, TABLE_SOURCE, is_epoch, parse_moment, read_times
from .delimited import numbers
from .export import Export, from_zero, need_size, numbered_rows, stated_size
from .text import read_json

NAMES = dict(zip("xywh", BOX)) | {"track-id": "track_id", "confidence": "score", "interpolated-detection": "filled"}
CENTRED_VERSION = "1.0"
"""In this version of otdet x, y are the box's centre, and in later ones its top left corner."""


def recognises(opening: str) -> bool:
    return bool(re.search(r'"(otdet_version|ottrk_version|recorded_fps)"', opening))


def read(path: Path, settings: InputSettings) -> Export:
    document = read_json(path)
    try:
        metadata = document["metadata"]
        video = metadata["video"]
        cells = _detections(document["data"])
        size = stated_size(video.get("width"), video.get("height"))
        boxes = cells[BOX].apply(numbers, args=(path, False))
        if str(metadata.get("otdet_version")) == CENTRED_VERSION:
            boxes[["left", "top"]] -= boxes[["width", "height"]].to_numpy() / 2
        if metadata.get("detection", {}).get("normalized_bbox"):
            boxes *= np.tile(size or need_size(settings, path), 2)
        cells = cells.assign(**boxes, frame=from_zero(cells["frame"], "OTVision", path))
        cells, clock = _timed(cells, _start(video.get("recorded_start_date")), video.get("recorded_fps"), path)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        raise SceneMotionError(f"{path} is not from OTVision: expected metadata.video, and detections.") from None
    return Export(cells, size, clock)


def _detections(data: dict[str, Any]) -> Table:
    """Tracks are one list; detections are grouped by frame."""
    rows = data.get("detections")
    if rows is None:
        rows = [
            {**row, "frame": number, "occurrence": frame.get("occurrence")}
            for number, frame in data.items()
            for row in frame["detections" if "detections" in frame else "classified"]
        ]
    cells = numbered_rows([dict(row) for row in rows], ["frame", "occurrence", "class", *NAMES], "detection")
    return cells.rename(columns=NAMES).astype({"class": "str"})


def _start(stated: Any) -> Clock | None:
    """Seconds since 1970 or, in older files, a date."""
    if isinstance(stated, str):
        return Clock(parse_moment(stated), TABLE_SOURCE)
    return Clock(EPOCH + timedelta(seconds=stated), TABLE_SOURCE) if stated and is_epoch(stated) else None


def _timed(cells: Table, start: Clock | None, fps: float | None, path: Path) -> tuple[Table, Clock | None]:
    occurrences = cells.pop("occurrence").rename("time")
    if occurrences.isna().all():
        return cells.assign(time=cells["frame"] / fps) if fps and fps > 0 else cells, start
    times, clock = read_times(occurrences, path)
    if not (start and clock):
        return cells.assign(time=times), clock
    times = (times - clock.seconds_to(start.origin)).round(6)
    return cells.assign(time=times, frame=cells["frame"] + _skipped_frames(cells["frame"], times)), start


def _skipped_frames(frames: pd.Series, times: pd.Series) -> int:
    """Tracking numbers the first frame that has a track as 1, wherever in the video it is; its time tells where."""
    if frames.min() > 0 or not np.ptp(times) > 0:
        return 0
    return max(round(times.min() * np.ptp(frames) / np.ptp(times)), 0)
