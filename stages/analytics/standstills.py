"""When objects stand still, and how long they wait within a visit."""

import numpy as np

from ..core.arrays import Bools, Floats, Ints, length
from ..core.table import Table, ids_of, nearest_rows, points_of

LEAST_SECONDS = 2.0
"""A standstill lasts at least this long."""
LEAST_SHARE = 0.9
"""The rows need span only this share of that time, since they seldom fall on its ends."""
CREEP_SIZES = 0.15
"""An object that goes less than this share of its own length in a second is standing."""
JITTER_DEVIATIONS = 4


def standstills(trajectories: Table) -> Bools:
    """Whether each object stands from each of its rows to the next.

    It stands throughout a few seconds in which it hardly moves, except for the steps that are too long to be jitter.
    """
    points, times = points_of(trajectories), trajectories["time"].to_numpy()
    creep, jitter = CREEP_SIZES * trajectories["size"].to_numpy(), trajectories["jitter"].to_numpy()
    rows = np.arange(len(times))
    ends, middles = (nearest_rows(trajectories, rows, seconds) for seconds in (LEAST_SECONDS, LEAST_SECONDS / 2))
    goes_on = np.diff(ids_of(trajectories), append=-1) == 0
    ends = np.maximum(ends, rows + goes_on)
    seconds = times[ends] - times
    furthest = np.maximum(length(points[ends] - points), length(points[middles] - points))
    begins = (seconds >= LEAST_SHARE * LEAST_SECONDS) & (furthest < creep * seconds)
    is_covered = np.maximum.accumulate(np.where(begins, ends, 0)) > rows
    following = rows + goes_on
    is_short = length(points[following] - points) <= creep * (times[following] - times) + JITTER_DEVIATIONS * jitter
    return is_covered & is_short


def waits(times: Floats, is_standing: Bools, entries: Ints, exits: Ints) -> tuple[Floats, Floats]:
    """For each visit, the seconds until its first standstill, and from then to the end of its last one.

    Both are NaN for a passer-by, who stands for less than a standstill within the visit.
    """
    stood = np.r_[0, np.cumsum(np.diff(times) * is_standing[:-1])]
    has_waited = stood[exits] - stood[entries] >= LEAST_SHARE * LEAST_SECONDS
    rows = np.r_[np.flatnonzero(is_standing), 0]
    starts = times[rows[np.searchsorted(rows[:-1], entries)]]
    ends = times[np.minimum(rows[np.searchsorted(rows[:-1], exits) - 1] + 1, exits)]
    return np.where(has_waited, starts - times[entries], np.nan), np.where(has_waited, ends - starts, np.nan)
