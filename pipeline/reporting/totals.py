"""The counts of the whole recording, for a report that holds only a sample of its tracks and so cannot count them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...stages.analytics.counts import ALL_CLASSES
from ...stages.analytics.events import CROSSING, ENTRY, movement_kind
from ...stages.analytics.intervals import Intervals
from ...stages.core.table import Table
from ..storage.summary import Summary

MAX_SHOWN_INTERVALS = 1000
"""If there are more intervals than this, the report merges neighbouring ones. The files keep them apart."""


def coarsened(intervals: Intervals) -> Intervals:
    """Merge neighbouring intervals so that there are at most `MAX_SHOWN_INTERVALS`."""
    step = max(-(-len(intervals) // MAX_SHOWN_INTERVALS), 1)
    firsts = np.arange(0, len(intervals), step)
    edges = np.r_[intervals.edges[firsts], intervals.edges[-1]]
    return Intervals(edges, np.add.reduceat(intervals.filmed, firsts), intervals.seconds * step)


def totals(tables: Mapping[str, Table], summary: Summary, intervals: Intervals) -> dict[str, Any]:
    """Return the data that `totals.js` needs. Each series has a value for each of the `intervals`."""

    def series(name: str, keys: list[str], amounts: Any) -> list[dict[str, Any]]:
        table = tables[name]
        table = table.assign(interval=intervals.index(((table["start"] + table["end"]) / 2).to_numpy()), amount=amounts)
        return [
            dict(
                zip(keys, names),
                values=np.bincount(rows["interval"], rows["amount"], len(intervals)).round().astype(int).tolist(),
            )
            for names, rows in table.fillna({"amount": 0}).groupby(keys)
        ]

    def counts(name: str, event: str, *keys: str) -> list[dict[str, Any]]:
        inferred = tables[name].get("inferred", 0)
        return [
            each | {"event": event, "inferred": is_inferred}
            for is_inferred, amounts in enumerate((tables[name]["count"] - inferred, inferred))
            for each in series(name, [*keys, "class"], amounts)
            if any(each["values"]) or not is_inferred
        ]

    in_view, zones = tables["intervals"], tables["occupancy"]
    tables = {**tables, "intervals": in_view.assign(name="all")}
    return {
        "counts": [
            *counts("crossings", CROSSING, "line", "direction"),
            *counts("visits", ENTRY, "zone"),
            *counts("turns", movement_kind(summary.drawing), "origin", "destination"),
        ],
        "secondsInView": series("intervals", ["name"], in_view["mean_in_view"] * in_view["filmed"]),
        "secondsInZones": series("occupancy", ["zone"], zones["mean_occupancy"] * zones["filmed"]),
        "peaks": tables["peaks"][["place", "direction", "start", "count", "peak_hour_factor"]].to_dict("records"),
        "speeds": _of_all_classes(tables["speeds"], "line", "direction"),
        "dwell": _of_all_classes(tables["dwell"], "zone"),
    }


def _of_all_classes(table: Table, *keys: str) -> list[dict[str, Any]]:
    """Return the row for all classes in each group of `keys`, or the row of the only class if there is just one."""
    return (
        table.sort_values("class", key=lambda names: names != ALL_CLASSES)
        .drop_duplicates(list(keys))
        .to_dict("records")
    )
