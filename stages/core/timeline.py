"""Where a recording lies in time: the clock that its seconds count from, and the gaps in its footage."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .arrays import Bools, Floats, Ints, running_median
from .clock import Clock

Interval = tuple[float, float]
"""A start and an end, in seconds."""

MIN_GAP_SECONDS = 2.0
"""A pause between two frames is a gap in the footage only if it is longer than this."""
MIN_GAP_FRAMES = 5
"""A gap must also be longer than this many frames, at the frame rate around it."""
RATE_WINDOW_FRAMES = 11
"""The local frame rate is the median over this many frames."""


@dataclass(frozen=True)
class Timeline:
    """A recording's clock, the span that it covers, and the gaps within that span."""

    clock: Clock | None = None
    span: Interval | None = None
    """The time from the first frame to the end of the last.

    It is None for a table that does not say what was filmed.
    """
    gaps: tuple[Interval, ...] = ()
    """The parts of the span that have no footage."""

    def during(self, start: float, end: float) -> "Timeline":
        """Return the part of the timeline between `start` and `end`."""
        if self.span:
            start = max(start, self.span[0])
            end = min(end, self.span[1])
        gaps = tuple((max(a, start), min(b, end)) for a, b in self.gaps if a < end and b > start)
        return Timeline(self.clock, self.span and (start, end), gaps)

    def without(self, unfilmed: Sequence[Interval]) -> "Timeline":
        """Return the timeline with the intervals `unfilmed` added to its gaps. Gaps that touch are merged."""
        gaps: list[Interval] = []
        for start, end in sorted([*self.gaps, *unfilmed]):
            if gaps and start <= gaps[-1][1]:
                start, end = gaps[-1][0], max(end, gaps.pop()[1])
            gaps.append((start, end))
        return Timeline(self.clock, self.span, tuple(gaps))

    def stretch_of(self, times: Floats) -> Ints:
        """Return the number, from 0, of the unbroken stretch of footage that each time is in."""
        return np.searchsorted([(start + end) / 2 for start, end in self.gaps], times)

    def is_in_gap(self, times: Floats) -> Bools:
        return np.searchsorted(np.ravel(self.gaps), times, "right") % 2 == 1

    def unfilmed(self, edges: Floats) -> Floats:
        """Return the seconds of gap between each two consecutive times in the increasing array `edges`."""
        if not self.gaps:
            return np.zeros(len(edges) - 1)
        lengths = np.diff(self.gaps, axis=1).ravel()
        totals = np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)])
        return np.diff(np.interp(edges, np.ravel(self.gaps), totals.ravel()))

    def describe(self, seconds: float) -> str:
        """Format a time for people: as a date and time if the clock is known, and otherwise as the time elapsed."""
        return f"{self.clock.at(round(seconds, 1)):%Y-%m-%d %H:%M:%S}" if self.clock else elapsed(seconds)


def longest(intervals: Sequence[Interval], count: int) -> list[Interval]:
    """Return the `count` longest intervals, in order of time."""
    return sorted(sorted(intervals, key=lambda each: each[0] - each[1])[:count])


def elapsed(seconds: float) -> str:
    """Format seconds as M:SS or H:MM:SS."""
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}" if minutes >= 60 else f"{minutes}:{seconds:02d}"


def parse_seconds(text: object) -> float:
    """Parse seconds, M:SS or H:MM:SS. Raises ValueError for anything else."""
    return sum(float(part) * 60**power for power, part in enumerate(reversed(str(text).split(":"))))


def parse_interval(value: object) -> Interval:
    """Parse START-END in seconds or H:MM:SS, or a pair of such times. Raises ValueError for anything else."""
    try:
        start, end = map(parse_seconds, value if isinstance(value, list | tuple) else str(value).split("-"))
    except ValueError:
        raise ValueError("expected START-END, such as 0-600 or 1:00:00-2:30:00") from None
    if not 0 <= start < end < np.inf:
        raise ValueError("expected an end after the start")
    return start, end


def frame_durations(times: Floats) -> Floats:
    """Return the seconds that each frame covers.

    A frame lasts until the next one. Before a gap, or at the end, it lasts as long as the frames nearby.
    """
    steps = np.diff(times)
    if not len(steps):
        return np.zeros(len(times))
    nearby = running_median(steps, RATE_WINDOW_FRAMES, mode="mirror")
    is_gap = steps > np.maximum(MIN_GAP_SECONDS, MIN_GAP_FRAMES * nearby)
    return np.r_[np.where(is_gap, nearby, steps), nearby[-1]]


def footage_timeline(times: Floats, clock: Clock | None) -> Timeline:
    """Return the timeline of footage whose frames have these times."""
    ends = times + frame_durations(times)
    before = np.flatnonzero(times[1:] - ends[:-1] > MIN_GAP_SECONDS / 2)
    gaps = np.column_stack([ends[before], times[before + 1]]).round(3)
    return Timeline(clock, (round(float(times[0]), 3), round(float(ends[-1]), 3)), tuple(map(tuple, gaps.tolist())))


def unbroken(times: Floats, frames: range, least_gap: float = 0.0) -> list[range]:
    """Split a range of frames at each gap in the footage that is longer than `least_gap` seconds."""
    own = times[frames.start : frames.stop]
    missing = np.diff(own) - frame_durations(own)[:-1]
    cuts = np.flatnonzero(missing > max(least_gap, MIN_GAP_SECONDS / 2)) + 1
    return [frames[start:stop] for start, stop in pairwise([0, *cuts.tolist(), len(frames)])]
