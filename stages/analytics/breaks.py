"""Breaks are the times at which the footage begins or ends. An object in view at a break neither entered nor left."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.table import Table, usual_step
from ..core.timeline import Timeline

SETTLING_SECONDS = 0.3
"""The time that a detector may need to find an object that was there from the first frame."""


def break_reach(step: float) -> float:
    """Return the seconds within which a break explains a track's end, if rows are usually `step` seconds apart."""
    return SETTLING_SECONDS + step


@dataclass(frozen=True)
class Breaks:
    """The times at which a recording starts, stops or has a gap."""

    moments: Floats = field(default_factory=lambda: np.zeros(0))
    """The times of the breaks, in seconds and in ascending order."""
    reach: float = 0.0
    """A track that begins or ends within this many seconds of a break is taken to be cut by the break."""

    @classmethod
    def of(cls, timeline: Timeline, parts: Iterable[Table], step: float) -> Self:
        """Find the breaks of a recording whose rows are usually `step` seconds apart.

        `parts` hold the `frame` and `time` of every row, and are read only if the timeline has no span. A table with no
        span may begin with its first object and end with its last. So its ends are breaks only if it begins at frame 0,
        or if several tracks begin or end together.
        """
        span = timeline.span or _evident_ends(parts)
        return cls(np.sort(np.r_[span, np.ravel(timeline.gaps)]), break_reach(step))

    @classmethod
    def around_clips(cls, tracks: Table) -> Self:
        """Return the breaks of a scene's training tracks, which are at the start and the end of each `clip`."""
        limits = tracks.groupby("clip")["time"].agg(["min", "max"]).to_numpy(float)
        return cls(np.sort(limits, None), break_reach(usual_step(tracks)))

    def explain(self, times: Floats) -> Bools:
        """Return whether each of the `times`, at which tracks begin or end, is within reach of a break."""
        after = np.searchsorted(self.moments, times - self.reach, "right")
        return np.searchsorted(self.moments, times + self.reach) > after


def _evident_ends(parts: Iterable[Table]) -> list[float]:
    """Return the table's first and last times, each only if the rows show that the footage was cut there."""
    outermost = [np.zeros((0, 2))]
    for part in parts:
        rows = part[["frame", "time"]].to_numpy(float)
        outermost.append(rows[np.isin(rows[:, 0], (part["frame"].min(), part["frame"].max()))])
    frames, times = np.concatenate(outermost).T
    if not len(frames):
        return []
    is_first, is_last = frames == frames.min(), frames == frames.max()
    return [times.min()] * bool(frames.min() == 0 or is_first.sum() > 1) + [times.max()] * bool(is_last.sum() > 1)
