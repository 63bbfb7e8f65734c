"""Tables of any length, and the ways to go through one: in windows, in batches of whole tracks, or by a sample."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...stages.core.arrays import Floats, Ints, runs, spread_stretches
from ...stages.core.table import Table

PART_ROWS = 2**17
"""The rows that are read or written at a time where their number does not matter to the result."""
MARK_ROWS = 64
"""Windows are planned from the frame and the time of one row in so many."""
OVERLAP_SHARE = 1 / 16
"""Windows that overlap do so by at least this share of their rows, which in a quiet view is minutes."""
STRETCH_SECONDS = 120.0
"""The stretches of a sample last at least this long, if two such stretches fit in it."""
MAX_STRETCHES = 48

Frames = tuple[float, float]
"""From a first frame to just after the last. Either may be infinite."""
ALL_FRAMES = (-np.inf, np.inf)


class Window(NamedTuple):
    own: Frames
    """The frames that this window answers for. No two windows share one."""
    seen: Frames
    """Those frames with the overlap on both sides."""


class Rows(ABC):
    """The standard table in frame order, in memory or on disk. Both give the same parts."""

    @property
    @abstractmethod
    def count(self) -> int:
        """The number of rows. On disk, it includes those that `mapped` will drop."""

    @property
    @abstractmethod
    def opening(self) -> Table:
        """Enough of the first rows to show what the table is like; in memory, all of them."""

    @abstractmethod
    def between(self, frames: Frames, ids: Ints | None = None) -> Table:
        """The rows of these frames; with `ids`, only those of these tracks."""

    @abstractmethod
    def scan(self, *columns: str) -> Iterator[Table]:
        """These columns of every row, a part at a time, in no stated order. On disk, they are as before `mapped`."""

    @abstractmethod
    def mapped(self, change: Callable[[Table], Table]) -> "Rows":
        """With a change that treats each row by itself, and may drop it."""

    def whole(self) -> Table:
        return self.between(ALL_FRAMES)

    def parts(self) -> Iterator[Table]:
        """The whole table in order, in one or more parts."""
        return (self.between(window.own) for window in self.windows(PART_ROWS))

    def windows(self, size: int, overlap: float = 0.0) -> list[Window]:
        """Windows of at most about `size` rows of their own, which see `overlap` seconds beyond each end."""
        if self.count <= size:
            return [Window(ALL_FRAMES, ALL_FRAMES)]
        frames, times = self._marks
        count = -(-self.count // size)
        count += count % 2  # an even number, so that neither of two threads waits for the other
        cuts, marks = np.unique(frames[len(frames) * np.arange(1, count) // count], return_index=True)
        marks = (len(frames) * np.arange(1, count) // count)[marks]
        reach = int(OVERLAP_SHARE * len(frames) / count) if overlap else 0
        early = np.minimum(times[marks] - overlap, times[np.maximum(marks - reach, 0)])
        late = np.maximum(times[marks] + overlap, times[np.minimum(marks + reach, len(times) - 1)])
        firsts = np.r_[-np.inf, np.interp(early, times, frames, left=-np.inf)]
        stops = np.r_[np.interp(late, times, frames, right=np.inf) + 1, np.inf]
        return [Window(*each) for each in zip(pairwise([-np.inf, *cuts, np.inf]), zip(firsts, stops))]

    def stretches(self, most: int) -> list[Frames]:
        """Evenly spread stretches that hold about `most` rows in all. A table that is no longer is one stretch."""
        if self.count <= most:
            return [ALL_FRAMES]
        frames, times = self._marks
        ends = spread_stretches(self.count, times[-1] - times[0], most, STRETCH_SECONDS, MAX_STRETCHES)
        firsts, lasts = (frames[np.minimum(rows // MARK_ROWS, len(frames) - 1)] for rows in ends)
        stops = np.r_[lasts[:-1] + 1, np.inf]
        firsts = np.r_[-np.inf, np.maximum(firsts[1:], stops[:-1])]
        return [(first, stop) for first, stop in zip(firsts, stops) if first < stop]

    def sample(self, most: int) -> list[Table]:
        """The rows of each of those stretches."""
        return [self.between(frames) for frames in self.stretches(most)]

    def frames_during(self, start: float, end: float) -> Frames:
        """Frames that hold all the rows from one time to another, and a few more."""
        if not self.count:
            return ALL_FRAMES
        frames, times = self._marks
        bounds = np.r_[-np.inf, frames, np.inf]
        return bounds[np.searchsorted(times, start)], bounds[np.searchsorted(times, end, "right") + 1] + 1

    def whole_tracks(self, size: int) -> Iterator[Table]:
        """One or more batches of about `size` rows, each with all the rows of its ids. The earliest ids come first."""
        if self.count <= size:
            yield self.whole()
            return
        parts = (
            part.groupby("track_id")["frame"].agg(["min", "max", "size"]) for part in self.scan("track_id", "frame")
        )
        tracks = pd.concat(parts).groupby(level=0).agg({"min": "min", "max": "max", "size": "sum"})
        tracks = tracks.sort_values("min", kind="stable")
        for batch in runs(tracks["size"].cumsum().to_numpy() // size):
            own = tracks.iloc[batch]
            yield self.between((own["min"].min(), own["max"].max() + 1), own.index.to_numpy(np.int64))

    @cached_property
    def _marks(self) -> tuple[Floats, Floats]:
        """The frames and the times of evenly spaced rows, rising."""
        marks = []
        passed = 0
        for part in self.scan("frame", "time"):
            marks.append(part.iloc[-passed % MARK_ROWS :: MARK_ROWS].to_numpy(float, copy=True))
            passed += len(part)
        frames, times = np.sort(np.concatenate(marks), 0).T
        return frames, times


@dataclass(frozen=True)
class HeldRows(Rows):
    """A table in memory."""

    table: Table

    @property
    def count(self) -> int:
        return len(self.table)

    @property
    def opening(self) -> Table:
        return self.table

    def between(self, frames: Frames, ids: Ints | None = None) -> Table:
        first, stop = (0, None) if frames == ALL_FRAMES else np.searchsorted(self.table["frame"], frames)
        part = self.table.iloc[first:stop]
        return (part if ids is None else part[part["track_id"].isin(ids)]).reset_index(drop=True)

    def scan(self, *columns: str) -> Iterator[Table]:
        yield self.table[list(columns)]

    def mapped(self, change: Callable[[Table], Table]) -> "HeldRows":
        return HeldRows(change(self.table))
