"""Where a recording lies in time: the clock that its seconds count from, and the gaps in its footage."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .arrays import Bools, Floats, Ints, running_median
from .clock import Clock

Interval = tuple[float, float]
"""A start and an end, in seconds."""

LEAST_GAP_SECONDS = 2.0
LEAST_GAP_FRAMES = 5
"""A pause between two frames is a gap if it is longer than both, at the frame rate around it."""
RATE_WINDOW_FRAMES = 11


@dataclass(frozen=True)
class Timeline:
    clock: Clock | None = None
    span: Interval | None = None
    """From the first frame to the end of the last. None for a table that does not say what was filmed."""
    gaps: tuple[Interval, ...] = ()
    """The parts of the span that have no footage."""

    def during(self, start: float, end: float) -> "Timeline":
        if self.span:
            start = max(start, self.span[0])
            end = min(end, self.span[1])
        gaps = tuple((max(a, start), min(b, end)) for a, b in self.gaps if a < end and b > start)
        return Timeline(self.clock, self.span and (start, end), gaps)

    def without(self, unfilmed: Sequence[Interval]) -> "Timeline":
        """With more gaps. Those that touch become one."""
        gaps: list[Interval] = []
        for start, end in sorted([*self.gaps, *unfilmed]):
            if gaps and start <= gaps[-1][1]:
                start, end = gaps[-1][0], max(end, gaps.pop()[1])
            gaps.append((start, end))
        return Timeline(self.clock, self.span, tuple(gaps))

    def stretch_of(self, times: Floats) -> Ints:
        """Which unbroken stretch of footage each time is in, from 0."""
        return np.searchsorted([(start + end) / 2 for start, end in self.gaps], times)

    def is_in_gap(self, times: Floats) -> Bools:
        return np.searchsorted(np.ravel(self.gaps), times, "right") % 2 == 1

    def unfilmed(self, edges: Floats) -> Floats:
        """The seconds of gap between each two of these rising times."""
        if not self.gaps:
            return np.zeros(len(edges) - 1)
        lengths = np.diff(self.gaps, axis=1).ravel()
        totals = np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)])
        return np.diff(np.interp(edges, np.ravel(self.gaps), totals.ravel()))

    def describe(self, seconds: float) -> str:
        """For people: the date and time if the clock is known, and else the time elapsed."""
        return f"{self.clock.at(round(seconds, 1)):%Y-%m-%d %H:%M:%S}" if self.clock else elapsed(seconds)


def elapsed(seconds: float) -> str:
    """As M:SS or H:MM:SS."""
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}" if minutes >= 60 else f"{minutes}:{seconds:02d}"


def parse_seconds(text: object) -> float:
    """From seconds, M:SS or H:MM:SS. Raises ValueError."""
    return sum(float(part) * 60**power for power, part in enumerate(reversed(str(text).split(":"))))


def parse_interval(value: object) -> Interval:
    """From START-END in seconds or H:MM:SS, or from a pair. Raises ValueError."""
    try:
        start, end = map(parse_seconds, value if isinstance(value, list | tuple) else str(value).split("-"))
    except ValueError:
        raise ValueError("expected START-END, such as 0-600 or 1:00:00-2:30:00") from None
    if not 0 <= start < end < np.inf:
        raise ValueError("expected an end after the start")
    return start, end


def frame_durations(times: Floats) -> Floats:
    """The seconds for which each frame stands: until the next, or before a gap or the end, as long as those nearby."""
    steps = np.diff(times)
    if not len(steps):
        return np.zeros(len(times))
    nearby = running_median(steps, RATE_WINDOW_FRAMES, mode="mirror")
    is_gap = steps > np.maximum(LEAST_GAP_SECONDS, LEAST_GAP_FRAMES * nearby)
    return np.r_[np.where(is_gap, nearby, steps), nearby[-1]]


def footage_timeline(times: Floats, clock: Clock | None) -> Timeline:
    ends = times + frame_durations(times)
    before = np.flatnonzero(times[1:] - ends[:-1] > LEAST_GAP_SECONDS / 2)
    gaps = np.column_stack([ends[before], times[before + 1]]).round(3)
    return Timeline(clock, (round(float(times[0]), 3), round(float(ends[-1]), 3)), tuple(map(tuple, gaps.tolist())))


def unbroken(times: Floats, frames: range, least_gap: float = 0.0) -> list[range]:
    """The frames, split at each gap of at least so many seconds."""
    own = times[frames.start : frames.stop]
    missing = np.diff(own) - frame_durations(own)[:-1]
    cuts = np.flatnonzero(missing > max(least_gap, LEAST_GAP_SECONDS / 2)) + 1
    return [frames[start:stop] for start, stop in pairwise([0, *cuts.tolist(), len(frames)])]
