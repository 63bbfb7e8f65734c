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
"""Clocks go back only at these hours."""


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


def zone_that_repeats(moment: datetime) -> str | None:
    """Some zone in which the clocks go back over this local time, if there is any."""
    return (
        _zone_that_repeats(moment.replace(minute=45, second=0, microsecond=0)) if moment.hour in NIGHT_HOURS else None
    )


@cache
def _zone_that_repeats(moment: datetime) -> str | None:
    return next((zone for zone in _zones().values() if is_repeated(moment, zone)), None)


def localised(moments: pd.Series, zone: str | None, source: object) -> pd.Series:
    """Dates in the order in which they were written, in this zone. That order tells the two passes of an hour apart.

    Without a zone they stay as they are, with a warning if the clocks seem to have gone back.
    """
    if moments.dt.tz is not None:
        return moments.dt.tz_convert(zone) if zone else moments
    if not zone:
        _warn_if_repeated(moments, source)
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


def _warn_if_repeated(moments: pd.Series, source: object) -> None:
    falls = moments[moments.diff().between(-HOUR, -LEAST_FALL) & moments.dt.hour.isin(NIGHT_HOURS)]
    if hour := next((each for each in falls.dt.floor("h").unique() if zone_that_repeats(each.to_pydatetime())), None):
        log.warning(
            "The times in %s go back at %s, as when summer time ends, so that hour is counted as one; give --timezone.",
            source,
            f"{hour:%Y-%m-%d %H:%M}",
        )
