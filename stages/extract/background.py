"""The background model of one period of a recording, fitted to frames sampled from all through that period.

Because the whole period is sampled first, an object that is there from the first frame, or that pauses, is not learned
as background.
"""

from dataclasses import dataclass
from itertools import permutations
from typing import Literal, Self

import cv2
import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from ..core.arrays import Bools, Floats, Image, spaced
from ..core.footage import Size
from ..core.settings import Settings
from ..core.stored import stored_keys
from .illumination import thumbnail
from .light import SWAY_PIXELS, LightingModel
from .mixtures import SURE_BACKGROUND
from .reference import Reference, group_by_lighting, lighting_distance
from .screens import find_screens
from .stabilisation import displacement, unstabilised
from .views import same_place

CHECKED_SAMPLES = 16
"""The number of samples on which false alarms, drift and changes of view are measured."""
DRIFT_QUANTILE = 0.75
"""The camera's drift is this quantile of the samples' displacements."""


class BackgroundSettings(Settings):
    """The background model."""

    period: PositiveFloat = 120.0
    """The seconds of footage that share one background model.

    Longer is quicker, but follows changing light less closely.
    """
    samples: int = Field(48, ge=3, le=255)
    """The number of frames that each background is fitted to.

    More give a cleaner one in busy views, and take longer.
    """
    noise: PositiveFloat = 4.0
    """The least standard deviation of brightness, in grey levels.

    Higher ignores more noise, and misses fainter objects.
    """
    shadow: float = Field(0.55, ge=0, le=1)
    """The darkest shadow, as a share of the background's brightness.

    Higher keeps more grey objects, and more shadows with them; 1 turns shadow handling off.
    """
    longest_wait: NonNegativeFloat = 1800.0
    """The seconds for which an object that arrives and stands is kept out of the background.

    Longer keeps waiting objects detected, and is slower to accept a lasting change in the scene.
    """
    pooling: Literal["tuned", "paper"] = "tuned"
    """How a given scene is pooled with the colours: by tuned weights, or by the equations of Saleemi et al."""
    pooling_threshold: float = 2.0
    """The log odds that the `paper` pooling subtracts. Higher gives fewer false pixels, and misses more true ones."""


@dataclass(frozen=True)
class Background:
    """The per-pixel colour models of one period, at the working resolution."""

    lights: tuple[LightingModel, ...]
    """There is one model for each lighting condition, with the commonest first."""
    shadow: float
    """The darkest shadow, as a share of the background's brightness."""
    alarms: Floats
    """Each pixel's false-alarm rate: how often the colours around it look like an object. See `_false_alarm_rates`."""
    blind: Image
    """A mask of the pixels that are never foreground: screens, and the regions that the user ignores."""
    drift: float
    """The camera's usual displacement from the reference, as a share of the picture's longer side."""
    lost: float
    """The share of the sampled frames in which the camera shows a different scene."""

    STORED_KEYS = stored_keys("lights shadow alarms blind drift lost")

    @classmethod
    def fit(cls, images: list[Image], settings: BackgroundSettings, ignored: Image | None = None) -> Self:
        """Fit the model to BGR samples in time order. `ignored` is a mask of the regions that the user excludes."""
        groups = group_by_lighting(images)
        lights = [LightingModel.fit(group, settings.noise) for group in groups]
        for one, other in permutations(range(len(lights)), 2):
            lights[one] = lights[one].cleared(lights[other].reference.picture, settings.noise)[0]
        checked = [groups[0][index] for index in spaced(len(groups[0]), CHECKED_SAMPLES)]
        blind = find_screens([each.image for each in groups[0]])
        return cls(
            tuple(lights),
            settings.shadow,
            _false_alarm_rates([lights[0].log_odds(each.image, settings.shadow) > 0 for each in checked]),
            blind if ignored is None else blind | ignored,
            float(np.quantile([displacement(each.motion, each.image) for each in checked], DRIFT_QUANTILE)),
            _lost_share([each.image for group in groups for each in group], lights[0].reference),
        )

    @property
    def picture(self) -> Image:
        """The empty scene in its commonest lighting, as a BGR image."""
        return self.lights[0].reference.picture

    @property
    def size(self) -> Size:
        return self.picture.shape[1], self.picture.shape[0]

    def log_odds(self, image: Image) -> Floats:
        """Return each pixel's log odds of showing an object, from its colour alone, in the image's own coordinates."""
        light = self.lights[0]
        if len(self.lights) > 1:
            small = thumbnail(image)
            light = min(self.lights, key=lambda each: lighting_distance(small, each.reference.small))
        matched = light.reference.match(image)
        odds = light.log_odds(matched.image, self.shadow)
        odds[self.blind.view(bool)] = SURE_BACKGROUND
        return odds if matched.motion is None else unstabilised(odds, matched.motion, SURE_BACKGROUND)


def _false_alarm_rates(flagged: list[Bools]) -> Floats:
    """Return the locally averaged rate at which each pixel is flagged in a sequence of masks.

    The result is the rate that three of the period's four quarters reach, so one object that lingers does not raise it.
    """
    quarters = [part for part in np.array_split(flagged, 4) if len(part)]
    rates = [cv2.blur(np.mean(part, 0, np.float32), (2 * SWAY_PIXELS, 2 * SWAY_PIXELS)) for part in quarters]
    return np.sort(rates, 0)[len(rates) // 3]


def _lost_share(aligned: list[Image], empty: Reference) -> float:
    """Return the share of the aligned samples that show a different scene from the reference.

    The empty scene is the better reference, because it has no rain in it. If the camera pans, the empty scene is a
    blur, and the first sample is used instead.
    """
    view = empty if empty.landmarks.suffice else Reference.of(aligned[0])
    if not view.landmarks.suffice:
        return 0.0
    return float(np.mean([not same_place(aligned[n], view.picture) for n in spaced(len(aligned), CHECKED_SAMPLES)]))
