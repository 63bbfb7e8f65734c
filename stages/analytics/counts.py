"""Totals and summaries of events, per interval and over the whole recording."""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.errors import SceneMotionError
from ..core.table import Table
from .intervals import Intervals

MAX_COUNT_ROWS = 10_000_000
"""A table of counts with more rows than this is refused."""
ALL_CLASSES = "all"
"""The class name of the rows that summarise all classes together."""
SPEED_QUANTILE = 0.85
"""The quantile of the speeds that is reported as `p85_speed`."""
PERCENTILES = (15, 50, 85, 95)
"""The percentiles that are reported for durations."""
QUARTER_SECONDS = 900
"""The length of a quarter hour."""
QUARTERS_PER_HOUR = 4
"""The number of quarter hours in a peak hour."""
MIN_FILMED_SHARE = 0.9
"""An hour can be the peak hour only if at least this share of each of its quarters was filmed."""


def per_interval(events: Table, intervals: Intervals, series: Table) -> Table:
    """Count the events in each interval, for each row of `series` (such as a line, a direction and a class).

    The result has `start`, `end`, the columns of `series`, `count` and `filmed`, with speeds or dwell times if the
    events have them. For movements, `inferred` says how many of the count were seen only in part. Each filmed interval
    has a row for each series, even if the count is zero. An unfilmed interval has no row without events.
    """
    if len(intervals) * len(series) > MAX_COUNT_ROWS:
        raise SceneMotionError(f"The counts would have over {MAX_COUNT_ROWS:,} rows; give a longer --interval.")
    keys = ["interval", *series.columns]
    groups = events.assign(interval=intervals.index(events["time"].to_numpy())).groupby(keys)
    found = groups.size().to_frame("count")
    if "speed" in events:
        found = found.join(_speeds(groups))
    if "dwell" in events:
        found = found.assign(mean_dwell=groups["dwell"].mean(), total_dwell=groups["dwell"].sum())
    if "inferred" in events:
        found = found.assign(inferred=groups["inferred"].sum())
    cells = intervals.table().reset_index(names="interval").merge(series, "cross")
    rows = cells.merge(found.reset_index(), "left", keys).fillna({"count": 0, "total_dwell": 0.0, "inferred": 0})
    rows = rows[(rows["filmed"] > 0) | (rows["count"] > 0)].astype(
        dict.fromkeys(rows.filter(["count", "inferred"]), int)
    )
    return rows[["start", "end", *series.columns, *found.columns, "filmed"]].reset_index(drop=True)


def series_in(events: Table, *names: str) -> Table:
    """Return the distinct combinations of the named columns that occur in `events`, sorted."""
    return events[list(names)].drop_duplicates().sort_values(list(names), ignore_index=True)


def for_each_class(places: Table, classes: Iterable[str]) -> Table:
    """Repeat each row of `places` for each of the `classes`, in a new column `class`."""
    return places.merge(pd.DataFrame({"class": pd.array(list(classes), "str")}), "cross")


def _speeds(groups: "pd.api.typing.DataFrameGroupBy") -> Table:
    return pd.DataFrame({"mean_speed": groups["speed"].mean(), "p85_speed": groups["speed"].quantile(SPEED_QUANTILE)})


def _with_all_classes(events: Table) -> Table:
    """Repeat each event under the class `all`, if there are several classes. A real class called `all` is renamed."""
    if events["class"].nunique() < 2:
        return events
    own = events["class"].replace(ALL_CLASSES, f"{ALL_CLASSES} (the class)")
    return pd.concat([events.assign(**{"class": own}), events.assign(**{"class": ALL_CLASSES})])


def speed_summary(crossings: Table) -> Table:
    groups = _with_all_classes(crossings.dropna(subset="speed")).groupby(["line", "direction", "class"])
    return groups.size().to_frame("count").join(_speeds(groups)).reset_index()


def dwell_summary(entries: Table) -> Table:
    return durations(entries, ["zone"], "dwell")


