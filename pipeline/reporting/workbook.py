"""Builds counts.xlsx, laid out as traffic surveys are: a block for each line or approach, and a row per interval."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from ...stages.analytics.count_result import CountResult
from ...stages.analytics.counts import QUARTER_SECONDS
from ...stages.analytics.intervals import HOUR
from ...stages.analytics.junction import UNKNOWN_TURN
from ...stages.analytics.settings import SPEED_UNITS
from ...stages.core.table import Table
from ..storage.summary import Summary
from .listings import TIME_COLUMN_HEADS, Listing, with_headings
from .sheets import Sheet, Style, as_xlsx
from .studies import duration_heads, study_listings
from .turning_diagram import turning_diagram

MAX_CLASS_COLUMNS = 20
"""Only this many of the commonest classes get columns of their own. The rest are grouped as `other`."""
MAX_SHEET_CELLS = 200_000
"""The rows of intervals in one sheet, or the rows of one listing, may have at most this many cells."""
TIME_HEADS = ["From", "To", "Filmed"]
ACCURACY_HEADS = ["Total of", "Counted", "Estimate of the truth", "95% interval from", "to"]
ACCURACY_HEADS += ["Right in the check", "False", "Missed", "Precision, %", "Recall, %"]


def workbook(result: CountResult, summary: Summary) -> bytes:
    tables = result.tables
    peaks = tables["peaks"]
    sheets = [
        _summary(result, summary),
        _counts(
            Sheet("Crossings"),
            "Line",
            result,
            tables["crossings"],
            ("line", "direction"),
            peaks.query("direction == 'both'"),
        ),
        _movements(result, summary),
        _counts(
            Sheet("Visits"),
            "Zone" if result.drawing.zones else "Learned gate",
            result,
            tables["visits"].assign(group="Visits"),
            ("zone", "group"),
            peaks.iloc[:0],
        ),
        _occupancy(result),
        *_listing_sheets([_dwell(tables["dwell"]), _speeds(tables["speeds"], result.speed_unit)], result),
        *_listing_sheets(study_listings(tables, summary), result),
        _accuracy(summary),
    ]
    return as_xlsx([sheet for sheet in sheets if sheet.rows])


def _cell_time(result: CountResult, seconds: float) -> datetime | timedelta:
    """Convert a recording's seconds to a date with no time zone, as spreadsheets need, or to elapsed time."""
    clock = result.timeline.clock
    return clock.at(seconds).replace(tzinfo=None) if clock else timedelta(seconds=seconds)


def _summary(result: CountResult, summary: Summary) -> Sheet:
    sheet = Sheet("Summary")
    sheet.add([summary.name], Style.TITLE)
    for word, seconds in zip(TIME_HEADS, result.quality.period or ()):
        sheet.add([word, _cell_time(result, seconds)])
    if (clock := result.timeline.clock) and clock.origin.tzinfo:
        sheet.add(["Time zone", clock.zone_name])
    sheet.add(["Interval, minutes", result.intervals.seconds / 60])
    sheet.add([])
    for sentence in (
        *summary.statements(),
        *filter(None, [summary.movements]),
        *summary.accuracy_statements(),
        *(f"Warning: {each}" for each in summary.warnings),
    ):
        sheet.add([sentence], Style.NOTE)
    crossings = _with_rare_classes_grouped(result.tables["crossings"])
    if len(crossings):
        totals = crossings.pivot_table("count", ["line", "direction"], "class", "sum")
        sheet.add([])
        sheet.add(["Line", "Direction", *totals.columns, "Total"], Style.HEAD)
        for names, counts in zip(totals.index, totals.to_numpy().tolist()):
            sheet.add([*names, *counts, sum(counts)])
    sheet.add([])
    if not len(peaks := result.tables["peaks"]):
        sheet.add(["There is no peak hour: it needs traffic in four filmed quarter hours in a row."], Style.NOTE)
        return sheet
    numbers = {"count": "Count", "peak_quarter": "Busiest quarter", "peak_hour_factor": "Peak hour factor"}
    numbers |= {"inferred": "Inferred"} if peaks["inferred"].any() else {}
    sheet.add(["Peak hour of", "Direction", "From", "To", *numbers.values()], Style.HEAD)
    for peak in peaks.to_dict("records"):
        times = [_cell_time(result, peak[name]) for name in ("start", "end")]
        sheet.add([peak["place"], peak["direction"], *times, *(peak[name] for name in numbers)])
    return sheet


