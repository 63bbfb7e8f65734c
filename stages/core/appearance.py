"""Appearance: a tiny patch of each box, from which each tracker derives its own descriptor."""

from collections.abc import Callable

import numpy as np
import scipy

from .arrays import Array, Floats, Image, normalise
from .kernels import kernel

PATCH = (16, 6)
"""Rows and columns."""
SIDE_MARGIN = 0.15
KEPT_WIDTH = 0.7
"""Shares of a box's width: each side is mostly background, and is left out."""
FOREGROUND_WEIGHT = 255
BACKGROUND_WEIGHT = 12
WEIGHT_CHANNEL = 3
DARK_OFFSET_LEVELS = 20
"""Added before the logarithm, so that the noise of dark pixels does not count for more."""

Descriptor = Callable[[Image], Array]
"""From patches, as `cut_patches` gives them, to an appearance descriptor for each."""


def cut_patches(image: Image, mask: Image | None, boxes: Floats) -> Image:
    """Shape (boxes, *PATCH, 4): BGR, and a weight that is low off the foreground."""
    return _cut(image, np.ones(image.shape[:2], np.uint8) if mask is None else mask, np.ascontiguousarray(boxes, float))


@kernel
def _cut(image: Image, mask: Image, boxes: Floats) -> Image:
    patches = np.zeros((len(boxes), PATCH[0], PATCH[1], 4), np.uint8)
    for i, (left, top, width, height) in enumerate(boxes):
        for row in range(PATCH[0]):
            for column in range(PATCH[1]):
                x = int(np.floor(left + width * (SIDE_MARGIN + KEPT_WIDTH * (column + 0.5) / PATCH[1])))
                y = int(np.floor(top + height * (row + 0.5) / PATCH[0]))
                if 0 <= x < image.shape[1] and 0 <= y < image.shape[0]:
                    for channel in range(3):
                        patches[i, row, column, channel] = image[y, x, channel]
                    patches[i, row, column, WEIGHT_CHANNEL] = FOREGROUND_WEIGHT if mask[y, x] else BACKGROUND_WEIGHT
    return patches


BANDS = 4
COLUMN_WEIGHTS = np.array([0.4, 1, 1.4, 1.4, 1, 0.4], np.float32)
"""The middle of a box is more often the object than its sides are."""
SHADES = np.linspace(3.3, 5.4, 6, dtype=np.float32)
"""The centres of the bins of log brightness, from nearly black to nearly white."""
TINT_GAIN = 3
"""Makes a strong tint count about as much as a whole bin of brightness."""


def band_colours(patches: Image) -> Floats:
    """For each band from head to feet, a histogram of brightness and how much there is of each of four tints.

    A histogram tells a striped coat from a plain one of the same mean. The result holds square roots, so that
    distances between descriptors are Hellinger's. Shape: (boxes, 40).
    """
    bands = patches.reshape(len(patches), BANDS, PATCH[0] // BANDS, PATCH[1], 4).astype(np.float32)
    blue, green, red = np.moveaxis(np.log(bands[..., :3] + DARK_OFFSET_LEVELS), -1, 0)
    brightness = np.clip((blue + green + red) / 3, SHADES[0], SHADES[-1])
    shades = 1 - np.abs(brightness[..., None] - SHADES) / (SHADES[1] - SHADES[0])
    tints = TINT_GAIN * np.stack([red - green, green - red, blue - green, green - blue], -1)
    weights = bands[..., WEIGHT_CHANNEL] * COLUMN_WEIGHTS
    sums = np.einsum("nbrc,nbrcf->nbf", weights, np.maximum(np.concatenate([shades, tints], -1), 0))
    means = sums / np.maximum(weights.sum((2, 3)), 1)[..., None]
    return np.sqrt(means).reshape(len(patches), BANDS * means.shape[-1])


BINS = 16


def upper_histograms(patches: Image) -> Floats:
    """A histogram of each of B, G and R over the upper half of the box. Shape: (boxes, 3, BINS)."""
    upper = patches[:, : PATCH[0] // 2].reshape(len(patches), PATCH[0] // 2 * PATCH[1], 4)
    slots = (np.arange(len(upper))[:, None, None] * 3 + np.arange(3)) * BINS + upper[..., :3] // (256 // BINS)
    counts = np.bincount(slots.ravel(), np.repeat(upper[..., WEIGHT_CHANNEL], 3), len(upper) * 3 * BINS)
    return normalise(counts.astype(float).reshape(-1, 3, BINS)).astype(np.float32)


def earth_movers(a: Floats, b: Floats) -> Floats:
    """For every pair, in bins, averaged over the channels. In one dimension it is the area between the cumulatives."""
    a, b = (np.cumsum(each, -1).reshape(len(each), -1) for each in (a, b))
    return scipy.spatial.distance.cdist(a, b, "cityblock") / 3
