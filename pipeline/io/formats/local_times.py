"""Interpreting local times that state no zone.

When the clocks go back, one hour occurs twice. Its two occurrences are called its first and its second pass.
"""

import difflib
import logging
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

log = logging.getLogger(__name__)

MIN_STEP_BACK = pd.Timedelta(minutes=10)
"""Within the repeated hour, a row that is this much earlier than the previous row begins the second pass."""
MIN_STEP_FORWARD = pd.Timedelta(minutes=50)
"""A row that is this much later than the previous row returns to the first pass, as in a table sorted by track."""
HOUR = pd.Timedelta(hours=1)
NIGHT_HOURS = (23, 0, 1, 2, 3)
"""The local hours at which any zone changes its clocks."""
CHANGE_DAYS = (3, 4, 5, 6)
"""The weekdays on which any zone changes its clocks: Thursday to Sunday."""


@cache
def _zones() -> dict[str, str]:
    return {name.lower(): name for name in sorted(available_timezones() - {"localtime", "Factory"})}


def zone_named(text: str) -> str:
    """Return a time zone's IANA name, given in any letter case. Raise ValueError if there is no such zone."""
    if name := _zones().get(text := text.strip().lower().replace(" ", "_")):
        return name
    near = [key for key in _zones() if key.endswith(f"/{text}")] or difflib.get_close_matches(text, _zones(), 1)
    raise ValueError(f"expected an IANA time zone, such as {_zones()[near[0]] if near else 'Europe/Berlin'}")


def is_repeated(moment: datetime, zone: str) -> bool:
    """Return whether this local time occurs twice in the zone."""
    first, second = (moment.replace(tzinfo=ZoneInfo(zone), fold=fold).timestamp() for fold in (0, 1))
    return first < second


def zone_that_changes(moment: datetime) -> str | None:
    """Return some zone whose clocks repeat or skip this hour of local time, or None."""
    late = moment.replace(minute=45, second=0, microsecond=0)
    return _zone_that_changes(late) if moment.hour in NIGHT_HOURS and moment.weekday() in CHANGE_DAYS else None


@cache
def _zone_that_changes(moment: datetime) -> str | None:
    readings = ((name, ZoneInfo(name)) for name in _zones().values())
    return next(
        (name for name, zone in readings if zone.utcoffset(moment) != zone.utcoffset(moment.replace(fold=1))), None
    )


def localised(moments: pd.Series, zone: str | None, source: object) -> pd.Series:
    """Place dates in `zone`. They must be in the order of writing, which tells the passes of a repeated hour apart.

    Without a zone they are returned unchanged, with a warning if the clocks seem to have changed.
    """
    if moments.dt.tz is not None:
        return moments.dt.tz_convert(zone) if zone else moments
    if not zone:
        _warn_if_changed(moments, source)
        return moments
    first, second = (moments.dt.tz_localize(zone, ambiguous=summer, nonexistent=HOUR) for summer in (True, False))
    first, second = first.where(first < second, second), first.where(first > second, second)
    is_second = np.zeros(len(moments), bool)
    twice = pd.Series(np.flatnonzero(first != second))
    for _, rows in twice.groupby(moments.iloc[twice].dt.normalize().to_numpy()):
        is_second[rows] = _second_pass(moments.iloc[rows], moments, source)
    return first.mask(is_second, second)


def _second_pass(repeated: pd.Series, every: pd.Series, source: object) -> pd.Series:
    """Mark the times of a repeated hour that lie in its second pass. `every` holds all the table's times."""
    steps = repeated.diff()
    if (steps < -MIN_STEP_BACK).any():
        turns = (steps < -MIN_STEP_BACK).astype(float).where((steps < -MIN_STEP_BACK) | (steps > MIN_STEP_FORWARD))
        return turns.ffill() == 1
    has_earlier, has_later = every.min() < repeated.min(), every.max() > repeated.max()
    if has_earlier and has_later:
        message = "%s does not show in which pass of the repeated hour its rows from %s lie; the first is taken."
        log.warning(message, source, f"{repeated.min():%Y-%m-%d %H:%M}")
    return pd.Series(has_later and not has_earlier, repeated.index)


def _warn_if_changed(moments: pd.Series, source: object) -> None:
    falls = moments[moments.diff().between(-HOUR, -MIN_STEP_BACK)].dt.floor("h")
    hours = moments.dt.floor("h").drop_duplicates().sort_values()
    skipped = hours[hours.diff() == 2 * HOUR] - HOUR
    for suspects, goes_back in ((falls.unique(), True), (skipped, False)):
        for hour in map(pd.Timestamp.to_pydatetime, suspects):
            if (zone := zone_that_changes(hour)) and is_repeated(hour.replace(minute=45), zone) == goes_back:
                what = "go back at %s, as when summer time ends" if goes_back else "skip %s, as when summer time begins"
                log.warning(
                    f"The times in %s {what}; give --timezone, or that hour is wrong.", source, f"{hour:%Y-%m-%d %H:%M}"
                )
                return