def _accuracy(summary: Summary) -> Sheet:
    sheet = Sheet("Accuracy")
    for accuracy in summary.accuracy:
        for sentence in accuracy.statements():
            sheet.add([sentence], Style.NOTE)
        sheet.add(ACCURACY_HEADS, Style.HEAD)
        for each in accuracy.estimates:
            totals = each.counted, each.estimate, each.low, each.high
            shares = [None if share is None else round(100 * share, 1) for share in (each.precision, each.recall)]
            sheet.add([each.name, *totals, each.right, each.false, each.missed, *shares])
        sheet.add([])
    return sheet


def _with_rare_classes_grouped(counts: Table) -> Table:
    commonest = counts.groupby("class")["count"].sum().nlargest(MAX_CLASS_COLUMNS).index
    return counts.assign(**{"class": counts["class"].where(counts["class"].isin(commonest), "other")})


def _movements(result: CountResult, summary: Summary) -> Sheet:
    """Build the sheet of turning movements. The counts include inferred movements, whose number has its own columns."""
    sheet, turns = Sheet("Turning movements"), result.tables["turns"]
    if (turns["turn"] == UNKNOWN_TURN).all():
        return sheet
    if diagram := turning_diagram(turns, summary.junction, summary.keeps_left):
        sheet.add_picture(diagram)
    turns = turns.assign(movement="To " + turns["destination"] + (" (" + turns["turn"] + ")").replace(" (unknown)", ""))
    peaks = result.tables["peaks"].query("direction == 'all'")
    return _counts(sheet, "From", result, turns, ("origin", "movement"), peaks)


def _counts(sheet: Sheet, noun: str, result: CountResult, counts: Table, keys: tuple[str, str], peaks: Table) -> Sheet:
    """Add a block of counts to `sheet` for each value of the first key, titled with `noun`.

    Each block has a group of class columns for each value of the second key.
    """
    counts = _with_rare_classes_grouped(counts)
    fits = len(result.intervals) * len(counts.drop_duplicates([*keys, "class"])) <= MAX_SHEET_CELLS
    for place, rows in counts.groupby(keys[0]):
        grid = _with_totals(rows.pivot_table("count", "start", [keys[1], "class"], "sum", 0))
        if "inferred" in rows and rows["inferred"].any():
            for name, own in rows.groupby(keys[1]):
                grid["Of those, inferred", name] = own.groupby("start")["inferred"].sum()
        _add_headings(sheet, f"{noun} {place}", grid)
        if fits:
            _add_intervals(sheet, result, grid, hourly=True)
        else:
            sheet.add(["There are too many intervals for a sheet; the CSV files have them."], Style.NOTE)
        sheet.add(["Total", None, None, *grid.sum()], Style.TOTAL)
        own = peaks[(peaks["place"] == place) | (peaks["direction"] == "all")]
        for peak in own.to_dict("records") if QUARTER_SECONDS % result.intervals.seconds == 0 else ():
            during = grid[(grid.index >= peak["start"]) & (grid.index < peak["end"])]
            sheet.add(["Peak hour from", _cell_time(result, peak["start"]), None, *during.sum()], Style.TOTAL)
        sheet.add([])
    return sheet


def _with_totals(grid: Table) -> Table:
    """Add a total over the classes to each group of columns, and a total over the groups, where there are several."""
    groups = {name: grid[name] for name in grid.columns.unique(0)}
    if len(grid.columns.unique(1)) > 1:
        groups = {name: pd.concat([each, each.sum(axis=1).rename("Total")], axis=1) for name, each in groups.items()}
    if len(groups) > 1:
        groups["All"] = grid.sum(axis=1).to_frame("Total")
    return pd.concat(groups, axis=1)


