"""The moments at which the footage begins or ends. An object that is in view then neither entered nor left."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.table import Table, usual_step
from ..core.timeline import Timeline

SETTLING_SECONDS = 0.3
"""A detector may need this long to find an object that was there from the first frame."""


def break_reach(step: float) -> float:
    """How near to a break a track's end must be to be put down to it, if rows are usually `step` seconds apart."""
    return SETTLING_SECONDS + step


@dataclass(frozen=True)
class Breaks:
    moments: Floats = field(default_factory=lambda: np.zeros(0))
    """In rising order."""
    reach: float = 0.0

    @classmethod
    def of(cls, timeline: Timeline, parts: Iterable[Table], step: float) -> Self:
        """`parts` hold the `frame` and `time` of every row, and are read only if the timeline has no span.

        Such a table may begin with its first object and end with its last. So its ends are breaks only if it begins
        at frame 0, or if several tracks begin or end together.
        """
        span = timeline.span or _evident_ends(parts)
        return cls(np.sort(np.r_[span, np.ravel(timeline.gaps)]), break_reach(step))

    @classmethod
    def around_clips(cls, tracks: Table) -> Self:
        """Those of a scene's own tracks, where each `clip` begins and ends."""
        limits = tracks.groupby("clip")["time"].agg(["min", "max"]).to_numpy(float)
        return cls(np.sort(limits, None), break_reach(usual_step(tracks)))

    def explain(self, times: Floats) -> Bools:
        """Whether each of these ends of tracks is at a break."""
        after = np.searchsorted(self.moments, times - self.reach, "right")
        return np.searchsorted(self.moments, times + self.reach) > after


def _evident_ends(parts: Iterable[Table]) -> list[float]:
    outermost = [np.zeros((0, 2))]
    for part in parts:
        rows = part[["frame", "time"]].to_numpy(float)
        outermost.append(rows[np.isin(rows[:, 0], (part["frame"].min(), part["frame"].max()))])
    frames, times = np.concatenate(outermost).T
    if not len(frames):
        return []
    is_first, is_last = frames == frames.min(), frames == frames.max()
    return [times.min()] * bool(frames.min() == 0 or is_first.sum() > 1) + [times.max()] * bool(is_last.sum() > 1)
