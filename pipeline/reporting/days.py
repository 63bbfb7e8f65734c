"""The tables and charts of several days, as the workbook, the report and a job's index show them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...stages.analytics.counts import MIN_FILMED_SHARE
from ...stages.analytics.intervals import HOUR
from ...stages.analytics.studies.days import BOTH, SERIES, VISITS
from ...stages.core.table import Table
from .listings import Listing, with_headings
from .plots import COLOURS, as_png, new_figure

SECTION = "Days"
MAX_HOURLY_PLACES = 6
"""Only this many of the busiest lines and zones get a table and a chart by the hour."""
MAX_NAMED_DAYS = 7
"""A chart gives each day its own colour and label if there are at most this many days."""
PLACE_HEADS = {"place": "Place", "direction": "Direction"}


def day_listings(tables: Mapping[str, Table]) -> list[Listing]:
    """Return the listings for the tables of `day_tables`.

    A single day gets no tables by the hour. If no day has a peak hour, only the comparison is listed.
    """
    days, hours = tables["days"], tables["hours"]
    found = [_comparison(tables["comparison"])] if len(tables["comparison"]) else []
    if days[["morning_count", "evening_count"]].isna().all(axis=None):
        return found
    heads = {**PLACE_HEADS, "date": "Date", "weekday": "Day", "count": "Count", "filmed": "Hours filmed"}
    heads |= {"morning_peak": "Morning peak from", "morning_count": "Morning peak"}
    heads |= {"evening_peak": "Evening peak from", "evening_count": "Evening peak"}
    days = days.astype({"morning_count": "Int64", "evening_count": "Int64"}).assign(filmed=days["filmed"] / HOUR)
    note = "A peak is the busiest four filmed quarter hours in a row that begin before noon, or after it."
    found.append(Listing(SECTION, "Each day's peak hours", with_headings(days, heads), note, "days.csv"))
    if hours["date"].nunique() > 1:
        totals = hours[hours["direction"].isin([BOTH, VISITS])].groupby(SERIES)
        found += [_by_hour(totals.get_group(key)) for key in totals["count"].sum().nlargest(MAX_HOURLY_PLACES).index]
    return found


def _comparison(rows: Table) -> Listing:
    first, second = rows["first"].iloc[0], rows["second"].iloc[0]
    heads = {**PLACE_HEADS, "first_per_hour": "First, per hour", "second_per_hour": "Second, per hour"}
    heads |= {"change": "Change, %", "first_hours": "Hours of the first", "second_hours": "Hours of the second"}
    note = "Where the two share times of day, only those are compared."
    table = with_headings(rows.assign(change=100 * rows["change"]), heads)
    return Listing(SECTION, f"First {first}, second {second}", table, note, "comparison.csv")


def _by_hour(hours: Table) -> Listing:
    place, direction = hours[SERIES].iloc[0]
    title = f"{place}, {'visits' if direction == VISITS else 'both directions'}, by day and hour"
    hours = hours.assign(day=pd.to_datetime(hours["date"]).dt.strftime("%Y-%m-%d %a"))
    is_whole = hours["filmed"] >= MIN_FILMED_SHARE * HOUR
    is_twice = hours["filmed"] > HOUR / MIN_FILMED_SHARE
    marks = np.select([is_twice, ~is_whole], ["†", "*"], "")
    hours = hours.assign(
        cell=hours["count"].astype(object).where(marks == "", hours["count"].astype("str") + marks),
        whole=hours["count"].where(is_whole).mask(is_twice, hours["count"] * HOUR / hours["filmed"]),
    )
    cells, whole = (hours.pivot(index="day", columns="hour", values=name) for name in ("cell", "whole"))
    table = cells.rename(columns="{:02d}".format).assign(Total=hours.groupby("day")["count"].sum())
    note = "" if is_whole.all() else "* marks an hour that was filmed only in part. The chart leaves it out."
    note += " † marks an hour that came twice, as the clocks went back. The chart has its mean." * bool(is_twice.any())
    return Listing(SECTION, title, table.reset_index(names="Day"), note.strip(), "hours.csv", _chart(whole))


def _chart(counts: Table) -> bytes:
    """Draw a PNG chart with a line for each day. Among many days, only weekdays and weekends are told apart."""
    axes = new_figure(8, 3).subplots()
    counts = counts.reindex(columns=range(24))
    for number, (day, row) in enumerate(zip(counts.index, counts.to_numpy())):
        is_weekend = day.endswith(("Sat", "Sun"))
        if len(counts) <= MAX_NAMED_DAYS:
            style = {"color": COLOURS[(4, 0, 2, 1, 6, 5, 3)[number]], "label": day}
        else:
            style = {"color": COLOURS[5 if is_weekend else 4], "label": "Weekends" if is_weekend else "Weekdays"}
        axes.plot(np.arange(24) + 0.5, row, "--" if is_weekend else "-", marker=".", alpha=0.85, **style)
    named = dict(zip(*axes.get_legend_handles_labels()[::-1]))
    axes.figure.legend(named.values(), named, loc="outside right upper", frameon=False)
    axes.set(xlim=(0, 24), ylim=(0, None), xticks=range(0, 25, 3), xlabel="Hour of the day", ylabel="In the hour")
    axes.spines[["top", "right"]].set_visible(False)
    return as_png(axes.figure)
