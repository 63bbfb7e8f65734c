"""counts.xlsx, laid out as traffic surveys are: a block for each line or approach, and a row for each interval."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from ...stages.analytics.counts import QUARTER_SECONDS
from ...stages.analytics.intervals import HOUR
from ...stages.analytics.junction import UNKNOWN_TURN
from ...stages.analytics.settings import SPEED_UNITS
from ...stages.analytics.survey import Survey
from ...stages.core.table import Table
from ..storage.summary import Summary
from .listings import MOMENT_HEADS, Listing, headed
from .sheets import Sheet, Style, as_xlsx
from .studies import duration_heads, study_listings
from .turning_diagram import turning_diagram

MOST_CLASSES = 20
MOST_CELLS = 200_000
"""In the rows of intervals of one sheet."""
TIME_HEADS = ["From", "To", "Filmed"]
ACCURACY_HEADS = ["Total of", "Counted", "Estimate of the truth", "95% interval from", "to"]
ACCURACY_HEADS += ["Right in the check", "False", "Missed", "Precision, %", "Recall, %"]


def workbook(survey: Survey, summary: Summary) -> bytes:
    tables = survey.tables
    peaks = tables["peaks"]
    sheets = [
        _summary(survey, summary),
        _counts(
            Sheet("Crossings"),
            "Line",
            survey,
            tables["crossings"],
            ("line", "direction"),
            peaks.query("direction == 'both'"),
        ),
        _movements(survey, summary),
        _counts(
            Sheet("Visits"),
            "Zone" if survey.drawing.zones else "Learned gate",
            survey,
            tables["visits"].assign(group="Visits"),
            ("zone", "group"),
            peaks.iloc[:0],
        ),
        _occupancy(survey),
        *_listed([_dwell(tables["dwell"]), _speeds(tables["speeds"], survey.speed_unit)], survey),
        *_listed(study_listings(tables, summary), survey),
        _accuracy(summary),
    ]
    return as_xlsx([sheet for sheet in sheets if sheet.rows])


def _moment(survey: Survey, seconds: float) -> datetime | timedelta:
    """A spreadsheet's dates have no time zone."""
    clock = survey.timeline.clock
    return clock.at(seconds).replace(tzinfo=None) if clock else timedelta(seconds=seconds)


def _summary(survey: Survey, summary: Summary) -> Sheet:
    sheet = Sheet("Summary")
    sheet.add([summary.name], Style.TITLE)
    for word, seconds in zip(TIME_HEADS, survey.quality.period or ()):
        sheet.add([word, _moment(survey, seconds)])
    if (clock := survey.timeline.clock) and clock.origin.tzinfo:
        sheet.add(["Time zone", clock.zone_name])
    sheet.add(["Interval, minutes", survey.intervals.seconds / 60])
    sheet.add([])
    for sentence in (
        *summary.statements(),
        *filter(None, [summary.movements]),
        *summary.accuracy_statements(),
        *(f"Warning: {each}" for each in summary.warnings),
    ):
        sheet.add([sentence], Style.NOTE)
    crossings = _few_classes(survey.tables["crossings"])
    if len(crossings):
        totals = crossings.pivot_table("count", ["line", "direction"], "class", "sum")
        sheet.add([])
        sheet.add(["Line", "Direction", *totals.columns, "Total"], Style.HEAD)
        for names, counts in zip(totals.index, totals.to_numpy().tolist()):
            sheet.add([*names, *counts, sum(counts)])
    sheet.add([])
    if not len(peaks := survey.tables["peaks"]):
        sheet.add(["There is no peak hour: it needs traffic in four filmed quarter hours in a row."], Style.NOTE)
        return sheet
    numbers = {"count": "Count", "peak_quarter": "Busiest quarter", "peak_hour_factor": "Peak hour factor"}
    numbers |= {"inferred": "Inferred"} if peaks["inferred"].any() else {}
    sheet.add(["Peak hour of", "Direction", "From", "To", *numbers.values()], Style.HEAD)
    for peak in peaks.to_dict("records"):
        times = [_moment(survey, peak[name]) for name in ("start", "end")]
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


def _few_classes(counts: Table) -> Table:
    commonest = counts.groupby("class")["count"].sum().nlargest(MOST_CLASSES).index
    return counts.assign(**{"class": counts["class"].where(counts["class"].isin(commonest), "other")})


def _movements(survey: Survey, summary: Summary) -> Sheet:
    """The inferred movements are among the counts, and a column says how many they are."""
    sheet, turns = Sheet("Turning movements"), survey.tables["turns"]
    if (turns["turn"] == UNKNOWN_TURN).all():
        return sheet
    if diagram := turning_diagram(turns, summary.junction, summary.keeps_left):
        sheet.add_picture(diagram)
    turns = turns.assign(movement="To " + turns["destination"] + (" (" + turns["turn"] + ")").replace(" (unknown)", ""))
    peaks = survey.tables["peaks"].query("direction == 'all'")
    return _counts(sheet, "From", survey, turns, ("origin", "movement"), peaks)


