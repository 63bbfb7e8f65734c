"""Placing a camera's files on one timeline, so that footage that two of them share is read only once."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .....stages.core.clock import Clock
from ...settings import InputSettings
from .. import names
from ..joined import Joined, Part
from ..levels import Levels
from ..video.reader import Video
from .overlaps import NAMED_SECONDS, SEARCH_SECONDS, Overlap
from .schedule import CameraFiles, Schedule
from .starts import in_order_of_chapters, schedule_of

log = logging.getLogger(__name__)

CHECKED_BOUNDARIES = 6
"""Files that seem to adjoin are checked for a hidden overlap, until this many boundaries in a row have shown none."""
ORDER_SOURCE = "order"


def join(videos: Sequence[Video], unread: Sequence[Path], settings: InputSettings) -> tuple[Joined, Clock | None]:
    """Join videos into one piece of footage, and return it with its clock. `unread` lists the unreadable files."""
    if levels := [video.levels for video in videos if video.levels]:
        videos = [replace(video, levels=video.levels and Levels.common(levels)) for video in videos]
    files = CameraFiles(in_order_of_chapters(videos))
    schedule = schedule_of(files, unread, settings)
    parts = _placed(files, schedule)
    if resized := [part.video for part in parts if part.video.size != parts[0].video.size]:
        message = "Files of another size are rescaled to the first one's %dx%d: %d of them, such as %s at %dx%d."
        log.warning(message, *parts[0].video.size, len(resized), resized[0].path.name, *resized[0].size)
    if schedule is None:
        named = names.match_name(videos[0].path, names.IN_THE_FOLDER_NAME)
        return Joined(parts, ORDER_SOURCE), named and Clock(named.moment, names.NAME_SOURCE)
    clock = schedule.clock.later(schedule.starts[parts[0].video.path])
    return Joined(parts, clock.source), None if clock.origin.year == names.NO_DATE.year else clock


def _placed(files: CameraFiles, schedule: Schedule | None) -> list[Part]:
    """Return each file's position in the recording.

    Without a schedule, each is expected where the previous one ends.
    """
    paths = [path for path in (schedule.starts if schedule else files.videos) if path in files.videos]
    slack = schedule.slack if schedule else SEARCH_SECONDS
    parts = [Part(files.videos[paths[0]], 0.0)]
    repeated, refuted = [], []
    boundaries_without_overlap = 0
    for path in paths[1:]:
        video, last = files.videos[path], parts[-1].video
        end = parts[-1].offset + last.duration
        named = end - schedule.starts[path] + schedule.starts[paths[0]] if schedule else 0.0
        overlap = Overlap()
        if named > -slack and (named >= NAMED_SECONDS or boundaries_without_overlap < CHECKED_BOUNDARIES):
            overlap = files.overlap(last.path, path, named, slack)
            boundaries_without_overlap = 0 if overlap.seconds else boundaries_without_overlap + 1
        if named > slack and overlap.is_refuted:
            refuted.append((path.name, named))
        offset = end - (overlap.seconds or (0 if overlap.is_refuted or abs(named) <= slack else named))
        if skipped := int(np.searchsorted(video.times, end - offset - 1e-4)):
            repeated.append(path.name)
        if skipped < len(video.times):
            parts.append(Part(video, offset, skipped))
    if repeated:
        message = "Footage that two files share is read once. All or part is left out of %d of them, such as %s."
        log.warning(message, len(repeated), repeated[0])
    if refuted:
        log.warning(
            "Some files are said to overlap the one before, but show other footage: %d of them, such as %s. They "
            "follow on, so clock times may be up to %.0f s late.",
            len(refuted),
            refuted[0][0],
            max(late for _, late in refuted),
        )
    return parts
