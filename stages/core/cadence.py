"""A table's sampling interval, which may change over time."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import scipy

from .arrays import Array, Floats, Ints
from .table import STEP_QUANTILE, Table, ids_of

NEARBY_STEPS = 15
"""The usual step at a frame is read from so many on each side."""
TIME_DIGITS = 5
"""Finer differences are the rounding of a clock that counts from long ago."""


@dataclass(frozen=True)
class Cadence:
    """Each array has a value for each frame that holds a row."""

    frames: Ints
    clock: Floats
    """The table's own times."""
    times: Floats
    """Seconds since the first."""
    ticks: Floats
    """Chances of being detected since the first: frames, unless the detector or the table leaves some out."""
    steps: Floats
    """Seconds from one tick to the next."""

    @classmethod
    def of(cls, table: Table) -> Self:
        """Rows with ids show their own stride, for tracks may be sampled out of step with each other."""
        frames, rows = np.unique(table["frame"].to_numpy(), return_index=True)
        clock = table["time"].to_numpy()[rows]
        times = np.round(clock - clock[:1], TIME_DIGITS)
        if len(frames) < 2:
            return cls(frames, clock, times, np.zeros(len(frames)), np.ones(len(frames)))
        passed = np.diff(frames)
        strides = _strides_of_tracks(table, frames[:-1])
        ticks = np.maximum(np.rint(passed / _usual(passed)), 1) if strides is None else passed / strides
        steps = np.maximum(_usual(np.diff(times) / ticks), 10.0**-TIME_DIGITS)
        return cls(frames, clock, times, np.r_[0, np.cumsum(ticks)], np.r_[steps, steps[-1]])

    def index(self, frames: Ints) -> Ints:
        return np.searchsorted(self.frames, frames)

    def clock_at(self, frames: Ints) -> Floats:
        return np.interp(frames, self.frames, self.clock)

    def ticks_at(self, frames: Ints) -> Floats:
        return np.interp(frames, self.frames, self.ticks)

    def frames_at(self, ticks: Floats) -> Ints:
        return np.rint(np.interp(ticks, self.ticks, self.frames)).astype(np.int64)


def _usual(steps: Array) -> Array:
    """The usual one of the steps before each, or of those after, whichever it is nearer to: the rate may change here.

    The filter is given a column, for the reason in `running_median`.
    """
    usual = partial(
        scipy.ndimage.percentile_filter, steps[:, None], 100 * STEP_QUANTILE, (NEARBY_STEPS, 1), mode="reflect"
    )
    sides: Floats = np.hstack([usual(origin=(side * (NEARBY_STEPS // 2), 0)) for side in (1, -1)]).astype(float)
    shorter = sides.min(1)
    longer = sides.max(1)
    return shorter + (longer - shorter) * (steps**2 > shorter * longer)


def _strides_of_tracks(table: Table, frames: Ints) -> Floats | None:
    """The usual number of frames between two rows of a track, around each of these frames."""
    if table["track_id"].isna().any():
        return None
    own = table["frame"].to_numpy()
    order = np.lexsort((own, ids_of(table)))
    strides = np.diff(own[order])
    linked = (np.diff(ids_of(table)[order]) == 0) & (strides > 0)
    if not linked.any():
        return None
    starts, moment = np.unique(own[order[:-1]][linked], return_inverse=True)
    shortest = np.full(len(starts), np.inf)
    np.minimum.at(shortest, moment, strides[linked])
    return _usual(shortest)[np.maximum(np.searchsorted(starts, frames, "right") - 1, 0)]
