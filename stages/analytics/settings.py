"""The settings of counting."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeFloat, PositiveFloat

from ..core.settings import Settings, one_of
from ..core.timeline import parse_seconds
from .periods import checked_period

SPEED_UNITS = {"m/s": 1.0, "km/h": 3.6, "mph": 3600 / 1609.344}
"""The factor that converts metres a second to each unit."""
PeriodText = Annotated[str, BeforeValidator(str), AfterValidator(checked_period)]


def _parse_hour(value: Any) -> Any:
    """Convert H:MM to hours. YAML may already have turned H:MM into a whole number of minutes."""
    if isinstance(value, str) and re.fullmatch(r"\d\d?:[0-5]\d", value):
        return parse_seconds(value) / 60
    return value / 60 if isinstance(value, int) and value >= 60 else value


def _check_two_periods(value: Any) -> Any:
    if value is not None and not (isinstance(value, list | tuple) and len(value) == 2):
        raise ValueError("expected two periods in brackets, such as [weekdays, sat]")
    return value


class CountSettings(Settings):
    """The settings of `count`."""

    interval: float | None = Field(None, ge=0.001)
    """The seconds that each row of counts covers. The default is 1, 5, 15 or 60 minutes, by the recording's length."""
    margin: NonNegativeFloat = 0.25
    """How far past a line an object must get, beyond its jitter, before it can cross back, in lengths of its box.

    Higher counts fewer false crossings by objects that linger, and misses more real ones that soon turn back.
    """
    rejoin: NonNegativeFloat = 1.0
    """An object that leaves a zone for no more than this many seconds is still on the same visit.

    Higher splits fewer visits, and merges more real returns.
    """
    view: Literal["auto", "side", "overhead"] = "auto"
    """Where the camera looks from.

    An object's position is the middle of its box from `overhead`, and the middle of its lower edge from the `side`.
    `auto` decides by whether objects grow as they come down the picture.
    """
    infer: bool = True
    """Whether a track that begins or ends in mid-view is counted as the movement whose route it follows."""
    speed_unit: Annotated[str, one_of(lambda: SPEED_UNITS)] = "m/s"
    """The unit of the speeds in the counts and the report, where there are metres: m/s, km/h or mph."""
    empty_at: Annotated[float, BeforeValidator(_parse_hour)] = Field(4.0, ge=0, lt=24)
    """The time of day, as H:MM or in hours, at which the place behind the doors is empty.

    Occupancy restarts from zero then.
    """
    compare: Annotated[tuple[PeriodText, PeriodText] | None, BeforeValidator(_check_two_periods)] = None
    """Two periods to compare, such as [2026-03-02..2026-03-06, weekends 10:00-14:00]. The default is weekdays and
    weekends.
    """
    pet: float = Field(2.0, ge=0, le=10)
    """Two paths that cross within this post-encroachment time, in seconds, make a near miss.

    Higher lists milder conflicts too, and 0 turns the measure off.
    """
    ttc: float = Field(1.5, ge=0, le=10)
    """A time to collision of less than this many seconds makes a near miss.

    Higher lists milder conflicts too, and 0 turns the measure off.
    """
    contact: float = Field(1.8, gt=0, le=20)
    """Two objects are taken to collide when their positions come within this many metres.

    Higher finds more collision courses, including some that would pass safely.
    """
    harmful_speed: PositiveFloat = 2.5
    """A near miss needs one object that goes at least this many metres a second and is no person on foot.

    Higher leaves out slow conflicts.
    """
