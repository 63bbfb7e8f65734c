"""Tables of any length, and the ways to read one: in time windows, in batches of whole tracks, or as a sample."""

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
"""The number of rows that are read or written at a time, wherever that number does not affect the result."""
INDEX_STEP_ROWS = 64
"""Windows are planned from an index that holds the frame and the time of one row in this many."""
OVERLAP_SHARE = 1 / 16
"""Overlapping windows overlap by at least this share of their rows, which in a quiet scene can be minutes."""
STRETCH_SECONDS = 120.0
"""The shortest stretch of a sample, provided that the sample has room for two stretches of this length."""
MAX_STRETCHES = 48
"""The most stretches that a sample is divided into."""

Frames = tuple[float, float]
"""A half-open range of frame numbers, (first, stop). Either end may be infinite."""
ALL_FRAMES = (-np.inf, np.inf)


class Window(NamedTuple):
    """A range of frames to process, with the context around it."""

    own: Frames
    """The frames whose results this window supplies. Each frame belongs to exactly one window."""
    seen: Frames
    """The frames that the window reads: its own, and the overlap on both sides."""


class Rows(ABC):
    """A standard table in frame order, either in memory or on disk. Both kinds divide a table into the same parts."""

    @property
    @abstractmethod
    def count(self) -> int:
        """The number of rows. For a table on disk, it includes the rows that a change from `mapped` will drop."""

    @property
    @abstractmethod
    def opening(self) -> Table:
        """The first rows, enough to show the table's columns and character. For a table in memory, all the rows."""

    @abstractmethod
    def between(self, frames: Frames, ids: Ints | None = None) -> Table:
        """Return the rows in a range of frames; with `ids`, only the rows of those tracks."""

    @abstractmethod
    def scan(self, *columns: str) -> Iterator[Table]:
        """Yield the given columns of every row, in parts and in no fixed order. On disk, `mapped` is not applied."""

    @abstractmethod
    def mapped(self, change: Callable[[Table], Table]) -> "Rows":
        """Return the table with `change` applied. The change must treat each row independently, and may drop rows."""

    def whole(self) -> Table:
        return self.between(ALL_FRAMES)

    def parts(self) -> Iterator[Table]:
        """Yield the whole table in frame order, in one or more parts."""
        return (self.between(window.own) for window in self.windows(PART_ROWS))

    def windows(self, size: int, overlap: float = 0.0) -> list[Window]:
        """Divide the table into windows that own up to about `size` rows, and see `overlap` seconds beyond each end."""
        if self.count <= size:
            return [Window(ALL_FRAMES, ALL_FRAMES)]
        frames, times = self._sparse_index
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

    def stretches(self, max_rows: int) -> list[Frames]:
        """Return evenly spread ranges of frames with about `max_rows` rows in all. A shorter table is one range."""
        if self.count <= max_rows:
            return [ALL_FRAMES]
        frames, times = self._sparse_index
        ends = spread_stretches(self.count, times[-1] - times[0], max_rows, STRETCH_SECONDS, MAX_STRETCHES)
        firsts, lasts = (frames[np.minimum(rows // INDEX_STEP_ROWS, len(frames) - 1)] for rows in ends)
        stops = np.r_[lasts[:-1] + 1, np.inf]
        firsts = np.r_[-np.inf, np.maximum(firsts[1:], stops[:-1])]
        return [(first, stop) for first, stop in zip(firsts, stops) if first < stop]

    def sample(self, max_rows: int) -> list[Table]:
        """Return a sample of about `max_rows` rows, as one table for each of the `stretches`."""
        return [self.between(frames) for frames in self.stretches(max_rows)]

    def frames_during(self, start: float, end: float) -> Frames:
        """Return a range of frames that holds all the rows between two times, and possibly a few more."""
        if not self.count:
            return ALL_FRAMES
        frames, times = self._sparse_index
        bounds = np.r_[-np.inf, frames, np.inf]
        return bounds[np.searchsorted(times, start)], bounds[np.searchsorted(times, end, "right") + 1] + 1

    def whole_tracks(self, size: int) -> Iterator[Table]:
        """Yield one or more batches of about `size` rows, in which no track is split.

        The earliest tracks come first.
        """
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
    def _sparse_index(self) -> tuple[Floats, Floats]:
        """The frames and the times of evenly spaced rows, in increasing order."""
        marks = []
        passed = 0
        for part in self.scan("frame", "time"):
            marks.append(part.iloc[-passed % INDEX_STEP_ROWS :: INDEX_STEP_ROWS].to_numpy(float, copy=True))
            passed += len(part)
        frames, times = np.sort(np.concatenate(marks), 0).T
        return frames, times


@dataclass(frozen=True)
class InMemoryRows(Rows):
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

    def mapped(self, change: Callable[[Table], Table]) -> "InMemoryRows":
        return InMemoryRows(change(self.table))
