"""Reading OTVision's tracks (.ottrk) and detections (.otdet): JSON, usually in bzip2, with frames counted from 1.

OTVision takes the local time from a video's name and writes it as if it were UTC, so its times have no zone.
"""

import re
from datetime import timedelta
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....stages.core.clock import Clock
from ....stages.core.errors import SceneMotionError
from ....stages.core.table import BOX, Table
from ..settings import InputSettings
from .clock_times import EPOCH, TABLE_SOURCE, is_epoch, parse_moment, read_times
from .delimited import numbers
from .export import Export, from_zero, need_size, stated_size, table_of_entries
from .text import read_json

NAMES = dict(zip("xywh", BOX)) | {"track-id": "track_id", "confidence": "score", "interpolated-detection": "filled"}
CENTRED_VERSION = "1.0"
"""In this version of otdet, x and y are the box's centre. In later versions they are its top left corner."""
LOCAL_EPOCH = EPOCH.replace(tzinfo=None)
OFFSET_STEP_SECONDS = 1800
"""Time zones are taken to differ by multiples of this. OTCamera's files last half as long."""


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
        cells = _with_reused_ids_apart(cells)
        cells, clock = _timed(cells, video, path)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        raise SceneMotionError(f"{path} is not from OTVision: expected metadata.video, and detections.") from None
    return Export(cells, size, clock)


def _detections(data: dict[str, Any]) -> Table:
    """Return the boxes as one table.

    A tracks file holds one list of them, and a detections file groups them by frame.
    """
    rows = data.get("detections")
    if rows is None:
        rows = [
            {**row, "frame": number, "occurrence": frame.get("occurrence")}
            for number, frame in data.items()
            for row in frame["detections" if "detections" in frame else "classified"]
        ]
    cells = table_of_entries(
        [dict(row) for row in rows], ["frame", "occurrence", "class", "first", "finished", *NAMES], "detection"
    )
    return cells.rename(columns=NAMES).astype({"class": "str"})


def _with_reused_ids_apart(cells: Table) -> Table:
    """Give separate ids to tracks that share one.

    A track that is carried over from the previous file may have the id of a new track, whose first row is marked
    `first`. Each row of such an id goes to the nearest of its tracks that has not `finished`.
    """
    first, finished = (cells.pop(name).eq(True) for name in ("first", "finished"))
    frames, tracks = cells["frame"], cells["track_id"]
    is_new = first & (
        (frames > frames.groupby(tracks).transform("min")) | cells.duplicated(["frame", "track_id"], False)
    )
    if not is_new.any():
        return cells
    ids, unused = tracks.copy(), count(int(numbers(tracks, "OTVision").max()) + 1)
    places = cells["left"] + 1j * cells["top"]
    for given, rows in cells[tracks.isin(tracks[is_new])].sort_values("frame", kind="stable").groupby("track_id"):
        names, last_rows = chain([given], unused), dict[int, int]()
        for row in rows.index:
            near = {id: abs(places[row] - places[last]) for id, last in last_rows.items() if frames[last] < frames[row]}
            ids[row] = next(names) if first[row] or not near else min(near, key=near.__getitem__)
            last_rows[ids[row]] = row
            if finished[row]:
                del last_rows[ids[row]]
    return cells.assign(track_id=ids)


def _start(stated: Any) -> Clock | None:
    """Parse the recording's start, which is a Unix time or, in older files, a date."""
    if isinstance(stated, str):
        return Clock(parse_moment(stated).replace(tzinfo=None), TABLE_SOURCE)
    return Clock(LOCAL_EPOCH + timedelta(seconds=stated), TABLE_SOURCE) if stated and is_epoch(stated) else None


def _timed(cells: Table, video: dict[str, Any], path: Path) -> tuple[Table, Clock | None]:
    """Add each row's seconds from the start of the video, and return the table with its clock."""
    start, fps = _start(video.get("recorded_start_date")), video.get("recorded_fps")
    occurrences = cells.pop("occurrence").rename("time")
    if occurrences.isna().all():
        return cells.assign(time=cells["frame"] / fps) if fps and fps > 0 else cells, start
    times, clock = read_times(occurrences, path)
    clock = clock and Clock(clock.origin.replace(tzinfo=None), clock.source)
    if not (start and clock):
        return cells.assign(time=times), clock
    times = times - clock.seconds_to(start.origin)
    # Older versions wrote the start in true UTC. It then differs from the rows by the offset of a zone.
    lead = times.min() - cells["frame"].min() / (fps or np.inf)
    is_within = 0 <= lead < float(video.get("number_of_frames") or 0) / (fps or np.inf)
    offset = 0.0 if is_within else float(OFFSET_STEP_SECONDS * ((lead + 1) // OFFSET_STEP_SECONDS))
    times = (times - offset).round(6)
    start = start.later(offset)
    return cells.assign(time=times, frame=cells["frame"] + _skipped_frames(cells["frame"], times)), start


def _skipped_frames(frames: pd.Series, times: pd.Series) -> int:
    """Return how many frames come before the first row, judged by its time.

    OTVision's tracker gives the number 1 to the first frame that has a track, wherever that is in the video.
    """
    if frames.min() > 0 or not np.ptp(times) > 0:
        return 0
    return max(round(times.min() * np.ptp(frames) / np.ptp(times)), 0)
