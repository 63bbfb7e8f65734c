"""Several days: each day by the hour, its morning and evening peaks, and one period against another.

All are made from counts by the quarter hour, so that a job's recordings can be put together.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...core.table import Table
from ..counts import QUARTER_SECONDS, QUARTERS, peak_hour
from ..intervals import HOUR, Intervals
from ..periods import Period

SERIES = ["place", "direction"]
BOTH, VISITS = "both", "visits"
"""The direction of a line's total, and that of the entries to a zone."""
HALVES = ("morning", "evening")
"""A day's two peak hours start before noon, and after it."""
USUAL_PERIODS = ("weekdays", "weekends")
PEAK_COLUMNS = [f"{half}_{name}" for half in HALVES for name in ("peak", "count")]
COMPARISON_COLUMNS = ["first", "second", "first_per_hour", "second_per_hour", "change", "first_hours", "second_hours"]
WALL_CLOCK = slice(len("2026-03-02T07:00:00"))


def day_tables(quarters: Table, periods: Sequence[str] | None) -> dict[str, Table]:
    """From the rows of `quarters.csv`, which may be of several recordings and then name each one's `recording`."""
    quarters = _with_totals(quarters)
    return {"hours": by_hour(quarters), "days": by_day(quarters), "comparison": comparison(quarters, periods)}


def _with_totals(quarters: Table) -> Table:
    """With a series for both directions of each line together, and with each quarter's `moment` on the wall clock."""
    quarters = quarters.assign(recording=quarters.get("recording", ""), clock=quarters.get("clock", ""))
    lines = quarters[quarters["direction"] != VISITS].groupby(["recording", "start", "place"], as_index=False)
    totals = lines.agg({"clock": "first", "count": "sum", "filmed": "first"}).assign(direction=BOTH)
    rows = pd.concat([quarters, totals], ignore_index=True)
    return rows.assign(moment=pd.to_datetime(rows["clock"].astype("str").str[WALL_CLOCK], format="ISO8601"))


def by_hour(quarters: Table) -> Table:
    """The `count` in each `hour` of each `date`, and the seconds `filmed` of it. Without a clock there are none."""
    moments = quarters["moment"].dropna()
    hours = quarters.loc[moments.index].assign(date=moments.dt.strftime("%Y-%m-%d"), hour=moments.dt.hour)
    return hours.groupby([*SERIES, "date", "hour"], as_index=False)[["count", "filmed"]].sum()


def by_day(quarters: Table) -> Table:
    """Each day's `count` and seconds `filmed`, and the start and the count of its morning and evening peak hours."""
    dated = quarters.dropna(subset="moment")
    dated = dated.assign(
        date=dated["moment"].dt.normalize(), instant=pd.to_datetime(dated["clock"], format="ISO8601", utc=True)
    )
    rows = []
    for (place, direction, date), own in dated.groupby([*SERIES, "date"]):
        # The quarters are put in their true order, so that an hour that the clocks repeat stays two hours.
        numbers = ((own["instant"] - own["instant"].min()).dt.total_seconds() // QUARTER_SECONDS).to_numpy(int)
        counts, filmed = (np.bincount(numbers, own[name]) for name in ("count", "filmed"))
        starts = own["moment"].groupby(numbers).first()
        noon = starts.index[starts.dt.hour >= 12].to_numpy().min(initial=len(counts))
        peaks: list[object] = []
        for first, stop in ((0, noon + QUARTERS - 1), (noon, len(counts))):
            edges = np.arange(first, stop + 1.0)
            peak = peak_hour(counts[first:stop], Intervals(edges, filmed[first:stop].astype(float), QUARTER_SECONDS))
            peaks += [f"{starts[int(peak['start'])]:%H:%M}", peak["count"]] if peak else [None, None]
        rows.append([place, direction, f"{date:%Y-%m-%d}", date.day_name(), counts.sum(), *peaks, filmed.sum()])
    days = pd.DataFrame(rows, columns=[*SERIES, "date", "weekday", "count", *PEAK_COLUMNS, "filmed"])
    return days.astype({"count": np.int64, "morning_count": "Int64", "evening_count": "Int64", "filmed": float})


def comparison(quarters: Table, periods: Sequence[str] | None) -> Table:
    """For each series, its mean hourly flow in each of two periods, and the `change` from the first as a share.

    Like is compared with like: only the times of day that were filmed in both periods count, and each of them equally.
    Periods that share no time of day, such as mornings and evenings, are compared whole.
    """
    names = periods or USUAL_PERIODS
    quarters = quarters.assign(slot=_slots(quarters))
    parts = [quarters[Period.parse(name).contains(quarters["moment"], quarters["recording"])] for name in names]
    sums = [part.groupby([*SERIES, "slot"])[["count", "filmed"]].sum().query("filmed > 0") for part in parts]
    if len(shared := sums[0].index.intersection(sums[1].index)):
        sums = [each.loc[shared] for each in sums]
        weights = [np.minimum(*(each["filmed"].clip(upper=QUARTER_SECONDS) for each in sums))] * 2
    else:
        weights = [each["filmed"] for each in sums]
    columns: dict[str, object] = {}
    for word, name, own, weight in zip(("first", "second"), names, sums, weights):
        totals = own.assign(weighted=weight * own["count"] / own["filmed"], weight=weight).groupby(SERIES).sum()
        rates = HOUR * totals["weighted"] / totals["weight"]
        columns |= {word: name, f"{word}_per_hour": rates, f"{word}_hours": totals["filmed"] / HOUR}
    found = pd.DataFrame(columns).dropna()
    found["change"] = found["second_per_hour"] / found["first_per_hour"].replace(0, np.nan) - 1
    return found.reset_index().reindex(columns=[*SERIES, *COMPARISON_COLUMNS])


def _slots(quarters: Table) -> pd.Series:
    """Which quarter hour of its day each is; -1 without a clock."""
    moments = quarters["moment"]
    return ((moments - moments.dt.normalize()).dt.total_seconds() // QUARTER_SECONDS).fillna(-1).astype(int)