def _add_headings(sheet: Sheet, title: str, grid: Table) -> None:
    sheet.add([title], Style.TITLE)
    sheet.add([None] * len(TIME_HEADS) + list(grid.columns.get_level_values(0)), Style.GROUPS)
    sheet.add([*TIME_HEADS, *grid.columns.get_level_values(1)], Style.HEAD)


def _add_intervals(sheet: Sheet, result: CountResult, grid: Table, hourly: bool) -> None:
    """Add a row for each interval, from a `grid` that is indexed by the start of each filmed interval.

    With `hourly`, each hour also gets a total.
    """
    intervals = result.intervals
    clock = result.timeline.clock
    rows = intervals.table()
    hours = np.round(rows["start"] + (clock.wall_seconds(np.zeros(1))[0] if clock else 0), 3) // HOUR
    hourly = hourly and intervals.seconds < HOUR and HOUR % intervals.seconds == 0 and hours.nunique() > 1
    values = dict(zip(grid.index, grid.to_numpy().tolist()))
    for _, hour in rows.groupby(hours):
        for start, end, filmed in hour.to_numpy().tolist():
            times = [_cell_time(result, start), _cell_time(result, end), filmed / intervals.seconds]
            sheet.add([*times, *values.get(start, ["not filmed"])], share_at=2)
        if hourly and (counted := [values[start] for start in hour["start"] if start in values]):
            sheet.add(["Hour", None, hour["filmed"].sum() / HOUR, *np.sum(counted, 0)], Style.TOTAL, share_at=2)


def _occupancy(result: CountResult) -> Sheet:
    sheet = Sheet("Occupancy")
    rows = result.tables["occupancy"].rename(columns={"mean_occupancy": "Mean", "max_occupancy": "Most"})
    if 0 < len(rows) <= MAX_SHEET_CELLS:
        grid = pd.concat({zone: own.set_index("start")[["Mean", "Most"]] for zone, own in rows.groupby("zone")}, axis=1)
        _add_headings(sheet, f"Objects in each {'zone' if result.drawing.zones else 'learned gate'}", grid)
        _add_intervals(sheet, result, grid, hourly=False)
    return sheet


def _dwell(dwell: Table) -> Listing:
    return Listing(
        "Dwell", "Dwell times, in seconds", with_headings(dwell, {"zone": "Zone", **duration_heads("dwell", "Visits")})
    )


def _speeds(speeds: Table, unit: str) -> Listing:
    heads = {"line": "Line", "direction": "Direction", "class": "Class", "count": "Measured"}
    table = with_headings(speeds, heads | {"mean_speed": "Mean", "p85_speed": "85th percentile"})
    if unit == "m/s":
        table[["Mean, km/h", "85th, km/h"]] = SPEED_UNITS["km/h"] * speeds[["mean_speed", "p85_speed"]]
    return Listing("Speeds", f"Speeds at the lines, in {unit}", table)


def _listing_sheets(listings: list[Listing], result: CountResult) -> list[Sheet]:
    """Return a sheet for each section of the `listings` that has any rows."""
    sheets: dict[str, Sheet] = {}
    for listing in (each for each in listings if len(each.table)):
        sheet = sheets.setdefault(listing.section, Sheet(listing.section))
        table = listing.table.head(MAX_SHEET_CELLS // len(listing.table.columns))
        if sheet.rows:
            sheet.add([])
        sheet.add([listing.title], Style.TITLE)
        sheet.add(table.columns, Style.HEAD)
        for row in table.itertuples(index=False):
            sheet.add(
                _cell_time(result, value) if head in TIME_COLUMN_HEADS else value for head, value in zip(table, row)
            )
        if len(table) < len(listing.table):
            sheet.add([f"There are too many rows for a sheet; {listing.file or 'the CSV file'} has them."], Style.NOTE)
        if listing.note:
            sheet.add([listing.note], Style.NOTE)
        if listing.picture:
            sheet.add_picture(listing.picture)
    return list(sheets.values())
