"""The intervals in which counts are given."""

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
ROUND_INTERVALS = ((10 * MINUTE, MINUTE), (50 * MINUTE, 5 * MINUTE), (50 * HOUR, 15 * MINUTE), (np.inf, HOUR))
"""Up to a recording of so many seconds, an interval of so many."""
MOST_INTERVALS = 1_000_000
TICK = 0.001
DECIMALS = 6


def period_of(timeline: Timeline, times: Floats) -> Interval | None:
    """What was filmed, gaps aside. Of a table that does not say, from its first row to its last."""
    if not timeline.span and not len(times):
        return None
    start, end = timeline.span or (np.inf, -np.inf)
    start = times.min(initial=start)
    return float(start), float(max(end, times.max(initial=start) + TICK))


def _marks(start: float, end: float, seconds: float, clock: Clock | None) -> Floats:
    """The wall clock's marks at this spacing, from the last before the start to the first after the end.

    Across a change of the clocks, an interval of over an hour is that much longer or shorter.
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
    edges: Floats
    filmed: Floats
    """Seconds of footage in each."""
    seconds: float

    @classmethod
    def over(cls, period: Interval | None, timeline: Timeline, seconds: float | None) -> Self:
        """They fall on the clock's own marks, so the first may start before the recording does."""
        start, end = period or (0.0, 0.0)
        seconds = float(seconds or next(each for longest, each in ROUND_INTERVALS if end - start <= longest))
        if (end - start) / seconds > MOST_INTERVALS:
            raise SceneMotionError(f"There would be over {MOST_INTERVALS:,} intervals; give a longer --interval.")
        edges = _marks(start, end, seconds, timeline.clock)
        if period is None:
            edges = edges[:1]
        covered = np.clip(edges, start, end)
        return cls(edges, np.round(np.diff(covered) - timeline.unfilmed(covered), DECIMALS), seconds)

    def __len__(self) -> int:
        return len(self.filmed)

    def index(self, times: Floats) -> Ints:
        return np.clip(np.searchsorted(self.edges, times, "right") - 1, 0, len(self) - 1)

    def table(self) -> Table:
        return pd.DataFrame({"start": self.edges[:-1], "end": self.edges[1:], "filmed": self.filmed})
