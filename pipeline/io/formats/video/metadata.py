"""Reading a video file's metadata (start time, orientation, frame count), and deciding how far to trust it."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .....stages.core.arrays import cross
from .....stages.core.clock import Clock
from ..clock_times import EPOCH, is_epoch
from ..names import chapter_of
from .packets import PacketIndex

DATE_TAGS = ("com.apple.quicktime.creationdate", "creation_time")
EDITORS = re.compile(r"handbrake|mainconcept|adobe|davinci|google inc|vimeo|imovie|final cut|clipchamp", re.IGNORECASE)
"""Programs that stamp a file with the time at which they encoded it."""
FILE_TIME_SLACK = timedelta(seconds=2)
"""The tolerance on a file's modification time, which FAT stores to the nearest two seconds."""


class StatedStart(NamedTuple):
    """The start time that a file's metadata gives. `clock` is None if there is none that can be trusted."""

    clock: Clock | None = None
    doubt: str = ""
    """The reason why a stated time is not trusted, or an empty string."""


def tags_of(container: Any) -> dict[str, str]:
    """Return the tags of the container and of its video stream, with names in lower case."""
    both = [*container.streams.video[0].metadata.items(), *container.metadata.items()]
    names = {name.lower() for name, _ in both}
    tags = {name.lower(): value for name, value in both}
    # The container and the stream may each name a program.
    return tags | {name: " ".join(v for n, v in both if n.lower() == name) for name in names & {"encoder"}}


def orientation(frame: Any) -> tuple[int, bool]:
    """Return the display matrix's quarter turns anticlockwise, and whether the picture is mirrored before turning."""
    if (data := frame.side_data.get("DISPLAYMATRIX")) is None:
        return 0, False
    across, down = np.frombuffer(data, np.int32)[:6].reshape(2, 3)[:, :2].astype(float)
    is_mirrored = bool(cross(across, down) < 0)
    x, y = -across if is_mirrored else across
    return round(np.degrees(np.arctan2(-y, x)) / 90) % 4, is_mirrored


def stated_start(index: PacketIndex, tags: Mapping[str, str], first_stamp: float, seconds: float) -> StatedStart:
    """Find the start of a file that lasts `seconds`, from Unix timestamps or else from its creation time."""
    if is_epoch(first_stamp):
        origin = EPOCH + timedelta(seconds=round(first_stamp, 3))
        # Dahua's timestamps are in the camera's local time, not in UTC.
        return StatedStart(Clock(origin.replace(tzinfo=None) if index.format_name == "dhav" else origin, "timestamps"))
    try:
        created = datetime.fromisoformat(next(tags[name] for name in DATE_TAGS if name in tags))
    except (StopIteration, ValueError):
        return StatedStart()
    if reason := _reason_to_distrust(
        created if created.tzinfo else created.replace(tzinfo=UTC), seconds, tags, index.path
    ):
        return StatedStart(doubt=f"its creation time, {created.isoformat()}, is not believed: {reason}")
    if chapter_of(index.path) or "gopro" in tags.get("handler_name", "").lower():
        created = _gopro_creation_time(created, tags.get("timecode", ""))
    return StatedStart(Clock(created, "metadata"))


def _gopro_creation_time(created: datetime, timecode: str) -> datetime:
    """Interpret a GoPro's creation time.

    Most models write local time as if it were UTC. Newer ones write true UTC, and put local time in the timecode.
    """
    if match := re.match(r"(\d\d):(\d\d):", timecode):
        minutes = 60 * (int(match[1]) - created.hour) + int(match[2]) - created.minute
        if offset := 30 * round(((minutes + 720) % 1440 - 720) / 30):
            return created.astimezone(timezone(timedelta(minutes=offset)))
    return created.replace(tzinfo=None)


def _reason_to_distrust(created: datetime, seconds: float, tags: Mapping[str, str], path: Path) -> str:
    """Return the reason to distrust a creation time, or an empty string."""
    if not is_epoch(created.timestamp()) or (created.year, created.month, created.day) == (2000, 1, 1):
        return "the clock was never set"
    if editor := EDITORS.search(" ".join(tags.get(name, "") for name in ("encoder", "handler_name"))):
        return f"the file was encoded again by {editor[0]}"
    if created + timedelta(seconds=seconds) > datetime.fromtimestamp(path.stat().st_mtime, UTC) + FILE_TIME_SLACK:
        return "the file was finished before such a recording could have ended"
    return ""


def announced_frames(container: Any, index: PacketIndex) -> int:
    """Return the number of frames that the header announces. Call this after all packets have been read.

    Frames that an edit list hides, or that the recorder dropped, do not make the number exceed the packets.
    """
    stream = container.streams.video[0]
    if index.format_name.startswith("mov"):
        return len(stream.index_entries)
    if index.format_name == "avi":  # AVI's header also counts a slot for each dropped frame
        slots = np.nan_to_num(index.dts[-1]) + np.nan_to_num(np.median(np.diff(index.dts[-9:], prepend=np.nan)[1:]))
        return round(len(index) * stream.frames / max(slots, 1))
    if index.format_name.startswith("matroska") and container.duration and len(container.streams) == 1:
        stamps = np.unique(index.pts[np.isfinite(index.pts)]) * float(stream.time_base)
        if len(stamps) > 1 and (missing := container.duration / 1e6 - stamps[-1]) > 1:
            return len(index) + round(missing / np.median(np.diff(stamps))) - 1
    return stream.frames
