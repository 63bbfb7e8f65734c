"""Periods as a user names them: by dates, days of the week, times of day, or a recording of a job."""

import re
from dataclasses import dataclass, field
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from ..core.arrays import Bools

DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAY_WORDS = {"weekdays": range(5), "weekends": range(5, 7)}
DAY_WORDS |= {word: range(day, day + 1) for day, name in enumerate(DAY_NAMES) for word in (name, name + "s", name[:3])}
"""The days of the week that each word stands for, with Monday as 0."""
TIMES = re.compile(r"([01]?\d|2[0-4]):(00|15|30|45)-([01]?\d|2[0-4]):(00|15|30|45)")
RECORDING = re.compile(r"(?:^|[\s,])recording\s+", re.IGNORECASE)
EXPECTED = (
    "expected dates (2026-03-02..2026-03-06), days (weekdays, sat), quarter hours (07:00-09:30) or `recording NAME`"
)


@dataclass(frozen=True)
class Period:
    """A set of times. A time is in the period if it matches one entry of each list that is not empty."""

    dates: list[tuple[date, date]] = field(default_factory=list)
    """The ranges of dates, each as its first and its last day."""
    weekdays: list[int] = field(default_factory=list)
    minutes: list[tuple[int, int]] = field(default_factory=list)
    """The ranges of the time of day, in minutes from midnight.

    One that ends before it starts runs through the night.
    """
    recording: str = ""

    @classmethod
    def parse(cls, text: str) -> Self:
        """Parse a period such as `weekdays 07:00-09:30`, or raise ValueError."""
        words, *named = RECORDING.split(text.strip(), maxsplit=1)
        period = cls(recording="".join(named))
        for word in re.findall(r"[^\s,]+", words.lower()):
            if word in DAY_WORDS:
                period.weekdays.extend(DAY_WORDS[word])
            elif times := TIMES.fullmatch(word):
                hour, minute, end_hour, end_minute = map(int, times.groups())
                period.minutes.append((60 * hour + minute, 60 * end_hour + end_minute))
            else:
                period.dates.append(_dates(word))
        if period == cls():
            raise ValueError(EXPECTED)
        return period

    def contains(self, moments: pd.Series, recordings: pd.Series) -> Bools:
        """Return whether each row is in the period, given its wall-clock time and the name of its recording.

        `moments` are missing for a recording that has no clock.
        """
        days, minutes = moments.dt.normalize(), 60 * moments.dt.hour + moments.dt.minute
        tests = (
            [days.between(pd.Timestamp(first), pd.Timestamp(last)) for first, last in self.dates],
            [moments.dt.day_of_week == day for day in self.weekdays],
            [
                (minutes >= start) & (minutes < end) if start < end else (minutes >= start) | (minutes < end)
                for start, end in self.minutes
            ],
            [recordings == self.recording] if self.recording else [],
        )
        return np.all([np.any(each, 0) for each in tests if each], 0)


def _dates(word: str) -> tuple[date, date]:
    first, _, last = word.partition("..")
    try:
        days = date.fromisoformat(first), date.fromisoformat(last or first)
    except ValueError:
        raise ValueError(EXPECTED) from None
    if days[0] > days[1]:
        raise ValueError("expected the earlier date first")
    return days


def checked_period(text: str) -> str:
    """Return `text` unchanged if it is a valid period, or else raise ValueError."""
    Period.parse(text)
    return text
