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
_LOG_LEVELS = np.log(np.arange(256, dtype=np.float32) + DARK_OFFSET_LEVELS)


def band_colours(patches: Image) -> Floats:
    """Describe each band of a patch, from head to feet, by a histogram of brightness and the amounts of four tints.

    A histogram tells a striped coat from a plain one of the same mean. The result holds square roots, so that the
    Euclidean distance between descriptors is the Hellinger distance. Shape: (boxes, 40).
    """
    return _band_colours(patches, _LOG_LEVELS, COLUMN_WEIGHTS, LOG_BRIGHTNESS_BINS)


@kernel
def _band_colours(patches: Image, logs: Floats, column_weights: Floats, bins: Floats) -> Floats:
    rows, tints = PATCH[0] // BANDS, len(bins)
    sums = np.zeros((len(patches), BANDS, tints + 4), np.float32)
    for i, patch in enumerate(patches):
        for band in range(BANDS):
            total = 0.0
            for row in range(band * rows, (band + 1) * rows):
                for column in range(PATCH[1]):
                    blue, green, red = (
                        logs[patch[row, column, 0]],
                        logs[patch[row, column, 1]],
                        logs[patch[row, column, 2]],
                    )
                    weight = patch[row, column, WEIGHT_CHANNEL] * column_weights[column]
                    total += weight
                    place = min(max(((blue + green + red) / 3 - bins[0]) / (bins[1] - bins[0]), 0), len(bins) - 1)
                    lower = min(int(place), len(bins) - 2)
                    sums[i, band, lower] += weight * (lower + 1 - place)
                    sums[i, band, lower + 1] += weight * (place - lower)
                    sums[i, band, tints + int(red < green)] += weight * TINT_GAIN * abs(red - green)
                    sums[i, band, tints + 2 + int(blue < green)] += weight * TINT_GAIN * abs(blue - green)
            sums[i, band] /= max(total, 1)
    return np.sqrt(sums).reshape(len(patches), BANDS * (tints + 4))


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
