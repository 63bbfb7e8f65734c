"""A camera's files as one recording, each at its true time."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....stages.core.arrays import Floats
from ....stages.core.errors import SceneMotionError
from ....stages.core.footage import Frame, Size, Undrawn
from ....stages.core.timeline import LEAST_GAP_SECONDS, Clock, frame_durations
from . import names
from .levels import Levels
from .video.reader import Video

log = logging.getLogger(__name__)

ADJOINING_SECONDS = LEAST_GAP_SECONDS
"""Names give whole seconds, so a file that starts this near to the end of the last one follows on."""
MOST_OVERLAP = 0.25
"""The share of the footage that may be in two files, as when a recorder keeps the moments before each trigger."""

Starts = Mapping[Path, datetime]


class Part(NamedTuple):
    video: Video
    offset: float
    """The recording's time at the file's first frame."""
    skipped: int = 0
    """Frames at its start that an earlier file holds too."""


class Joined:
    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts, self.size = parts, parts[0].video.size
        times = [part.video.times[part.skipped :] + part.offset for part in parts]
        self.times: Floats = np.concatenate(times)
        self.edges = np.cumsum([0, *map(len, times)]).tolist()

    def frames(self, numbers: Sequence[int], size: Size | None = None) -> Iterator[Frame]:
        return (each.draw() for each in self.undrawn(numbers, size))

    def undrawn(self, numbers: Sequence[int], size: Size | None = None) -> Iterator[Undrawn]:
        wanted = np.asarray(numbers)
        for part, start, stop in zip(self.parts, self.edges, self.edges[1:]):
            own = wanted[slice(*np.searchsorted(wanted, [start, stop]))] - (shift := start - part.skipped)
            for each in part.video.undrawn(own.tolist(), size) if len(own) else ():
                number = each.number + shift
                yield Undrawn(number, float(self.times[number]), each.planes, partial(self._drawn, each, shift))

    def sample(self, span: range, count: int, size: Size) -> list[Frame]:
        found = []
        for part, start, stop in zip(self.parts, self.edges, self.edges[1:]):
            shift = start - part.skipped
            if own := range(max(span.start, start) - shift, min(span.stop, stop) - shift):
                share = max(round(count * len(own) / len(span)), 1)
                found += [self._shifted(frame, shift) for frame in part.video.sample(own, share, size)]
        return found

    def _drawn(self, frame: Undrawn, shift: int) -> Frame:
        return self._shifted(frame.draw(), shift)

    def _shifted(self, frame: Frame, shift: int) -> Frame:
        return frame._replace(number=frame.number + shift, time=float(self.times[frame.number + shift]))


@dataclass(frozen=True)
class Schedule:
    """When each of a camera's files began."""

    starts: Starts
    source: str

    @property
    def clock(self) -> Clock:
        """From the earliest of them."""
        any_clock = Clock(next(iter(self.starts.values())), self.source)
        return Clock(min(self.starts.values(), key=any_clock.seconds_to), self.source)

    def offsets(self) -> dict[Path, float]:
        """Seconds from the earliest, in rising order."""
        clock = self.clock
        return dict(
            sorted(((path, clock.seconds_to(at)) for path, at in self.starts.items()), key=lambda each: each[1])
        )

    def lags(self, durations: Mapping[Path, float]) -> Floats:
        """From the end of all earlier files to the start of each but the first; negative where they overlap."""
        offsets = self.offsets()
        starts = np.array(list(offsets.values()))
        ends = starts + np.array([durations.get(path, 0) for path in offsets])
        return starts[1:] - np.maximum.accumulate(ends)[:-1]

    def fits(self, durations: Mapping[Path, float]) -> bool:
        lags = self.lags(durations)
        total = sum(durations.get(path, 0) for path in self.starts)
        distinct = len(set(self.starts.values())) == len(self.starts)
        return distinct and bool(-lags[lags < -ADJOINING_SECONDS].sum() <= MOST_OVERLAP * total)

    def has_adjoining_files(self, durations: Mapping[Path, float]) -> bool:
        return bool((np.abs(self.lags(durations)) <= ADJOINING_SECONDS).any())


