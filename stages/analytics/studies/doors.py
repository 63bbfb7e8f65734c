"""Occupancy from doors, as the entries less the exits. Each miscount stays in that sum, so the occupancy drifts."""

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.clock import Clock
from ...core.table import Table
from ..drawing import Drawing
from ..intervals import DAY, HOUR, Intervals

IN, OUT = "in", "out"


def doors_of(drawing: Drawing) -> list[str]:
    """Return the lines whose directions the user has named `in` and `out`."""
    return [line for line, names in drawing.directions.items() if {*map(str.lower, names.values())} == {IN, OUT}]


def door_occupancy(crossings: Table, intervals: Intervals, clock: Clock | None, empty_at: float) -> Table:
    """Return, for each filmed interval, how many came `in` and went `out` at the doors, and how many were inside.

    `balance` is the entries less the exits by the interval's end. `occupancy` is the same, except that it stays at zero
    when someone leaves an empty place. Both start from zero at the hour `empty_at` of each day.
    """
    marks = intervals.edges[:-1], np.nextafter(intervals.edges[1:], -np.inf)
    signs = np.where(crossings["direction"].str.lower() == IN, 1, -1)
    steps = pd.DataFrame(
        {
            "time": np.concatenate([marks[0], crossings["time"], marks[1]]),
            "sign": np.pad(signs, len(intervals)),
        }
    ).sort_values("time", kind="stable")
    times = steps["time"].to_numpy()
    days = _day_numbers(times, clock, empty_at)
    balance = steps["sign"].groupby(days).cumsum()
    inside = balance - balance.groupby(days).cummin().clip(upper=0)
    steps = steps.assign(came=steps["sign"] > 0, went=steps["sign"] < 0, balance=balance, inside=inside)
    summed = steps.groupby(intervals.index(times)).agg(
        **{IN: ("came", "sum"), OUT: ("went", "sum")},
        occupancy=("inside", "last"),
        max_occupancy=("inside", "max"),
        balance=("balance", "last"),
    )
    return intervals.table().join(summed).query("filmed > 0").reset_index(drop=True)


def drift_statement(crossings: Table, clock: Clock | None, empty_at: float) -> str:
    """Describe how far the occupancy from the doors' `crossings` may have drifted. With none, the text is empty."""
    if not len(crossings):
        return ""
    is_in = (crossings["direction"].str.lower() == IN).to_numpy()
    days = _day_numbers(crossings["time"].to_numpy(), clock, empty_at)
    balances = pd.Series(np.where(is_in, 1, -1)).groupby(days).cumsum()
    drifts = balances.groupby(days).last()
    share = drifts.abs().sum() / max(is_in.sum(), 1)
    text = f"At the doors, {is_in.sum():,} came in and {(~is_in).sum():,} went out. "
    if len(drifts) > 1:
        hour, minute = divmod(round(60 * empty_at), 60)
        text += (
            f"The occupancy starts from zero each day at {hour:02d}:{minute:02d}. If the place was empty at both ends "
            f"of each day, its drift was from {drifts.min():+,} to {drifts.max():+,} a day, {share:.1%} of the entries."
        )
    else:
        text += (
            "The occupancy starts from zero. If the place was empty at both ends of the footage, "
            f"its drift is {drifts.sum():+,}, {share:.1%} of the entries."
        )
    if (lowest := balances.min()) < 0:
        text += f" At one time {-lowest:,} more had left than had come: they were inside at the start, or were missed."
    return text


def _day_numbers(times: Floats, clock: Clock | None, empty_at: float) -> Floats:
    """Return the day number of each time, with days that begin at the hour `empty_at`. Without a clock, all are 0."""
    return (clock.wall_seconds(times) - empty_at * HOUR) // DAY if clock else np.zeros(len(times))
