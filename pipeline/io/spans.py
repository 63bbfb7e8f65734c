"""`--span`: a part of a recording, by its seconds or by the clock."""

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
    """Both ends, if they are clock times: with a date, or with just a T. Raises ValueError for an impossible one."""
    if not (match := CLOCK_SPAN.fullmatch(text.strip().upper())):
        return None
    for end in match.groups():
        _on_day(end, datetime.min)
    return match[1], match[2]


def span_seconds(span: Interval | tuple[str, str], clock: Clock | None, first: float, source: object) -> Interval:
    """In the seconds of a recording whose `first` time is given."""
    start, end = span
    if not (isinstance(start, str) and isinstance(end, str)):
        # In a table that counts from 1970, a small number can only count from its first row.
        shift = first if is_epoch(first) and not is_epoch(float(end)) else 0
        return float(start) + shift, float(end) + shift
    if clock is None:
        raise SceneMotionError(f"--span is by the clock, and {source} does not say when it began; give --start.")
    opens = _on_day(start, clock.at(first))
    closes = _on_day(end, opens)
    if end.startswith("T") and clock.seconds_to(closes) <= clock.seconds_to(opens):
        closes += DAY
    # A time of day means the first such span that ends after the recording begins.
    days = (first - clock.seconds_to(closes)) // DAY.total_seconds() + 1 if start[0] == end[0] == "T" else 0
    return clock.seconds_to(opens + days * DAY), clock.seconds_to(closes + days * DAY)


def _on_day(text: str, day: datetime) -> datetime:
    return datetime.combine(day, time.fromisoformat(text[1:])) if text[0] == "T" else datetime.fromisoformat(text)
