"""Where a recording lies in time: the clock that its seconds count from, and the gaps in its footage."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from .arrays import Bools, Floats, Ints, running_median, slices

Interval = tuple[float, float]
"""A start and an end, in seconds."""

LEAST_GAP_SECONDS = 2.0
LEAST_GAP_FRAMES = 5
"""A pause between two frames is a gap if it is longer than both, at the frame rate around it."""
RATE_WINDOW_FRAMES = 11
TEXT_ROWS = 2**16
"""Dates are made text so many at a time, since numpy's text takes several times the memory of pandas'."""


@dataclass(frozen=True)
class Clock:
    origin: datetime
    """The date and time at which `time` is zero. It has a time zone only if its source states one."""
    source: str
    """Where that was read, in words."""

    def at(self, seconds: float) -> datetime:
        return self.origin + timedelta(seconds=round(seconds, 3))

    def seconds_to(self, moment: datetime) -> float:
        """Unless both have a time zone, they are taken to be in the same one."""
        if not (moment.tzinfo and self.origin.tzinfo):
            moment = moment.replace(tzinfo=self.origin.tzinfo)
        return (moment - self.origin).total_seconds()

    @property
    def since_midnight(self) -> float:
        """Seconds from the midnight before the origin to the origin."""
        return -self.seconds_to(self.origin.replace(hour=0, minute=0, second=0, microsecond=0))

    @property
    def offset(self) -> str:
        """The time zone as ISO 8601 ends with it, if it is known."""
        return self.origin.isoformat().removeprefix(self.origin.replace(tzinfo=None).isoformat())

    def iso(self, seconds: Floats) -> pd.api.extensions.ExtensionArray:
        """ISO 8601 text for each time: to the second if all are whole, and else to the millisecond."""
        local = self.origin.replace(tzinfo=None)
        microseconds = np.rint(np.asarray(seconds, float) * 1e6).astype("timedelta64[us]")
        moments = (np.datetime64(local, "us") + microseconds + np.timedelta64(500, "us")).astype("datetime64[ms]")
        whole = (moments.astype(np.int64) % 1000 == 0).all()
        texts = (
            np.datetime_as_string(moments[rows], "s" if whole else "ms") for rows in slices(len(moments), TEXT_ROWS)
        )
        return pd.concat(pd.Series(np.strings.add(text, self.offset), dtype="str") for text in texts).array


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
