"""Keeping what has arrived and stands, such as a parked car, out of the backgrounds of later periods."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Floats, Image
from ..core.stored import stored_keys
from .background import Background, BackgroundSettings


@dataclass(frozen=True)
class EarlierView:
    """What one period hands on to the next."""

    picture: Image
    waited: Floats
    """Seconds for which each pixel has been known only from memory."""

    STORED_KEYS = stored_keys("picture waited")


def without_waiting(
    background: Background, earlier: EarlierView | None, seconds: float, settings: BackgroundSettings
) -> tuple[Background, EarlierView]:
    """`seconds` is the length of the background's period."""
    waited = np.zeros(background.size[::-1], np.float32)
    if earlier:
        remembered = earlier.waited + seconds <= settings.longest_wait
        lights, covered = zip(
            *(each.cleared(earlier.picture, settings.noise, remembered) for each in background.lights)
        )
        background = replace(background, lights=lights)
        waited = np.where(covered[0], earlier.waited + np.float32(seconds), waited)
    return background, EarlierView(background.picture, waited)