def join(videos: Sequence[Video], listed: Sequence[Path], name_format: str | None) -> tuple[Joined, Clock | None]:
    """`listed` also holds the files that could not be read, whose names still tell of the others' times."""
    if odd := next((video for video in videos if video.size != videos[0].size), None):
        raise SceneMotionError(
            f"{odd.path} differs in size from {videos[0].path}, so they are not parts of one recording; "
            "choose one camera's files with --set input.files=PATTERN."
        )
    if levels := [video.levels for video in videos if video.levels]:
        videos = [replace(video, levels=video.levels and Levels.common(levels)) for video in videos]
    durations = {video.path: _duration(video) for video in videos}
    schedule = _schedule(videos, listed, durations, name_format)
    if schedule is None:
        ends = np.cumsum(list(durations.values()))
        parts = [Part(video, float(offset)) for video, offset in zip(videos, [0, *ends])]
        named = names.match_name(videos[0].path, names.IN_THE_FOLDER_NAME)
        return Joined(parts), named and Clock(named.moment, names.NAME_SOURCE)
    schedule = replace(schedule, starts={path: at for path, at in schedule.starts.items() if path in durations})
    is_dated = schedule.clock.origin.year != names.NO_DATE.year
    return Joined(_placed(videos, schedule)), schedule.clock if is_dated else None


def _duration(video: Video) -> float:
    return float(video.times[-1] + (frame_durations(video.times)[-1] or 1.0))


def _schedule(
    videos: Sequence[Video], listed: Sequence[Path], durations: Mapping[Path, float], name_format: str | None
) -> Schedule | None:
    """The first reading of the files' names, or of their metadata, under which they follow one another."""

    def read_as(spelling: str) -> Schedule | None:
        found = {path: named.moment for path in listed if (named := names.match_name(path, spelling))}
        schedule = Schedule(found, names.NAME_SOURCE)
        return schedule if set(durations) <= set(found) and schedule.fits(durations) else None

    named = {path: each for path in durations if (each := names.time_in_name(path, name_format))}
    by_name = Schedule({path: each.moment for path, each in named.items()}, names.NAME_SOURCE)
    if len(named) == len(durations) and by_name.fits(durations):
        return by_name
    if schedule := read_as(names.IN_THE_FOLDER_NAME):
        return schedule
    for schedule in filter(None, map(read_as, names.DOUBTFUL)):
        if schedule.has_adjoining_files(durations) and schedule.clock.origin.year != names.NO_DATE.year:
            return schedule
    if 2 * len(named) > len(durations):
        if by_name.fits(durations):
            strays = [path.name for path in durations if path not in named]
            log.warning("Left out %d videos whose names give no time, such as %s.", len(strays), strays[0])
            return by_name
        _refuse_several_cameras(named)
        log.warning("The times in names such as %s overlap, so the files are taken as consecutive.", listed[0].name)
        return None
    clocks = {video.path: video.start.clock for video in videos if video.start.clock}
    if len(clocks) == len(videos):
        stated = Schedule({path: clock.origin for path, clock in clocks.items()}, clocks[videos[0].path].source)
        if stated.fits(durations):
            return stated
    guesses = (each for each in map(read_as, names.DOUBTFUL) if each and each.has_adjoining_files(durations))
    if schedule := read_as(names.UNDATED) or next(guesses, None):
        return schedule
    in_a_tree = len({path.parent for path in listed}) > 1
    message = "Neither names nor metadata say when the %d files began, so they are taken as consecutive."
    log.log(logging.WARNING if in_a_tree or name_format else logging.INFO, message, len(videos))
    return None


def _refuse_several_cameras(named: Mapping[Path, names.NamedTime]) -> None:
    cameras = Counter(each.camera for each in named.values())
    if len(cameras) > 1:
        first, second = (next(p for p in named if named[p].camera == camera) for camera, _ in cameras.most_common(2))
        raise SceneMotionError(
            f"{first} and {second} seem to be of different cameras, whose files overlap in time; "
            "choose one camera's with --set input.files=PATTERN, such as 'drive/*' or 'ch1_*'."
        )


def _placed(videos: Sequence[Video], schedule: Schedule) -> list[Part]:
    by_path = {video.path: video for video in videos}
    parts = []
    end = 0.0
    repeated = []
    for path, offset in schedule.offsets().items():
        video = by_path[path]
        offset = end if abs(offset - end) <= ADJOINING_SECONDS else offset
        skipped = int(np.searchsorted(video.times, end - offset - 1e-6))
        if skipped:
            repeated.append(path.name)
        if skipped < len(video.times):
            parts.append(Part(video, offset, skipped))
            end = offset + _duration(video)
    if repeated:
        message = "%d files begin before the one before has ended, such as %s; the overlap is read once."
        log.warning(message, len(repeated), repeated[0])
    return parts
