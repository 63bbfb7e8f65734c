"""The background of a stretch of the recording, fitted to frames from all through it.

Seeing the whole stretch first is what finds objects that are there from the first frame, or that pause: neither
is learned as background.
"""

from dataclasses import dataclass
from itertools import permutations
from typing import Self

import cv2
import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from ..core.arrays import Bools, Floats, Image, spaced
from ..core.footage import Size
from ..core.settings import Settings
from ..core.stored import stored_keys
from .illumination import thumbnail
from .light import SWAY_PIXELS, Light
from .mixtures import SURE_BACKGROUND
from .reference import Reference, by_light, same_view, strangeness
from .screens import find_screens
from .stabilisation import displacement, shaken

CHECKED_SAMPLES = 16
DRIFT_QUANTILE = 0.75


class BackgroundSettings(Settings):
    """The background model."""

    period: PositiveFloat = 120.0
    """Seconds that one background serves. Shorter follows changing light more closely, and takes longer."""
    samples: int = Field(48, ge=3, le=255)
    """Frames that each background is fitted to."""
    noise: PositiveFloat = 4.0
    """The least standard deviation of brightness, in grey levels. Higher ignores fainter objects."""
    shadow: float = Field(0.55, ge=0, le=1)
    """The darkest shadow, as a share of the background's brightness. 1 turns shadow handling off."""
    longest_wait: NonNegativeFloat = 1800.0
    """Seconds for which something that has arrived and stands is kept out of the background."""


@dataclass(frozen=True)
class Background:
    lights: tuple[Light, ...]
    """The commonest first."""
    shadow: float
    alarms: Floats
    """How often each pixel's surroundings look like an object, in three quarters of the period: not one visitor."""
    blind: Image
    """A mask of the screens and of the ignored regions."""
    drift: float
    """How far the view is often displaced, as a share of its longer side."""
    lost: float
    """The share of the frames that show another view."""

    STORED_KEYS = stored_keys("lights shadow alarms blind drift lost")

    @classmethod
    def fit(cls, images: list[Image], settings: BackgroundSettings, ignored: Image | None = None) -> Self:
        groups = by_light(images)
        lights = [Light.fit(group, settings.noise) for group in groups]
        for one, other in permutations(range(len(lights)), 2):
            lights[one] = lights[one].cleared(lights[other].reference.picture, settings.noise)[0]
        usual = [groups[0][index] for index in spaced(len(groups[0]), CHECKED_SAMPLES)]
        blind = find_screens([each.image for each in groups[0]])
        return cls(
            tuple(lights),
            settings.shadow,
            _alarms([lights[0].log_odds(each.image, settings.shadow) > 0 for each in usual]),
            blind if ignored is None else blind | ignored,
            float(np.quantile([displacement(each.motion, each.image) for each in usual], DRIFT_QUANTILE)),
            _lost_share([each.image for group in groups for each in group], lights[0].reference),
        )

    @property
    def picture(self) -> Image:
        return self.lights[0].reference.picture

    @property
    def size(self) -> Size:
        return self.picture.shape[1], self.picture.shape[0]

    def log_odds(self, image: Image) -> Floats:
        """Of each pixel showing an object, from its colour alone."""
        light = self.lights[0]
        if len(self.lights) > 1:
            small = thumbnail(image)
            light = min(self.lights, key=lambda each: strangeness(small, each.reference.small))
        matched = light.reference.match(image)
        odds = light.log_odds(matched.image, self.shadow)
        odds[self.blind.view(bool)] = SURE_BACKGROUND
        return odds if matched.motion is None else shaken(odds, matched.motion, SURE_BACKGROUND)


def _alarms(flagged: list[Bools]) -> Floats:
    quarters = [part for part in np.array_split(flagged, 4) if len(part)]
    rates = [cv2.blur(np.mean(part, 0, np.float32), (2 * SWAY_PIXELS, 2 * SWAY_PIXELS)) for part in quarters]
    return np.sort(rates, 0)[len(rates) // 3]


def _lost_share(steadied: list[Image], empty: Reference) -> float:
    """The empty view has no rain in it. But that of a camera which pans is a blur, and then the first frame serves."""
    view = empty if empty.landmarks.suffice else Reference.of(steadied[0])
    if not view.landmarks.suffice:
        return 0.0
    return float(np.mean([not same_view(steadied[n], view.picture) for n in spaced(len(steadied), CHECKED_SAMPLES)]))
