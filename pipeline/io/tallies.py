"""A manual tally: counts of some intervals, as a person wrote them down."""

import re
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table
from ...stages.core.timeline import Clock, parse_seconds
from .formats.clock_times import is_epoch, parse_moment
from .formats.delimited import fail_at, numbers, to_numbers
from .formats.table import is_known
from .tables import read_columns

KEYS = ("line", "direction", "zone", "origin", "destination", "class")
EXPECTED = "the columns count, start or clock, and what was counted, such as line and direction"
TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d)(?::(\d\d))?")
DAY = timedelta(days=1)


def is_tally(path: Path) -> bool:
    try:
        cells = read_columns(path, others=["count"])
    except SceneMotionError:
        return False
    return not any(is_known(name) for name in cells if name not in ("time", "clock", "class"))


def read_tally(path: Path, clock: Clock | None, begins: float, interval: float) -> Table:
    """`start` and `end` in the seconds of a recording that `begins` then, `count`, and the keys as text.

    A row without an end lasts `interval`. Rows without a count, and rows of totals, are left out.
    """
    cells = read_columns(path, others=["count"]).dropna(subset="count")
    names = [name for name in ("start", "clock", "from", "time") if name in cells]
    if not names:
        raise SceneMotionError(f"{path} does not say when it was counted; expected {EXPECTED}.")
    first = cells[names[0]]
    cells = cells[first.notna() & ~first.astype("str").str.casefold().str.startswith(("total", "sum"), na=False)]
    if not len(cells):
        raise SceneMotionError(f"{path} holds no counts.")
    counts = numbers(cells["count"], path)
    fail_at((counts < 0) | (counts % 1 != 0), cells["count"], "a whole number", path)
    starts = _seconds(cells[names[0]], path, clock, begins, interval)
    ends = starts + interval
    if last := next((name for name in ("end", "to") if name in cells), None):
        ends = _seconds(cells[last], path, clock, starts, 0)
        fail_at(ends <= starts, cells[last], "a time after the start", path)
    keys = {name: _words(cells[name], path) for name in KEYS if name in cells and cells[name].notna().any()}
    return pd.DataFrame({"start": starts, "end": ends, **keys, "count": counts})


def _words(column: pd.Series, path: Path) -> pd.Series:
    fail_at(column.isna(), column, "a name", path)
    return column.map(lambda value: f"{value:g}" if isinstance(value, float) else str(value)).astype("str")


def _seconds(column: pd.Series, path: Path, clock: Clock | None, after: "float | pd.Series", lead: float) -> pd.Series:
    """A time of day is the first such that is later than `lead` seconds before `after`."""
    if (values := to_numbers(column)).notna().all():
        return values + (after if lead and is_epoch(np.min(after)) and not is_epoch(values.max()) else 0)
    earliest = np.broadcast_to(after, len(column)) - lead
    found = pd.Series([_moment(str(text), clock, each) for text, each in zip(column, earliest)], column.index)
    forms = "08:15 or 2024-03-01 08:15" if clock else "H:MM:SS from the start (for clock times, count with --start)"
    fail_at(found.isna(), column, f"seconds, or a time such as {forms}", path)
    return found


def _moment(text: str, clock: Clock | None, earliest: float) -> float:
    try:
        if clock is None:
            return parse_seconds(text)
        if not (match := TIME_OF_DAY.fullmatch(text)):
            return clock.seconds_to(parse_moment(text))
        hours, minutes, seconds = (int(part or 0) for part in match.groups())
        moment = datetime.combine(clock.at(earliest), time(hours % 24, minutes, seconds))
        return clock.seconds_to(moment + DAY * (clock.seconds_to(moment) <= earliest))
    except ValueError:
        return np.nan
