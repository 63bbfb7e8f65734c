"""Converting a recording's seconds to dates. The seconds run on evenly when daylight saving time starts or ends."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone
from typing import Literal, Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from .arrays import Floats, slices

TEXT_ROWS = 2**16
"""Dates are formatted this many at a time, because numpy's strings take several times the memory of pandas'."""
CHANGE_STEP_SECONDS = 900
"""A time zone changes its offset only on a whole multiple of this, which is a quarter of an hour."""


def with_fixed_offset(moment: datetime) -> datetime:
    """Replace a date's named zone by its current offset from UTC.

    Python adds seconds to a date in a named zone by the wall clock, but to a date with a fixed offset as elapsed time.
    """
    offset = moment.utcoffset()
    return moment if offset is None else moment.replace(tzinfo=timezone(offset), fold=0)


@dataclass(frozen=True)
class Clock:
    """The mapping from a recording's `time`, in seconds, to dates and local times."""

    origin: datetime
    """The date and time at which `time` is zero. It has an offset from UTC only if its source or its zone gives one."""
    source: str
    """Where the origin was read from, in words for the user."""
    zone: str | None = None
    """The IANA zone whose local time the clock shows. Without a zone, it keeps the origin's offset throughout."""

    def in_zone(self, zone: str | None) -> Self:
        """Return the clock in this zone's local time.

        An origin without an offset is taken to be in that zone already.
        """
        if not zone:
            return self
        local = (
            self.origin.astimezone(ZoneInfo(zone)) if self.origin.tzinfo else self.origin.replace(tzinfo=ZoneInfo(zone))
        )
        return replace(self, origin=with_fixed_offset(local), zone=zone)

    def later(self, seconds: float) -> Self:
        """Return the clock whose origin is `seconds` after this one's."""
        return replace(self, origin=self.at(seconds))

    def at(self, seconds: float) -> datetime:
        moment = self.origin + timedelta(seconds=round(seconds, 3))
        return with_fixed_offset(moment.astimezone(ZoneInfo(self.zone))) if self.zone else moment

    def seconds_to(self, moment: datetime) -> float:
        """Return the seconds from the origin to `moment`.

        Unless both have an offset, they are taken to share a zone.
        """
        if not (moment.tzinfo and self.origin.tzinfo):
            moment = moment.replace(tzinfo=ZoneInfo(self.zone) if self.zone else self.origin.tzinfo)
        return (with_fixed_offset(moment) - self.origin).total_seconds()

    @property
    def zone_name(self) -> str:
        return self.zone or self.origin.tzname() or ""

    def shifts(self, seconds: Floats) -> Floats:
        """Return the seconds by which the local clocks have been put forward between the origin and each time."""
        if not self.zone:
            return np.zeros(np.shape(seconds))
        moments = pd.Timestamp(self.origin).as_unit("ms") + pd.to_timedelta(np.rint(seconds * 1000), "ms").as_unit("ms")
        return (moments.tz_convert(self.zone).tz_localize(None) - moments.tz_localize(None)).total_seconds().to_numpy()

    def wall_seconds(self, seconds: Floats) -> Floats:
        """Return the wall-clock reading at each time, in seconds since the midnight before the origin."""
        midnight = self.origin.replace(hour=0, minute=0, second=0, microsecond=0)
        return seconds + (self.origin - midnight).total_seconds() + self.shifts(seconds)

    def changes(self, start: float, end: float) -> Floats:
        """Return the times between `start` and `end` at which the zone's offset changes."""
        if not self.zone:
            return np.zeros(0)
        first = start - self.wall_seconds(np.array([start]))[0] % CHANGE_STEP_SECONDS
        marks = np.arange(first, end, CHANGE_STEP_SECONDS).round(6)
        return marks[1:][np.diff(self.shifts(marks)) != 0]

    def offset_at(self, seconds: float) -> str:
        """Return the offset from UTC at this time as an ISO 8601 suffix, which is empty if the offset is unknown."""
        moment = self.at(seconds)
        return moment.isoformat().removeprefix(moment.replace(tzinfo=None).isoformat())

    def iso(self, seconds: Floats) -> pd.api.extensions.ExtensionArray:
        """Format each time in ISO 8601: to the second if all are whole seconds, and otherwise to the millisecond."""
        seconds = np.asarray(seconds, float)
        shifts = self.shifts(seconds)
        _, examples, kinds = np.unique(shifts, return_index=True, return_inverse=True)
        offsets = np.array([self.offset_at(each) for each in seconds[examples]], "str")
        local = np.datetime64(self.origin.replace(tzinfo=None), "us")
        microseconds = np.rint((seconds + shifts) * 1e6).astype("timedelta64[us]")
        moments = (local + microseconds + np.timedelta64(500, "us")).astype("datetime64[ms]")
        unit: Literal["s", "ms"] = "s" if (moments.astype(np.int64) % 1000 == 0).all() else "ms"
        texts = (
            np.strings.add(np.datetime_as_string(moments[rows], unit), offsets[kinds[rows]])
            for rows in slices(len(moments), TEXT_ROWS)
        )
        return pd.concat(pd.Series(text, dtype="str") for text in texts).array
