"""Appearance descriptors. A small patch is cut from each box, and each tracker derives its descriptor from that."""

from collections.abc import Callable

import numpy as np
import scipy

from .arrays import Array, Floats, Image, normalise
from .kernels import kernel

PATCH = (16, 6)
"""The rows and columns of a patch."""
SIDE_MARGIN = 0.15
"""This share of a box's width is left out on each side, where it is mostly background."""
KEPT_WIDTH = 0.7
"""The share of a box's width that lies between the margins."""
FOREGROUND_WEIGHT = 255
"""The weight of a patch's pixel that lies on the foreground."""
BACKGROUND_WEIGHT = 12
"""The weight of a patch's pixel that lies off the foreground."""
WEIGHT_CHANNEL = 3
"""The channel of a patch that holds the weights."""
DARK_OFFSET_LEVELS = 20
"""These grey levels are added before taking logarithms, so that noise in dark pixels is not magnified."""

Descriptor = Callable[[Image], Array]
"""A function from patches, as `cut_patches` returns them, to one appearance descriptor for each."""


def cut_patches(image: Image, mask: Image | None, boxes: Floats) -> Image:
    """Sample a patch from each box: BGR, and a weight that is low off the foreground. Shape: (boxes, *PATCH, 4)."""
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
"""The number of horizontal bands into which `band_colours` divides a patch."""
COLUMN_WEIGHTS = np.array([0.4, 1, 1.4, 1.4, 1, 0.4], np.float32)
"""The weight of each column of a patch. The middle of a box shows the object more often than its sides do."""
LOG_BRIGHTNESS_BINS = np.linspace(3.3, 5.4, 6, dtype=np.float32)
"""The centres of the bins of log brightness, from nearly black to nearly white."""
TINT_GAIN = 3
"""This factor makes a strong tint count about as much as a whole bin of brightness."""


def band_colours(patches: Image) -> Floats:
    """Describe each band of a patch, from head to feet, by a histogram of brightness and the amounts of four tints.

    A histogram tells a striped coat from a plain one of the same mean. The result holds square roots, so that the
    Euclidean distance between descriptors is the Hellinger distance. Shape: (boxes, 40).
    """
    bands = patches.reshape(len(patches), BANDS, PATCH[0] // BANDS, PATCH[1], 4).astype(np.float32)
    blue, green, red = np.moveaxis(np.log(bands[..., :3] + DARK_OFFSET_LEVELS), -1, 0)
    brightness = np.clip((blue + green + red) / 3, LOG_BRIGHTNESS_BINS[0], LOG_BRIGHTNESS_BINS[-1])
    shades = 1 - np.abs(brightness[..., None] - LOG_BRIGHTNESS_BINS) / (LOG_BRIGHTNESS_BINS[1] - LOG_BRIGHTNESS_BINS[0])
    tints = TINT_GAIN * np.stack([red - green, green - red, blue - green, green - blue], -1)
    weights = bands[..., WEIGHT_CHANNEL] * COLUMN_WEIGHTS
    sums = np.einsum("nbrc,nbrcf->nbf", weights, np.maximum(np.concatenate([shades, tints], -1), 0))
    means = sums / np.maximum(weights.sum((2, 3)), 1)[..., None]
    return np.sqrt(means).reshape(len(patches), BANDS * means.shape[-1])


COLOUR_BINS = 16
"""The number of bins per channel in `upper_histograms`."""


def upper_histograms(patches: Image) -> Floats:
    """Return histograms of B, G and R over the upper half of each patch. Shape: (boxes, 3, COLOUR_BINS)."""
    upper = patches[:, : PATCH[0] // 2].reshape(len(patches), PATCH[0] // 2 * PATCH[1], 4)
    slots = (np.arange(len(upper))[:, None, None] * 3 + np.arange(3)) * COLOUR_BINS + upper[..., :3] // (
        256 // COLOUR_BINS
    )
    counts = np.bincount(slots.ravel(), np.repeat(upper[..., WEIGHT_CHANNEL], 3), len(upper) * 3 * COLOUR_BINS)
    return normalise(counts.astype(float).reshape(-1, 3, COLOUR_BINS)).astype(np.float32)


def earth_movers(a: Floats, b: Floats) -> Floats:
    """Return the earth mover's distance from each histogram in `a` to each in `b`, in bins, averaged over channels.

    In one dimension, that distance is the area between the cumulative histograms.
    """
    a, b = (np.cumsum(each, -1).reshape(len(each), -1) for each in (a, b))
    return scipy.spatial.distance.cdist(a, b, "cityblock") / 3
