"""Parsing dates and times in the forms in which tables and people write them."""

import logging
import re
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....stages.core.clock import Clock, with_fixed_offset
from ....stages.core.errors import SceneMotionError
from .. import limits
from .delimited import fail_at, numbers
from .local_times import localised

log = logging.getLogger(__name__)

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
EPOCH_SECONDS = (946_684_800, 4_102_444_800)
"""The Unix times of the years 2000 and 2100. No recording runs for thirty years, so a number in between is a date."""
EPOCH_UNITS = (1, 10**3, 10**6, 10**9)
"""The ticks per second in which Unix times may be written: seconds, milliseconds, microseconds or nanoseconds."""
SPREADSHEET_DAYS = (36_526, 73_051)
"""The years 2000 and 2100 as a spreadsheet's serial day numbers."""
TABLE_SOURCE = "timestamps"
MAX_SPREADSHEET_DAYS = 31
"""Times are taken for a spreadsheet's day numbers only if they span less than this."""
MIN_STEP_SECONDS = 1e-3
"""Times that typically step by less than this are unlikely to be seconds."""
LAST_UNSET_YEAR = 2000
"""A clock that was never set starts in 1970, 1980 or 2000."""
UNSET_SECONDS = 366 * 86400
"""A Unix time below this, among real dates, comes from a clock that was not yet set."""
CHANGED_OFFSET = "The times in %s change their offset from UTC; clock times stay in the first, %s, without --timezone."
MIDNIGHT_DROP = pd.Timedelta(hours=-23)
"""A time of day that falls by more than this has passed midnight."""


def is_epoch(seconds: float) -> bool:
    return bool(EPOCH_SECONDS[0] <= seconds < EPOCH_SECONDS[1])


def parse_moment(text: str) -> datetime:
    """Parse an ISO 8601 date with a time of day. Raise ValueError for any other text."""
    if not re.search(r"\d[T ]\d", text := text.strip().upper()):
        raise ValueError(text)
    return datetime.fromisoformat(text)


class TimeColumn(NamedTuple):
    """A column of times in seconds, with the clock that they count from if the table gave dates."""

    seconds: pd.Series
    clock: Clock | None = None


def read_times(column: pd.Series, source: object, zone: str | None = None) -> TimeColumn:
    """Convert a column of times to seconds.

    Seconds stay as they are, and Unix times in smaller units become seconds. Dates and times of day are counted from
    the earliest.
    """
    if column.dtype.kind not in "mM":
        if not column.astype("str").head(20).str.contains(":").any():
            return _from_numbers(column, source)
        column = _parsed(column, source, warns=not zone)
    fail_at(column.isna(), column, "a time", source)
    if dated := column.dtype.kind == "M" and len(column):
        _refuse_unset_clock(column.dt.tz_localize(None), source)
        column = localised(column, zone, source)
    earliest = column.min()
    clock = Clock(with_fixed_offset(earliest.to_pydatetime(warn=False)), TABLE_SOURCE).in_zone(zone) if dated else None
    return TimeColumn((column - earliest).dt.total_seconds(), clock)


def on_dates(times: pd.Series, dates: pd.Series) -> pd.Series:
    """Prefix times of day with their ISO 8601 dates. Return `times` unchanged if either column has another form."""
    days = dates.astype("str").str.extract(r"^(\d{4}-\d\d-\d\d)(?:[ T]00:00:00)?$")[0]
    text = times.astype("str").str.replace(r"^(?=\d:)", "0", regex=True)
    if len(days) and days.notna().all() and text.str.fullmatch(r"([01]\d|2[0-3]):\d\d:\d\d([.,]\d+)?").all():
        return (days + " " + text).rename(times.name)
    return times


def is_unset(moment: datetime, latest: datetime) -> bool:
    """Return whether `moment` comes from a clock that was not yet set, in a series of dates that ends at `latest`."""
    return moment.year <= LAST_UNSET_YEAR and latest.year - moment.year > 1


def _refuse_unset_clock(moments: pd.Series, source: object) -> None:
    if is_unset(moments.min(), moments.max()):
        rows = moments.index[moments.dt.year <= moments.min().year + 1]
        raise SceneMotionError(
            f"{source} has {len(rows):,} rows dated {moments.min().year}, from {rows.name or 'line'} {rows[0]} to "
            f"{rows[-1]}, and others in {moments.max().year}. Its clock had not been set; correct or remove those rows."
        )


def _from_numbers(column: pd.Series, source: object) -> TimeColumn:
    values = numbers(column, source)
    for unit in EPOCH_UNITS:
        if is_epoch(values.min() / unit) and is_epoch(values.max() / unit):
            return TimeColumn(values / unit, Clock(EPOCH, TABLE_SOURCE))
        if is_epoch(values.max() / unit) and 0 <= values.min() / unit < UNSET_SECONDS:
            _refuse_unset_clock(pd.to_datetime(values / unit, unit="s"), source)
    fail_at(values.abs() > limits.SECONDS, column, "seconds", source)
    if _are_spreadsheet_days(values):
        raise SceneMotionError(
            f"{source} has times such as {values.iloc[0]}, which look like a spreadsheet's days; "
            "save them as seconds, or as dates such as 2024-03-01 14:05:09.5."
        )
    return TimeColumn(values)


def _are_spreadsheet_days(values: pd.Series) -> bool:
    """Return whether the values look like a spreadsheet's day numbers, for under a month.

    Read as seconds, they would mean over 1,000 frames a second.
    """
    steps = np.diff(np.unique(values))
    in_range = values.between(*SPREADSHEET_DAYS).all()
    return bool(len(steps) and in_range and steps.sum() < MAX_SPREADSHEET_DAYS and np.median(steps) < MIN_STEP_SECONDS)


def _parsed(column: pd.Series, source: object, warns: bool) -> pd.Series:
    """Parse text as times of day or as dates. With `warns`, warn if the offset from UTC changes."""
    text = column.astype("str").str.replace(r"(:\d\d),(\d+)", r"\1.\2", regex=True)
    if text.head(1).str.fullmatch(r"\d+:\d\d(:\d\d)?(\.\d+)?").all():
        parsed = pd.to_timedelta(text.where(text.str.count(":") == 2, "0:" + text), errors="coerce")
        parsed += pd.to_timedelta((parsed.diff() < MIDNIGHT_DROP).cumsum(), "D")
    else:
        parsed = pd.to_datetime(text, errors="coerce", utc=True, format="ISO8601")
    fail_at(parsed.isna(), column, "seconds, a time such as 14:05:09.5, or a date such as 2024-03-01 14:05:09", source)
    if parsed.dtype.kind == "M":  # back from UTC to the earliest row's own zone, or to none
        zone = pd.to_datetime(text.iloc[parsed.argmin()], format="ISO8601").tzinfo
        if warns and pd.to_datetime(text.iloc[parsed.argmax()], format="ISO8601").tzinfo != zone:
            log.warning(CHANGED_OFFSET, source, zone)
        return parsed.dt.tz_convert(zone)
    return parsed
