"""Reading a manual tally: counts for intervals of time, as a person wrote them down."""

import logging
import re
from datetime import datetime, time
from pathlib import Path

import numpy as np
import pandas as pd

from ...stages.core.clock import Clock
from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table, class_names
from ...stages.core.timeline import parse_seconds
from .formats.clock_times import is_epoch, parse_moment
from .formats.delimited import fail_at, numbers, to_numbers
from .formats.table import is_known
from .spans import DAY
from .tables import Source, path_of, read_columns

log = logging.getLogger(__name__)

KEYS = ("line", "direction", "zone", "origin", "destination", "turn", "class")
"""The columns that say what a row of a tally counts."""
STARTS = ("start", "clock", "from", "time")
ENDS = ("end", "to")
IGNORED_COLUMNS = ("total", "filmed", "recording", "camera", "mean_speed", "p85_speed", "mean_dwell", "total_dwell")
"""The columns of scenemotion's own tables that are silently ignored, in case a tally began as such a table."""
EXPECTED = "the columns count, start or clock, and what was counted, such as line and direction"
TIME_OF_DAY = r"(\d\d?):(\d\d)(?::(\d\d))? ?([AaPp][Mm])?"
RANGE = r"^(\d\d?:[\d:]+ ?(?:[AaPp][Mm])?) ?(?:[^\w\s]|to) ?(\d\d?:.*)$"


def _cells(source: Source) -> Table | None:
    for name in ("count", *STARTS):
        try:
            return read_columns(source, others=[name])
        except SceneMotionError:
            continue
    return None


def is_tally(source: Source) -> bool:
    """Return whether a table is a tally: it has a count or a start time, and no other column of a track table."""
    cells = _cells(source)
    return cells is not None and not any(is_known(name) for name in cells if name not in (*STARTS, "class"))


def read_tally(source: Source, clock: Clock | None, begins: float, interval: float) -> Table:
    """Read a tally as the columns `start`, `end`, its keys as text, and `count`.

    Times are seconds on the timeline of a recording that starts at `begins`. A row without an end lasts `interval`
    seconds. Rows without a count, and rows of totals, are left out.
    """
    path = path_of(source)
    cells = _counted_rows(_cells(source), path)
    counts = numbers(cells["count"], path)
    fail_at((counts < 0) | (counts % 1 != 0), cells["count"], "a whole number", path)
    firsts = next(cells[name] for name in STARTS if name in cells)
    lasts = next((cells[name] for name in ENDS if name in cells), None)
    if (halves := firsts.astype("str").str.extract(RANGE)).notna().all(axis=None):
        firsts, lasts = (halves[half].str.strip().rename(firsts.name) for half in halves)
    earliest = _days(cells["date"], clock, path) if "date" in cells and clock else begins - interval
    starts = _seconds(firsts, path, clock, earliest, begins)
    ends = starts + interval if lasts is None else _ends(lasts, starts, path, clock, begins)
    keys = {name: _names(cells[name], path) for name in KEYS if name in cells and cells[name].notna().any()}
    return pd.DataFrame({"start": starts, "end": ends, **keys, "count": counts}).reset_index(drop=True)


def _counted_rows(cells: Table | None, path: Path) -> Table:
    """Return one row per count. A tally with a column for each class is reshaped to long form."""
    if cells is None or not set(STARTS) & set(cells):
        raise SceneMotionError(f"{path} does not say when it was counted; expected {EXPECTED}.")
    first = next(cells[name] for name in STARTS if name in cells)
    cells = cells[first.notna() & ~first.astype("str").str.casefold().str.startswith(("total", "sum"), na=False)]
    others = [name for name in cells if name not in (*KEYS, *STARTS, *ENDS, *IGNORED_COLUMNS, "date", "count")]
    if "count" not in cells and "class" not in cells:
        classes = [name for name in others if to_numbers(cells[name]).notna().any()]
        others = [name for name in others if name not in classes]
        kept = [name for name in cells if name not in classes]
        cells = cells.melt(kept, classes, "class", "count", ignore_index=False)
    if "count" not in cells or cells["count"].isna().all():
        raise SceneMotionError(f"{path} holds no counts; expected {EXPECTED}.")
    if blanks := cells["count"].isna().sum():
        log.warning("Blank counts in %s are taken as not tallied, not as zero: %d.", path, blanks)
    if others:
        log.warning("The column %s of %s is not read; rows that differ only there are added.", ", ".join(others), path)
    return cells.dropna(subset="count")


def _names(column: pd.Series, path: Path) -> pd.Series:
    fail_at(column.isna(), column, "a name", path)
    return class_names(column)


def _days(dates: pd.Series, clock: Clock, path: Path) -> pd.Series:
    """Return, in the clock's seconds, the time one second before each date begins."""
    days = pd.to_datetime(dates.astype("str"), errors="coerce", format="ISO8601")
    fail_at(days.isna(), dates, "a date such as 2024-03-01", path)
    return days.map(lambda day: clock.seconds_to(day.normalize().to_pydatetime()) - 1)


def _ends(column: pd.Series, starts: pd.Series, path: Path, clock: Clock | None, begins: float) -> pd.Series:
    """Convert the intervals' ends to seconds. Inclusive ends, such as 08:14 for a quarter hour, are rounded up."""
    ends = _seconds(column, path, clock, starts, begins)
    lengths = (ends - starts).round(3)
    fail_at(lengths <= 0, column, "a time after the start", path)
    if to_numbers(column).notna().all():
        if clock and (lengths < 60).any():
            log.warning("The times in %s are read as seconds; write times of day as 08:15.", path)
        return ends
    for missing, whole in ((60, 300), (1, 60)):  # 08:14, or 08:14:59, closes a quarter hour
        if (lengths % whole == whole - missing).all():
            log.info("The ends in %s are read as inclusive.", path)
            return ends + missing
    return ends


def _seconds(
    column: pd.Series, path: Path, clock: Clock | None, earliest: "float | pd.Series", begins: float
) -> pd.Series:
    """Convert a column of times to seconds. A time of day means its first occurrence after `earliest`."""
    if (values := to_numbers(column)).notna().all():
        return values + (begins if is_epoch(begins) and not is_epoch(values.max()) else 0)
    pairs = zip(column, np.broadcast_to(earliest, len(column)))
    found = pd.Series([_seconds_at(str(text), clock, each) for text, each in pairs], column.index)
    forms = "08:15 or 2024-03-01 08:15" if clock else "H:MM:SS from the start (for clock times, count with --start)"
    fail_at(found.isna(), column, f"seconds, or a time such as {forms}", path)
    return found


def _seconds_at(text: str, clock: Clock | None, earliest: float) -> float:
    try:
        if clock is None:
            return parse_seconds(text)
        if not (match := re.fullmatch(TIME_OF_DAY, text)):
            return clock.seconds_to(parse_moment(text))
        hours, minutes, seconds = (int(part or 0) for part in match.groups()[:3])
        hours = hours % 12 + 12 * (match[4].lower() == "pm") if match[4] else hours % 24
        moment = datetime.combine(clock.at(earliest), time(hours, minutes, seconds))
        return clock.seconds_to(moment + DAY * (clock.seconds_to(moment) <= earliest))
    except ValueError:
        return np.nan
