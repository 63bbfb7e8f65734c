"""Sun and cloud. They change a whole view at once and in few ways, so a few pictures, mixed, match any frame."""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from ..core.arrays import Array, Floats, Image
from ..core.stored import stored_keys

COMPONENTS = 3
SURPRISE = 8.0
"""In levels: a greater difference from the mix is an object's, and pulls no harder on the fit."""
CHANGING = 13.0
"""The light is modelled only if, in some samples, half the picture is further than this from its usual colour."""
ROWS, PATCH = 40, 9
"""Of the coarse picture that mixes are fitted on, and the side in it of the least patch of light: no object's size."""


@dataclass(frozen=True)
class Illumination:
    mean: Floats
    components: Floats
    """Shape (WAYS, height, width, 3)."""

    STORED_KEYS = stored_keys("mean components")

    @classmethod
    def fit(cls, samples: Image) -> Self | None:
        """None where the light holds steady, or where what changes is not light."""
        coarse = np.stack([_coarse(sample) for sample in samples]).astype(np.float32)
        unexplained = _unrest(coarse - np.median(coarse, 0))
        if len(samples) < 4 * COMPONENTS or unexplained < CHANGING:
            return None
        flat = cleaned = coarse.reshape(len(samples), -1)
        for _ in range(6):
            mixes = np.linalg.svd(cleaned - cleaned.mean(0), full_matrices=False)[0][:, :COMPONENTS]
            fitted = cleaned.mean(0) + mixes @ (mixes.T @ cleaned)
            cleaned = _pulled(fitted, flat)
        if _unrest((flat - fitted).reshape(coarse.shape)) > 0.6 * unexplained:
            return None
        design = np.column_stack([np.ones(len(samples), np.float32), mixes])
        pictures = _regress(design, samples.reshape(len(samples), -1)).reshape(-1, *samples.shape[1:])
        return cls(pictures[0], pictures[1:])

    def levelled(self, colours: Image) -> Image:
        """The frame as it would be in the mean light."""
        components = np.column_stack([_coarse(component).ravel() for component in self.components])
        mix = _regress(components, (_coarse(colours) - _coarse(self.mean)).ravel())
        level = colours - np.tensordot(mix, self.components, 1)
        # What is left of a cloud's edge is smooth, and far wider than an object.
        left = cv2.medianBlur(_bytes(_coarse(level) - _coarse(self.mean) + 128), PATCH)
        return _bytes(level - cv2.resize(left, colours.shape[1::-1]) + 128)


def _coarse(picture: Array) -> Array:
    step = max(len(picture) // ROWS, 1)
    return picture[step // 2 :: step, step // 2 :: step]


def _bytes(values: Floats) -> Image:
    return np.clip(values + 0.5, 0, 255).astype(np.uint8)


def _unrest(differences: Floats) -> float:
    return float(np.quantile(np.median(np.abs(differences).sum(-1), (1, 2)), 0.85))


def _pulled(fitted: Floats, values: Floats) -> Floats:
    return fitted + np.clip(values - fitted, -SURPRISE, SURPRISE)


def _regress(design: Floats, values: Array) -> Floats:
    """Huber's robust least squares, for every column of the values."""
    inverse = np.linalg.pinv(design)
    found = inverse @ values
    for _ in range(5):
        found = inverse @ _pulled(design @ found, values)
    return found
