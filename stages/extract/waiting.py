"""Keeping objects that arrive and stand, such as parked cars, out of the backgrounds of later periods."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Floats, Image
from ..core.stored import stored_keys
from .background import Background, BackgroundSettings


@dataclass(frozen=True)
class EarlierView:
    """The state that one period's background hands on to the next period."""

    picture: Image
    """The empty scene, as a BGR image."""
    waited: Floats
    """The seconds for which each pixel has been covered, and its background known only from earlier periods."""

    STORED_KEYS = stored_keys("picture waited")


def without_waiting(
    background: Background, earlier: EarlierView | None, seconds: float, settings: BackgroundSettings
) -> tuple[Background, EarlierView]:
    """Remove from a background the objects that the previous period's empty scene lacks.

    `seconds` is the length of the background's period. An object stays in once it has stood for longer than
    `settings.longest_wait`. Returns the new background, and the state for the next period.
    """
    waited = np.zeros(background.size[::-1], np.float32)
    if earlier:
        remembered = earlier.waited + seconds <= settings.longest_wait
        lights, covered = zip(
            *(each.cleared(earlier.picture, settings.noise, remembered) for each in background.lights)
        )
        background = replace(background, lights=lights)
        waited = np.where(covered[0], earlier.waited + np.float32(seconds), waited)
    return background, EarlierView(background.picture, waited)
