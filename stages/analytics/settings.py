"""The settings of counting."""

from typing import Literal

from pydantic import Field, NonNegativeFloat

from ..core.settings import Settings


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