def durations(events: Table, keys: list[str], name: str, extreme: Literal["longest", "shortest"] = "longest") -> Table:
    """Summarise the durations in the column `name`, grouped by `keys`, for each class and for all classes together.

    The summary has the count, the mean, the `PERCENTILES`, and the longest or the shortest duration.
    """
    seconds = _with_all_classes(events.dropna(subset=name)).groupby([*keys, "class"])[name]
    percentiles = {f"p{each}_{name}": seconds.quantile(each / 100) for each in PERCENTILES}
    columns = {"count": seconds.size(), f"mean_{name}": seconds.mean(), **percentiles}
    columns[f"{extreme}_{name}"] = seconds.max() if extreme == "longest" else seconds.min()
    return pd.DataFrame(columns).reset_index()


def presence(arrivals: Floats, departures: Floats, intervals: Intervals) -> tuple[Floats, Ints]:
    """Return, for each interval, the total seconds that objects were present, and the most that were present at once.

    `arrivals` and `departures` are times in ascending order.
    """
    moments = np.union1d(np.r_[arrivals, departures], intervals.edges)
    present = np.searchsorted(arrivals, moments[:-1], "right") - np.searchsorted(departures, moments[:-1], "right")
    interval = intervals.index(moments[:-1])
    most = np.zeros(len(intervals), int)
    np.maximum.at(most, interval, present)
    return np.bincount(interval, present * np.diff(moments), len(intervals)).astype(float), most


def occupancy(entries: Table, exits: Table, zones: Sequence[str], intervals: Intervals) -> Table:
    """Return the mean and the greatest number of objects in each zone, for each filmed interval."""
    parts = [intervals.table().iloc[:0].assign(zone="", mean_occupancy=0.0, max_occupancy=0)]
    for zone in zones:
        arrivals, departures = (each.loc[each["zone"] == zone, "time"].to_numpy() for each in (entries, exits))
        seconds, most = presence(arrivals, departures, intervals)
        rows = intervals.table().assign(zone=zone, mean_occupancy=seconds, max_occupancy=most).query("filmed > 0")
        parts.append(rows.assign(mean_occupancy=rows["mean_occupancy"] / rows["filmed"]))
    rows = pd.concat(parts).sort_values("start", kind="stable", ignore_index=True)
    return rows[["start", "end", "zone", "mean_occupancy", "max_occupancy", "filmed"]]


def peak_hour(counts: Ints, quarters: Intervals) -> dict[str, float] | None:
    """Find the busiest four consecutive filmed quarter hours, given the `counts` of each quarter.

    The peak hour factor is the hour's count over four times the count of its busiest quarter. The result is None if no
    filmed hour has any count.
    """
    if len(quarters) < QUARTERS_PER_HOUR:
        return None
    hours, filmed = (
        np.lib.stride_tricks.sliding_window_view(each, QUARTERS_PER_HOUR) for each in (counts, quarters.filmed)
    )
    totals = hours.sum(1) * (filmed >= MIN_FILMED_SHARE * QUARTER_SECONDS).all(1)
    if not totals.any():
        return None
    best = totals.argmax()
    return {
        "start": quarters.edges[best],
        "end": quarters.edges[best + QUARTERS_PER_HOUR],
        "count": totals[best],
        "peak_quarter": hours[best].max(),
        "peak_hour_factor": totals[best] / (QUARTERS_PER_HOUR * hours[best].max()),
    }


def peak_hours(crossings: Table, movements: Table, quarters: Intervals) -> Table:
    """Return the peak hour of each line (in each direction and in both), of each approach, and of all movements."""
    crossings = crossings.assign(inferred=False)
    flows = [
        *((*names, own) for names, own in crossings.groupby(["line", "direction"])),
        *((line, "both", own) for line, own in crossings.groupby("line")),
        *((origin, "approach", own) for origin, own in movements.groupby("origin")),
        ("all movements", "all", movements),
    ]
    found = []
    for place, direction, own in flows:
        if peak := peak_hour(np.bincount(quarters.index(own["time"].to_numpy()), minlength=len(quarters)), quarters):
            inferred = own.loc[own["time"].between(peak["start"], peak["end"], "left"), "inferred"].sum()
            found.append({"place": place, "direction": direction, **peak, "inferred": inferred})
    numbers = {"start": float, "end": float, "count": int, "peak_quarter": int, "peak_hour_factor": float}
    numbers["inferred"] = int
    return pd.DataFrame(found, columns=["place", "direction", *numbers]).astype(numbers)
