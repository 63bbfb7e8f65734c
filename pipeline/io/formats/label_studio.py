"""Reading Label Studio's JSON and JSON-MIN exports of video.

A region is a sequence of keyframes, with coordinates in percent of the picture and frames counted from 1.
"""

import logging
import re
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from ....stages.core.arrays import Floats, ranges
from ....stages.core.errors import SceneMotionError
from ....stages.core.footage import Size
from ....stages.core.table import BOX, Table
from .. import limits
from ..settings import InputSettings
from .delimited import numbers
from .export import Export, from_zero, need_size, table_of_entries
from .table import whole_numbers
from .text import read_json

log = logging.getLogger(__name__)

Region = dict[str, Any]
KEYFRAME = ["frame", "time", "enabled", "x", "y", "width", "height", "rotation"]


def recognises(opening: str) -> bool:
    marks = r'"(videorectangle|framesCount|from_name|completed_by|rectanglelabels|lead_time)"|"sequence"\s*:\s*\[\s*\{'
    return bool(re.search(marks, opening))


def read(path: Path, settings: InputSettings) -> Export:
    document = read_json(path)
    try:
        regions = _of_one_video(document if isinstance(document, list) else [document], path, settings.files)
        keyframes = _keyframes(regions, path)
        keyframes[BOX] = _upright_boxes(keyframes, need_size(settings, path), path)
        cells = _interpolated(keyframes, path)
        rate = _rate(keyframes, regions[0])
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        raise SceneMotionError(f"{path} is not Label Studio's JSON as expected: tasks with keyframes.") from None
    return Export(cells.assign(time=cells["frame"] / rate), has_own_rate=True) if rate else Export(cells)


def _of_one_video(tasks: list[dict[str, Any]], path: Path, pattern: str | None) -> list[Region]:
    """Return the regions of the newest annotation of the one video that matches `pattern`."""
    tasks = [task for task in tasks if not pattern or any(PurePosixPath(name).match(pattern) for name in _names(task))]
    labelled = [(task, versions) for task in tasks if (versions := _annotations_with_regions(task))]
    if not labelled:
        raise SceneMotionError(
            f"{path} is from Label Studio, but has no video rectangles{f' for {pattern}' if pattern else ''}; "
            "only a video project's JSON export is read."
        )
    videos = list(dict.fromkeys(next(iter(_names(task)), f"task {task.get('id')}") for task, _ in labelled))
    if len(videos) > 1:
        raise SceneMotionError(
            f"{path} holds {len(videos)} videos ({videos[0]}, {videos[1]}); choose one with --set input.files=NAME."
        )
    versions = [version for _, own in labelled for version in own]
    if len(versions) > 1:
        log.warning("%s has %d annotations of its video; the newest is read.", path, len(versions))
    return max(reversed(versions), key=lambda version: _recency(version[0]))[1]


def _recency(annotation: dict[str, Any]) -> tuple[str, int]:
    """Return a sort key that is greater for a newer annotation. Exports differ in the order in which they list them."""
    number = annotation.get("annotation_id", annotation.get("id"))
    return str(annotation.get("updated_at") or annotation.get("created_at") or ""), number if isinstance(
        number, int
    ) else 0


def _names(task: dict[str, Any]) -> list[str]:
    """Return the names of the files that a task shows."""
    texts = (value for value in task.get("data", task).values() if isinstance(value, str))
    return [name[1] for text in texts if (name := re.search(r"([^/=]+\.[A-Za-z]\w{1,3})(\?[^/]*)?$", text))]


def _annotations_with_regions(task: dict[str, Any]) -> list[tuple[dict[str, Any], list[Region]]]:
    """Return each annotation that has regions, paired with its regions. If there is none, use the predictions."""
    for key in ("annotations", "predictions"):
        kept = [each for each in task.get(key) or [] if isinstance(each, dict) and not each.get("was_cancelled")]
        if versions := [(each, regions) for each in kept if (regions := _regions(each["result"]))]:
            return versions
    listed = [each for value in task.values() if isinstance(value, list) for each in value]  # JSON-MIN
    regions = [each for each in listed if isinstance(each, dict) and each.get("sequence")]
    return [(task, regions)] if regions else []


