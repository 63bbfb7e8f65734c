"""Finds when objects stand still, and how long they wait within a visit to a zone."""

import numpy as np

from ..core.arrays import Bools, Floats, Ints, length
from ..core.table import Table, ids_of, nearest_rows, points_of

MIN_STANDSTILL_SECONDS = 2.0
"""A standstill lasts at least this long."""
MIN_SPAN_SHARE = 0.9
"""A standstill's rows need span only this share of `MIN_STANDSTILL_SECONDS`, since they seldom fall on its ends."""
MAX_CREEP_SIZES = 0.15
"""An object is standing if it moves less than this share of its own length in a second."""
STEP_JITTER_DEVIATIONS = 4
"""A step within a standstill may be longer by this many standard deviations of the track's jitter."""


def standstills(trajectories: Table) -> Bools:
    """Return whether the object stands still from each row to the next.

    An object stands throughout any `MIN_STANDSTILL_SECONDS` in which it hardly moves, except during steps that are too
    long to be jitter.
    """
    points, times = points_of(trajectories), trajectories["time"].to_numpy()
    creep, jitter = MAX_CREEP_SIZES * trajectories["size"].to_numpy(), trajectories["jitter"].to_numpy()
    rows = np.arange(len(times))
    ends, middles = (
        nearest_rows(trajectories, rows, seconds) for seconds in (MIN_STANDSTILL_SECONDS, MIN_STANDSTILL_SECONDS / 2)
    )
    goes_on = np.diff(ids_of(trajectories), append=-1) == 0
    ends = np.maximum(ends, rows + goes_on)
    seconds = times[ends] - times
    furthest = np.maximum(length(points[ends] - points), length(points[middles] - points))
    begins = (seconds >= MIN_SPAN_SHARE * MIN_STANDSTILL_SECONDS) & (furthest < creep * seconds)
    is_covered = np.maximum.accumulate(np.where(begins, ends, 0)) > rows
    following = rows + goes_on
    is_short = (
        length(points[following] - points) <= creep * (times[following] - times) + STEP_JITTER_DEVIATIONS * jitter
    )
    return is_covered & is_short


def waits(times: Floats, is_standing: Bools, entries: Ints, exits: Ints) -> tuple[Floats, Floats]:
    """Return, for each visit, the seconds until its first standstill, and from then to the end of its last standstill.

    `entries` and `exits` are row numbers. Both results are NaN for a passer-by, whose standing within the visit adds up
    to less than the shortest standstill.
    """
    stood = np.r_[0, np.cumsum(np.diff(times) * is_standing[:-1])]
    has_waited = stood[exits] - stood[entries] >= MIN_SPAN_SHARE * MIN_STANDSTILL_SECONDS
    rows = np.r_[np.flatnonzero(is_standing), 0]
    starts = times[rows[np.searchsorted(rows[:-1], entries)]]
    ends = times[np.minimum(rows[np.searchsorted(rows[:-1], exits) - 1] + 1, exits)]
    return np.where(has_waited, starts - times[entries], np.nan), np.where(has_waited, ends - starts, np.nan)
