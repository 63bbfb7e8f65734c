"""Local times that state no zone. When the clocks go back, an hour of them comes twice."""

import difflib
import logging
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

log = logging.getLogger(__name__)

LEAST_FALL = pd.Timedelta(minutes=10)
"""Within the repeated hour, a row that is this much earlier than the row before is in its second pass."""
LEAST_RISE = pd.Timedelta(minutes=50)
"""One that is this much later is in the first again, as where a table is in order of tracks."""
HOUR = pd.Timedelta(hours=1)
NIGHT_HOURS = (23, 0, 1, 2, 3)
CHANGE_DAYS = (3, 4, 5, 6)
"""Clocks are changed only at those hours, from Thursday to Sunday."""


@cache
def _zones() -> dict[str, str]:
    return {name.lower(): name for name in sorted(available_timezones() - {"localtime", "Factory"})}


def zone_named(text: str) -> str:
    """The IANA name, from any letter case. Raises ValueError."""
    if name := _zones().get(text := text.strip().lower().replace(" ", "_")):
        return name
    near = [key for key in _zones() if key.endswith(f"/{text}")] or difflib.get_close_matches(text, _zones(), 1)
    raise ValueError(f"expected an IANA time zone, such as {_zones()[near[0]] if near else 'Europe/Berlin'}")


def is_repeated(moment: datetime, zone: str) -> bool:
    """Whether this local time comes twice in the zone."""
    first, second = (moment.replace(tzinfo=ZoneInfo(zone), fold=fold).timestamp() for fold in (0, 1))
    return first < second


def zone_that_changes(moment: datetime) -> str | None:
    """Some zone in which the clocks repeat this hour of local time, or skip it, if there is any."""
    late = moment.replace(minute=45, second=0, microsecond=0)
    return _zone_that_changes(late) if moment.hour in NIGHT_HOURS and moment.weekday() in CHANGE_DAYS else None


@cache
def _zone_that_changes(moment: datetime) -> str | None:
    readings = ((name, ZoneInfo(name)) for name in _zones().values())
    return next(
        (name for name, zone in readings if zone.utcoffset(moment) != zone.utcoffset(moment.replace(fold=1))), None
    )


def localised(moments: pd.Series, zone: str | None, source: object) -> pd.Series:
    """Dates in the order in which they were written, in this zone. That order tells the two passes of an hour apart.

    Without a zone they stay as they are, with a warning if the clocks seem to have changed.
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
    steps = repeated.diff()
    if (steps < -LEAST_FALL).any():
        turns = (steps < -LEAST_FALL).astype(float).where((steps < -LEAST_FALL) | (steps > LEAST_RISE))
        return turns.ffill() == 1
    has_earlier, has_later = every.min() < repeated.min(), every.max() > repeated.max()
    if has_earlier and has_later:
        message = "%s does not show in which pass of the repeated hour its rows from %s lie; the first is taken."
        log.warning(message, source, f"{repeated.min():%Y-%m-%d %H:%M}")
    return pd.Series(has_later and not has_earlier, repeated.index)


def _warn_if_changed(moments: pd.Series, source: object) -> None:
    falls = moments[moments.diff().between(-HOUR, -LEAST_FALL)].dt.floor("h")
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