def _regions(results: list[dict[str, Any]]) -> list[Region]:
    """Merge the results that share an id, such as a rectangle and its labels, into one region each."""
    regions: dict[object, Region] = {}
    for number, result in enumerate(results):
        regions.setdefault(result.get("id", number), {}).update(result.get("value", {}))
    return [region for region in regions.values() if region.get("sequence")]


def _keyframes(regions: list[Region], path: Path) -> Table:
    rows = [
        {
            "enabled": True,
            **keyframe,
            "track_id": number,
            "class": next(map(str, region.get("labels") or region.get("videoLabels") or []), None),
            "stop": region.get("framesCount", region.get("frameCount")),
        }
        for number, region in enumerate(regions, 1)
        for keyframe in region["sequence"]
    ]
    cells = table_of_entries(rows, [*KEYFRAME, "track_id", "class", "stop"], "keyframe")
    cells["frame"] = from_zero(whole_numbers(cells["frame"], path), "Label Studio", path)
    return cells.drop_duplicates(["track_id", "frame"], keep="last").sort_values(["track_id", "frame"])


def _upright_boxes(keyframes: Table, size: Size, path: Path) -> Floats:
    """Return each keyframe's axis-aligned box in pixels.

    Its rectangle is rotated clockwise about its top left corner.
    """
    x, y, width, height = (
        numbers(keyframes[name], path).to_numpy() * side / 100
        for name, side in zip(("x", "y", "width", "height"), size * 2)
    )
    turn = np.exp(1j * np.radians(numbers(keyframes["rotation"], path, required=False).fillna(0).to_numpy()))
    corners = x + 1j * y + turn * np.array([0 * width, width, 1j * height, width + 1j * height])
    return np.column_stack([corners.real.min(0), corners.imag.min(0), np.ptp(corners.real, 0), np.ptp(corners.imag, 0)])


def _interpolated(keyframes: Table, path: Path) -> Table:
    """Expand the keyframes to one box per frame.

    An enabled keyframe moves linearly to the next, or if it is the last stays until the video ends. After a disabled
    keyframe the object is absent.
    """
    frames = keyframes["frame"].to_numpy()
    following = keyframes.groupby("track_id")[["frame", *BOX]].shift(-1)
    ends = following["frame"].fillna(numbers(keyframes["stop"], path, required=False) // 1).to_numpy()
    enabled = keyframes["enabled"].to_numpy(bool)
    lengths = np.where(enabled, np.fmax(ends - frames, 1), 1)
    limits.check(lengths.sum(), limits.ROWS, "boxes between its keyframes", path)
    key, step = ranges(np.zeros(len(frames), np.int64), lengths.astype(np.int64))
    boxes = keyframes[BOX].to_numpy()
    velocities = np.nan_to_num(following[BOX].to_numpy() - boxes) / lengths[:, None]
    cells = pd.DataFrame(boxes[key] + step[:, None] * velocities[key], columns=BOX).rename_axis("box")
    own = {name: keyframes[name].to_numpy()[key] for name in ("track_id", "class")}
    return cells.assign(frame=frames[key] + step, **own, keyframe=step == 0, leaves=~enabled[key])


def _rate(keyframes: Table, region: Region) -> float | None:
    """Return the frame rate at which Label Studio counted.

    Its project sets that, and it may differ from the video's.
    """
    timed = keyframes[["frame", "time"]].astype(float).dropna()
    frames, seconds = timed.max() - timed.min()
    if not (frames > 0 and seconds > 0):
        frames, seconds = (float(region.get(name) or 0) for name in ("framesCount", "duration"))
    return round(frames / seconds, 6) if frames > 0 and seconds > 0 else None
