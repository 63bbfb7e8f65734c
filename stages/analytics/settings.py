"""The settings of counting."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeFloat, PositiveFloat

from ..core.settings import Settings, one_of
from ..core.timeline import parse_seconds
from .periods import checked_period

SPEED_UNITS = {"m/s": 1.0, "km/h": 3.6, "mph": 3600 / 1609.344}
"""How many of each unit make a metre a second."""
PeriodText = Annotated[str, BeforeValidator(str), AfterValidator(checked_period)]


def _hour(value: Any) -> Any:
    """From H:MM, which YAML may already have turned into minutes."""
    if isinstance(value, str) and re.fullmatch(r"\d\d?:[0-5]\d", value):
        return parse_seconds(value) / 60
    return value / 60 if isinstance(value, int) and value >= 60 else value


def _two(value: Any) -> Any:
    if value is not None and not (isinstance(value, list | tuple) and len(value) == 2):
        raise ValueError("expected two periods in brackets, such as [weekdays, sat]")
    return value


class CountSettings(Settings):
    """`count`."""

    interval: float | None = Field(None, ge=0.001)
    """Seconds per row of counts; by default 1, 5, 15 or 60 minutes, by the length of the recording."""
    margin: NonNegativeFloat = 0.25
    """How far past a line an object must get, beyond its jitter, before it can cross back; in lengths of its box."""
    rejoin: NonNegativeFloat = 1.0
    """Leaving a zone for no longer than this, in seconds, does not end a visit."""
    view: Literal["auto", "side", "overhead"] = "auto"
    """An object's place is the middle of its box from overhead, and of its lower edge from the side. auto judges by
    whether objects grow as they come down the picture."""
    infer: bool = True
    """Give a track that begins or ends in mid-view the movement whose route it follows."""
    speed_unit: Annotated[str, one_of(lambda: SPEED_UNITS)] = "m/s"
    """The unit of the speeds in the counts and the report, where there are metres: m/s, km/h or mph."""
    empty_at: Annotated[float, BeforeValidator(_hour)] = Field(4.0, ge=0, lt=24)
    """The time of day, as H:MM or in hours, at which the place behind the doors is empty and its occupancy zero."""
    compare: Annotated[tuple[PeriodText, PeriodText] | None, BeforeValidator(_two)] = None
    """Two periods to compare, such as [2026-03-02..2026-03-06, weekends 10:00-14:00]; by default, weekdays and
    weekends."""
    pet: float = Field(2.0, ge=0, le=10)
    """Two paths that cross within this post-encroachment time, in seconds, make a near miss; 0 turns that off."""
    ttc: float = Field(1.5, ge=0, le=10)
    """A time to collision of less than this, in seconds, makes a near miss; 0 turns that off."""
    contact: float = Field(1.8, gt=0, le=20)
    """Two objects are taken to collide when their places come within this many metres."""
    harmful_speed: PositiveFloat = 2.5
    """In a near miss, one of the two goes at least this fast, in metres a second, and is no person on foot."""
