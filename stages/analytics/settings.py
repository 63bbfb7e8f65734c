"""The settings of counting."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeFloat, PositiveFloat

from ..core.settings import Settings, one_of
from .periods import checked_period

SPEED_UNITS = {"m/s": 1.0, "km/h": 3.6, "mph": 3600 / 1609.344}
"""How many of each unit make a metre a second."""
PeriodText = Annotated[str, BeforeValidator(str), AfterValidator(checked_period)]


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
    empty_at: float = Field(4.0, ge=0, lt=24)
    """The hour of the day at which the place behind the doors is empty, so that its occupancy starts from zero."""
    compare: tuple[PeriodText, PeriodText] | None = None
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
