"""counts.xlsx, laid out as traffic surveys are: a block for each line or approach, and a row for each interval."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from ...stages.analytics.counts import QUARTER_SECONDS
from ...stages.analytics.intervals import HOUR
from ...stages.analytics.survey import Survey
from ...stages.core.table import Table
from ..storage.summary import Summary
from .sheets import Sheet, Style, as_xlsx

MOST_CLASSES = 20
MOST_CELLS = 200_000
"""In the rows of intervals of one sheet."""
KMH = 3.6
TIME_HEADS = ["From", "To", "Filmed"]
ACCURACY_HEADS = ["Total of", "Counted", "Estimate of the truth", "95% interval from", "to"]
ACCURACY_HEADS += ["Right in the check", "False", "Missed", "Precision, %", "Recall, %"]


def workbook(survey: Survey, summary: Summary) -> bytes:
    tables = survey.tables
    peaks = tables["peaks"]
    turns = tables["turns"]
    if (turns["turn"] == "unknown").all():
        turns = turns.iloc[:0]
    turns = turns.assign(movement="To " + turns["destination"] + (" (" + turns["turn"] + ")").replace(" (unknown)", ""))
    sheets = [
        _summary(survey, summary),
        _counts(
            "Crossings", "Line", survey, tables["crossings"], ("line", "direction"), peaks.query("direction == 'both'")
        ),
        _counts("Turning movements", "From", survey, turns, ("origin", "movement"), peaks.query("direction == 'all'")),
        _counts(
            "Visits",
            "Zone" if survey.drawing.zones else "Learned gate",
            survey,
            tables["visits"].assign(group="Visits"),
            ("zone", "group"),
            peaks.iloc[:0],
        ),
        _occupancy(survey),
        _dwell(tables["dwell"]),
        _speeds(tables["speeds"], survey.speed_unit),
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
        sheet.add(["Time zone", clock.origin.tzname()])
    sheet.add(["Interval, minutes", survey.intervals.seconds / 60])
    sheet.add([])
    for sentence in (
        *summary.statements(),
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
    sheet.add(["Peak hour of", "Direction", "From", "To", "Count", "Busiest quarter", "Peak hour factor"], Style.HEAD)
    for peak in peaks.to_dict("records"):
        times = [_moment(survey, peak[name]) for name in ("start", "end")]
        sheet.add(
            [peak["place"], peak["direction"], *times, peak["count"], peak["peak_quarter"], peak["peak_hour_factor"]]
        )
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


def _counts(title: str, noun: str, survey: Survey, counts: Table, keys: tuple[str, str], peaks: Table) -> Sheet:
    """A block for each value of the first key, with a group of classes for each of the second."""
    sheet = Sheet(title)
    counts = _few_classes(counts)
    fits = len(survey.intervals) * len(counts.drop_duplicates([*keys, "class"])) <= MOST_CELLS
    for place, rows in counts.groupby(keys[0]):
        grid = _with_totals(rows.pivot_table("count", "start", [keys[1], "class"], "sum", 0))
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
    hours = np.round(rows["start"] + (clock.since_midnight if clock else 0), 3) // HOUR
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


def _dwell(dwell: Table) -> Sheet:
    heads = [
        "Zone",
        "Class",
        "Visits",
        "Mean",
        "15th percentile",
        "Median",
        "85th percentile",
        "95th percentile",
        "Longest",
    ]
    return _listing("Dwell", "Dwell times, in seconds", heads, dwell)


def _speeds(speeds: Table, unit: str) -> Sheet:
    heads = ["Line", "Direction", "Class", "Measured", "Mean", "85th percentile"]
    if unit == "m/s":
        heads += ["Mean, km/h", "85th, km/h"]
        speeds = speeds.assign(mean_kmh=KMH * speeds["mean_speed"], p85_kmh=KMH * speeds["p85_speed"])
    return _listing("Speeds", f"Speeds at the lines, in {unit}", heads, speeds)


def _listing(name: str, title: str, heads: list[str], table: Table) -> Sheet:
    sheet = Sheet(name)
    if len(table):
        sheet.add([title], Style.TITLE)
        sheet.add(heads, Style.HEAD)
        for row in table.head(MOST_CELLS // len(heads)).itertuples(index=False):
            sheet.add(row)
    return sheet
