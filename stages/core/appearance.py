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
NEUTRAL_LEVEL = 80
"""The grey level of a band that has no weight."""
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


STRIPES = np.array([0, 3, 6, 9, 12])
"""The patch rows at which each band of the body starts."""


def stripes(patches: Image) -> Floats:
    """The colour of each band from head to feet, as log brightness and two log colour ratios. Shape: (boxes, 15)."""
    weights = patches[..., WEIGHT_CHANNEL:].astype(np.float32)
    sums, totals = (np.add.reduceat(part.sum(2), STRIPES, 1) for part in (patches[..., :3] * weights, weights))
    blue, green, red = np.moveaxis(np.log((sums + NEUTRAL_LEVEL) / (totals + 1) + DARK_OFFSET_LEVELS), -1, 0)
    return np.hstack([(blue + green + red) / 3, red - green, blue - green])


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
