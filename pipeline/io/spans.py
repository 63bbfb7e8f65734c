"""Parsing `--span`, which selects a part of a recording by seconds or by clock time."""

import re
from datetime import datetime, time, timedelta

from ...stages.core.clock import Clock
from ...stages.core.errors import SceneMotionError
from ...stages.core.timeline import Interval
from .formats.clock_times import is_epoch

_MOMENT = r"(?:\d{4}-\d\d-\d\d[T ]|T)\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:\d\d)?"
CLOCK_SPAN = re.compile(rf"({_MOMENT})\s*[-/]\s*({_MOMENT})")
DAY = timedelta(days=1)


def split_clock_span(text: str) -> tuple[str, str] | None:
    """Return both ends of a span of clock times, each with a date or a leading T, or None for any other text.

    Raise ValueError for a time that does not exist.
    """
    if not (match := CLOCK_SPAN.fullmatch(text.strip().upper())):
        return None
    for end in match.groups():
        _on_day(end, datetime.min)
    return match[1], match[2]


def span_seconds(span: Interval | tuple[str, str], clock: Clock | None, first: float, source: object) -> Interval:
    """Convert a span to seconds on the timeline of a recording that begins at the time `first`."""
    start, end = span
    if not (isinstance(start, str) and isinstance(end, str)):
        # In a table of Unix times, a small number can only mean seconds from the first row.
        shift = first if is_epoch(first) and not is_epoch(float(end)) else 0
        return float(start) + shift, float(end) + shift
    if clock is None:
        raise SceneMotionError(f"--span is by the clock, and {source} does not say when it began; give --start.")
    today = clock.at(first)
    days = (-1, 0, 1) if start[0] == end[0] == "T" else (0,)
    spans = []
    for opens in (seconds for shift in days for seconds in _readings(start, today + shift * DAY, clock)):
        closings = [seconds for shift in (0, 1) for seconds in _readings(end, clock.at(opens) + shift * DAY, clock)]
        spans.append((opens, min((each for each in closings if each > opens), default=closings[0])))
    # A time of day means the first such span that ends after the recording begins.
    return min((each for each in spans if each[1] > first), default=spans[0])


def _readings(text: str, day: datetime, clock: Clock) -> list[float]:
    """Return the two times in seconds at which the clock shows `text`. They differ only in a repeated hour."""
    return [clock.seconds_to(_on_day(text, day).replace(fold=fold)) for fold in (0, 1)]


def _on_day(text: str, day: datetime) -> datetime:
    return datetime.combine(day, time.fromisoformat(text[1:])) if text[0] == "T" else datetime.fromisoformat(text)
