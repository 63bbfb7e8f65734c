"""The time intervals in which counts are given."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.clock import Clock
from ..core.errors import SceneMotionError
from ..core.table import Table
from ..core.timeline import Interval, Timeline

MINUTE, HOUR, DAY = 60, 3600, 86400
DEFAULT_INTERVALS = ((10 * MINUTE, MINUTE), (50 * MINUTE, 5 * MINUTE), (50 * HOUR, 15 * MINUTE), (np.inf, HOUR))
"""The default intervals, as pairs of the longest recording and the interval for it, both in seconds."""
MAX_INTERVALS = 1_000_000
"""A recording that would have more intervals than this is refused."""
END_PADDING_SECONDS = 0.001
"""The counted period ends at least this many seconds after the last row, so that it includes that row."""
DECIMALS = 6
"""Times in seconds are rounded to this many decimals, to remove floating-point error."""


def period_of(timeline: Timeline, times: Floats) -> Interval | None:
    """Return the start and the end of the counted period, including any gaps, or None if there is nothing to count.

    The period is the timeline's span, widened to cover `times`. Without a span, it runs from the first time to the
    last.
    """
    if not timeline.span and not len(times):
        return None
    start, end = timeline.span or (np.inf, -np.inf)
    start = times.min(initial=start)
    return float(start), float(max(end, times.max(initial=start) + END_PADDING_SECONDS))


def _aligned_edges(start: float, end: float, seconds: float, clock: Clock | None) -> Floats:
    """Return interval edges that are `seconds` apart, aligned to the wall clock, and that cover `start` to `end`.

    Across a change of the clocks, an interval of over an hour is longer or shorter by the change.
    """
    reach = seconds + 2 * HOUR * bool(clock and clock.zone)
    changes = clock.changes(start - min(reach, 2 * DAY), end + min(reach, 2 * DAY)) if clock else np.zeros(0)
    parts = []
    for first, stop in pairwise([start - 2 * reach, *changes, end + 2 * reach]):
        within = np.array([max(first, start - 2 * DAY)])
        phase = (clock.wall_seconds(within) - within).round(DECIMALS)[0] % seconds if clock else 0.0
        numbers = np.ceil(np.round((np.array([first, stop]) + phase) / seconds, 2 * DECIMALS))
        parts.append(np.round(np.arange(*numbers) * seconds - phase, DECIMALS))
    marks = np.concatenate(parts)
    start, end = round(start, DECIMALS), round(end, DECIMALS)
    return marks[max(np.searchsorted(marks, start, "right") - 1, 0) : np.searchsorted(marks, end) + 1]


@dataclass(frozen=True)
class Intervals:
    """Consecutive intervals of a nominal length of `seconds`, which lie between the `edges`."""

    edges: Floats
    filmed: Floats
    """The seconds of footage in each interval."""
    seconds: float

    @classmethod
    def over(cls, period: Interval | None, timeline: Timeline, seconds: float | None) -> Self:
        """Divide `period` into intervals of `seconds`, or of a default length that suits the period.

        The edges are aligned to the wall clock, so the first interval may start before the recording does.
        """
        start, end = period or (0.0, 0.0)
        seconds = float(seconds or next(each for longest, each in DEFAULT_INTERVALS if end - start <= longest))
        if (end - start) / seconds > MAX_INTERVALS:
            raise SceneMotionError(f"There would be over {MAX_INTERVALS:,} intervals; give a longer --interval.")
        edges = _aligned_edges(start, end, seconds, timeline.clock)
        if period is None:
            edges = edges[:1]
        covered = np.clip(edges, start, end)
        return cls(edges, np.round(np.diff(covered) - timeline.unfilmed(covered), DECIMALS), seconds)

    def __len__(self) -> int:
        return len(self.filmed)

    def index(self, times: Floats) -> Ints:
        """Return the index of the interval of each time. A time outside all intervals gets the nearest one."""
        return np.clip(np.searchsorted(self.edges, times, "right") - 1, 0, len(self) - 1)

    def table(self) -> Table:
        return pd.DataFrame({"start": self.edges[:-1], "end": self.edges[1:], "filmed": self.filmed})
