"""A table's sampling interval, which may change over time."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import scipy

from .arrays import Array, Floats, Ints
from .table import STEP_QUANTILE, Table, ids_of

NEARBY_STEPS = 15
"""The usual step at a frame is estimated from this many steps on each side."""
TIME_DIGITS = 5
"""Times are rounded to this many decimals. Finer differences are rounding errors of a clock with a distant origin."""


@dataclass(frozen=True)
class Cadence:
    """The sampling rate of a table over time. Each array has one value for each frame that holds a row."""

    frames: Ints
    clock: Floats
    """The frames' times, as the table gives them."""
    times: Floats
    """The seconds since the first frame."""
    ticks: Floats
    """The number of detection opportunities since the first frame. Each frame is one, unless the table skips frames."""
    steps: Floats
    """The seconds from one tick to the next."""

    @classmethod
    def of(cls, table: Table) -> Self:
        """Measure a table's cadence. With track ids the stride is measured within tracks, which may be out of step."""
        frames, rows = np.unique(table["frame"].to_numpy(), return_index=True)
        clock = table["time"].to_numpy()[rows]
        times = np.round(clock - clock[:1], TIME_DIGITS)
        if len(frames) < 2:
            return cls(frames, clock, times, np.zeros(len(frames)), np.ones(len(frames)))
        passed = np.diff(frames)
        strides = _strides_of_tracks(table, frames[:-1])
        ticks = np.maximum(np.rint(passed / _local_step(passed)), 1) if strides is None else passed / strides
        steps = np.maximum(_local_step(np.diff(times) / ticks), 10.0**-TIME_DIGITS)
        return cls(frames, clock, times, np.r_[0, np.cumsum(ticks)], np.r_[steps, steps[-1]])

    def index(self, frames: Ints) -> Ints:
        return np.searchsorted(self.frames, frames)

    def clock_at(self, frames: Ints) -> Floats:
        return np.interp(frames, self.frames, self.clock)

    def ticks_at(self, frames: Ints) -> Floats:
        return np.interp(frames, self.frames, self.ticks)

    def frames_at(self, ticks: Floats) -> Ints:
        return np.rint(np.interp(ticks, self.ticks, self.frames)).astype(np.int64)


def _local_step(steps: Array) -> Array:
    """Return the usual step around each step.

    That is the usual value of the steps before or of the steps after, whichever is nearer to the step itself, because
    the rate may change here. The filter is given a column, for the reason in `running_median`.
    """
    usual = partial(
        scipy.ndimage.percentile_filter, steps[:, None], 100 * STEP_QUANTILE, (NEARBY_STEPS, 1), mode="reflect"
    )
    sides: Floats = np.hstack([usual(origin=(side * (NEARBY_STEPS // 2), 0)) for side in (1, -1)]).astype(float)
    shorter = sides.min(1)
    longer = sides.max(1)
    return shorter + (longer - shorter) * (steps**2 > shorter * longer)


def _strides_of_tracks(table: Table, frames: Ints) -> Floats | None:
    """Return the usual number of frames between a track's rows around each of `frames`, or None without tracks."""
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
    return _local_step(shortest)[np.maximum(np.searchsorted(starts, frames, "right") - 1, 0)]