def _counts(sheet: Sheet, noun: str, survey: Survey, counts: Table, keys: tuple[str, str], peaks: Table) -> Sheet:
    """A block for each value of the first key, with a group of classes for each of the second."""
    counts = _few_classes(counts)
    fits = len(survey.intervals) * len(counts.drop_duplicates([*keys, "class"])) <= MOST_CELLS
    for place, rows in counts.groupby(keys[0]):
        grid = _with_totals(rows.pivot_table("count", "start", [keys[1], "class"], "sum", 0))
        if "inferred" in rows and rows["inferred"].any():
            for name, own in rows.groupby(keys[1]):
                grid["Of those, inferred", name] = own.groupby("start")["inferred"].sum()
        _heads(sheet, f"{noun} {place}", grid)
        if fits:
            _intervals(sheet, survey, grid, hourly=True)
        else:
            sheet.add(["There are too many intervals for a sheet; the CSV files have them."], Style.NOTE)
        sheet.add(["Total", None, None, *grid.sum()], Style.TOTAL)
        own = peaks[(peaks["place"] == place) | (peaks["direction"] == "all")]
        for peak in own.to_dict("records") if QUARTER_SECONDS % survey.intervals.seconds == 0 else ():
            during = grid[(grid.index >= peak["start"]) & (grid.index < peak["end"])]
            sheet.add(["Peak hour from", _moment(survey, peak["start"]), None, *during.sum()], Style.TOTAL)
        sheet.add([])
    return sheet


def _with_totals(grid: Table) -> Table:
    groups = {name: grid[name] for name in grid.columns.unique(0)}
    if len(grid.columns.unique(1)) > 1:
        groups = {name: pd.concat([each, each.sum(axis=1).rename("Total")], axis=1) for name, each in groups.items()}
    if len(groups) > 1:
        groups["All"] = grid.sum(axis=1).to_frame("Total")
    return pd.concat(groups, axis=1)


def _heads(sheet: Sheet, title: str, grid: Table) -> None:
    sheet.add([title], Style.TITLE)
    sheet.add([None] * len(TIME_HEADS) + list(grid.columns.get_level_values(0)), Style.GROUPS)
    sheet.add([*TIME_HEADS, *grid.columns.get_level_values(1)], Style.HEAD)


def _intervals(sheet: Sheet, survey: Survey, grid: Table, hourly: bool) -> None:
    """`grid` is indexed by the start of each interval that was filmed. With `hourly`, each hour gets a total."""
    intervals = survey.intervals
    clock = survey.timeline.clock
    rows = intervals.table()
    hours = np.round(rows["start"] + (clock.wall_seconds(np.zeros(1))[0] if clock else 0), 3) // HOUR
    hourly = hourly and intervals.seconds < HOUR and HOUR % intervals.seconds == 0 and hours.nunique() > 1
    values = dict(zip(grid.index, grid.to_numpy().tolist()))
    for _, hour in rows.groupby(hours):
        for start, end, filmed in hour.to_numpy().tolist():
            times = [_moment(survey, start), _moment(survey, end), filmed / intervals.seconds]
            sheet.add([*times, *values.get(start, ["not filmed"])], share_at=2)
        if hourly and (counted := [values[start] for start in hour["start"] if start in values]):
            sheet.add(["Hour", None, hour["filmed"].sum() / HOUR, *np.sum(counted, 0)], Style.TOTAL, share_at=2)


def _occupancy(survey: Survey) -> Sheet:
    sheet = Sheet("Occupancy")
    rows = survey.tables["occupancy"].rename(columns={"mean_occupancy": "Mean", "max_occupancy": "Most"})
    if 0 < len(rows) <= MOST_CELLS:
        grid = pd.concat({zone: own.set_index("start")[["Mean", "Most"]] for zone, own in rows.groupby("zone")}, axis=1)
        _heads(sheet, f"Objects in each {'zone' if survey.drawing.zones else 'learned gate'}", grid)
        _intervals(sheet, survey, grid, hourly=False)
    return sheet


def _dwell(dwell: Table) -> Listing:
    return Listing(
        "Dwell", "Dwell times, in seconds", headed(dwell, {"zone": "Zone", **duration_heads("dwell", "Visits")})
    )


def _speeds(speeds: Table, unit: str) -> Listing:
    heads = {"line": "Line", "direction": "Direction", "class": "Class", "count": "Measured"}
    table = headed(speeds, heads | {"mean_speed": "Mean", "p85_speed": "85th percentile"})
    if unit == "m/s":
        table[["Mean, km/h", "85th, km/h"]] = SPEED_UNITS["km/h"] * speeds[["mean_speed", "p85_speed"]]
    return Listing("Speeds", f"Speeds at the lines, in {unit}", table)


def _listed(listings: list[Listing], survey: Survey) -> list[Sheet]:
    """A sheet for each section that has any rows."""
    sheets: dict[str, Sheet] = {}
    for listing in (each for each in listings if len(each.table)):
        sheet = sheets.setdefault(listing.section, Sheet(listing.section))
        table = listing.table.head(MOST_CELLS // len(listing.table.columns))
        if sheet.rows:
            sheet.add([])
        sheet.add([listing.title], Style.TITLE)
        sheet.add(table.columns, Style.HEAD)
        for row in table.itertuples(index=False):
            sheet.add(_moment(survey, value) if head in MOMENT_HEADS else value for head, value in zip(table, row))
        if len(table) < len(listing.table):
            sheet.add([f"There are too many rows for a sheet; {listing.file or 'the CSV file'} has them."], Style.NOTE)
        if listing.note:
            sheet.add([listing.note], Style.NOTE)
        if listing.picture:
            sheet.add_picture(listing.picture)
    return list(sheets.values())
