"""Studies over several days: hourly counts, morning and evening peaks, and the comparison of two periods.

All are made from counts by the quarter hour, so that a job's recordings can be put together.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...core.table import Table
from ..counts import QUARTER_SECONDS, QUARTERS_PER_HOUR, peak_hour
from ..intervals import HOUR, Intervals
from ..periods import Period

SERIES = ["place", "direction"]
"""The columns that identify one series of counts."""
BOTH = "both"
"""The `direction` of the series that totals both directions of a line."""
VISITS = "visits"
"""The `direction` of the series that counts the entries into a zone."""
HALVES = ("morning", "evening")
"""The names of a day's two peak hours. The first starts before noon, and the second at noon or later."""
DEFAULT_PERIODS = ("weekdays", "weekends")
"""The periods that are compared if the user names none."""
PEAK_COLUMNS = [f"{half}_{name}" for half in HALVES for name in ("peak", "count")]
COMPARISON_COLUMNS = ["first", "second", "first_per_hour", "second_per_hour", "change", "first_hours", "second_hours"]
WALL_CLOCK = slice(len("2026-03-02T07:00:00"))
"""The part of an ISO 8601 time that comes before its UTC offset."""


def day_tables(quarters: Table, periods: Sequence[str] | None) -> dict[str, Table]:
    """Build the tables `hours`, `days` and `comparison` from the rows of `quarters.csv`.

    The rows may come from several recordings, and then have a column `recording`.
    """
    quarters = _with_totals(quarters)
    return {"hours": by_hour(quarters), "days": by_day(quarters), "comparison": comparison(quarters, periods)}


def _with_totals(quarters: Table) -> Table:
    """Add a series for both directions of each line together, and each quarter's wall-clock time as `moment`."""
    quarters = quarters.assign(recording=quarters.get("recording", ""), clock=quarters.get("clock", ""))
    lines = quarters[quarters["direction"] != VISITS].groupby(["recording", "start", "place"], as_index=False)
    totals = lines.agg({"clock": "first", "count": "sum", "filmed": "first"}).assign(direction=BOTH)
    rows = pd.concat([quarters, totals], ignore_index=True)
    return rows.assign(moment=pd.to_datetime(rows["clock"].astype("str").str[WALL_CLOCK], format="ISO8601"))


def by_hour(quarters: Table) -> Table:
    """Return the `count` and the seconds `filmed` in each `hour` of each `date`. Rows without a clock are left out."""
    moments = quarters["moment"].dropna()
    hours = quarters.loc[moments.index].assign(date=moments.dt.strftime("%Y-%m-%d"), hour=moments.dt.hour)
    return hours.groupby([*SERIES, "date", "hour"], as_index=False)[["count", "filmed"]].sum()


def by_day(quarters: Table) -> Table:
    """Return each day's `count` and seconds `filmed`, and the start and count of its morning and evening peak hours."""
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
        for first, stop in ((0, noon + QUARTERS_PER_HOUR - 1), (noon, len(counts))):
            edges = np.arange(first, stop + 1.0)
            peak = peak_hour(counts[first:stop], Intervals(edges, filmed[first:stop].astype(float), QUARTER_SECONDS))
            peaks += [f"{starts[int(peak['start'])]:%H:%M}", peak["count"]] if peak else [None, None]
        rows.append([place, direction, f"{date:%Y-%m-%d}", date.day_name(), counts.sum(), *peaks, filmed.sum()])
    days = pd.DataFrame(rows, columns=[*SERIES, "date", "weekday", "count", *PEAK_COLUMNS, "filmed"])
    return days.astype({"count": np.int64, "morning_count": "Int64", "evening_count": "Int64", "filmed": float})


def comparison(quarters: Table, periods: Sequence[str] | None) -> Table:
    """Return each series' mean hourly flow in each of two periods, and the relative `change` from the first.

    Like is compared with like: only the times of day that were filmed in both periods count, and each of them equally.
    Periods that share no time of day, such as mornings and evenings, are compared whole.
    """
    names = periods or DEFAULT_PERIODS
    quarters = quarters.assign(slot=_quarter_of_day(quarters))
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


def _quarter_of_day(quarters: Table) -> pd.Series:
    """Return the number of each row's quarter hour within its day, or -1 if there is no clock."""
    moments = quarters["moment"]
    return ((moments - moments.dt.normalize()).dt.total_seconds() // QUARTER_SECONDS).fillna(-1).astype(int)
