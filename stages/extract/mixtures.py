"""A mixture of Gaussians for each pixel's background colour, in YCrCb.

Mixtures have the shape (MODES, height, width, 6), and come with the number of modes in use at each pixel.
"""

import numpy as np

from ..core.arrays import Floats, Image, Ints
from ..core.kernels import inlined, kernel
from .empty_view import SAME_COLOUR_LEVELS

MODES = 4
"""A pixel's mixture has at most this many modes."""
LUMA, RED, BLUE, LUMA_PRECISION, CHROMA_PRECISION, LOG_WEIGHT = range(6)
"""These index a mode's fields: its mean colour, half its two precisions, and its log weight.

The weight includes the Gaussian's normalising constant, and is divided by the density of an object's colour.
"""
COUNT, LUMA_SUM, RED_SUM, BLUE_SUM, LUMA_SQUARES, CHROMA_SQUARES = range(3, 9)
"""These index a cluster's fields, which follow the colour of its seed. The sums are of offsets from the seed."""
MAX_PIXEL_LOG_ODDS = 5.0
"""The cap on one pixel's log odds, which lets its neighbours outvote it."""
SURE_BACKGROUND = -MAX_PIXEL_LOG_ODDS / 2
"""The floor on one pixel's log odds."""
OBJECT_LUMA_RANGE = 200.0
"""An object's brightness is taken to be uniform over this many grey levels."""
LUMA_PRIOR_SAMPLES = 8.0
"""A mode with few samples is widened: with this many, its floor on the variance of luma is doubled."""
CHROMA_NOISE = 0.4
"""The floor on the variance of chroma, as a share of the floor for luma."""
CHROMA_PRIOR_VARIANCE = 2.0
"""This multiple of the noise variance, divided by a mode's number of samples, is added to its variance of chroma."""
SHADOW_LOG_ODDS = -2.0
"""The log odds of an object at a pixel that looks exactly like a shadow."""
UNEVEN_COST = 6.0
"""The log odds added to a shadow's for each unit by which its dimming differs from its diagonal neighbours'."""
NEUTRAL_CHROMA = 128
"""The value of Cr and Cb for grey."""


@kernel
def fit_mixtures(samples: Image, objects: Image, view: Image, noise: float, chroma_range: float) -> tuple[Floats, Ints]:
    """Cluster each pixel's samples outside the masks `objects`, starting from the colour of the empty scene `view`.

    Returns the modes, and the number in use at each pixel. An object's colour is taken to be uniform over
    `OBJECT_LUMA_RANGE` levels of luma, and over `chroma_range` levels of each other channel.
    """
    count, height, width, _ = samples.shape
    modes = np.zeros((MODES, height, width, 6), np.float32)
    counts = np.ones((height, width), np.int8)
    clusters = np.empty((width, MODES, 9), np.float32)
    for y in range(height):
        clusters[:] = 0
        for x in range(width):
            for channel in range(3):
                clusters[x, 0, channel] = view[y, x, channel]
            clusters[x, 0, COUNT] = 1
        for n in range(count):
            for x in range(width):
                if not objects[n, y, x]:
                    luma, red, blue = samples[n, y, x, LUMA], samples[n, y, x, RED], samples[n, y, x, BLUE]
                    counts[y, x] = _add_to_cluster(
                        clusters, x, counts[y, x], np.float32(luma), np.float32(red), np.float32(blue)
                    )
        for x in range(width):
            total = 0.0
            for k in range(counts[y, x]):
                total += clusters[x, k, COUNT]
            kept = 0
            for k in range(counts[y, x]):
                if k == 0 or clusters[x, k, COUNT] > 1:
                    _set_mode(modes[kept, y, x], clusters[x, k], OBJECT_LUMA_RANGE * chroma_range**2 / total, noise)
                    kept += 1
            counts[y, x] = kept
    return modes, counts


@inlined
def _add_to_cluster(clusters: Floats, x: int, used: int, luma: np.float32, red: np.float32, blue: np.float32) -> int:
    """Add a sample to the nearest cluster of column `x`, or start a new one. Return the number of clusters in use."""
    best, lowest = 0, np.inf
    for k in range(used):
        distance = abs(luma - clusters[x, k, LUMA]) + abs(red - clusters[x, k, RED]) + abs(blue - clusters[x, k, BLUE])
        if distance < lowest:
            best, lowest = k, distance
    if lowest > SAME_COLOUR_LEVELS and used < MODES:
        best, used = used, used + 1
        clusters[x, best, LUMA], clusters[x, best, RED], clusters[x, best, BLUE] = luma, red, blue
    luma, red, blue = luma - clusters[x, best, LUMA], red - clusters[x, best, RED], blue - clusters[x, best, BLUE]
    clusters[x, best, COUNT] += 1
    clusters[x, best, LUMA_SUM] += luma
    clusters[x, best, RED_SUM] += red
    clusters[x, best, BLUE_SUM] += blue
    clusters[x, best, LUMA_SQUARES] += luma * luma
    clusters[x, best, CHROMA_SQUARES] += red * red + blue * blue
    return used


@inlined
def _set_mode(mode: Floats, cluster: Floats, sample_weight: float, noise: float) -> None:
    """Fill in a mode's fields from a cluster's sums. Each of its samples adds `sample_weight` to the mode's weight."""
    count = cluster[COUNT]
    luma, red, blue = cluster[LUMA_SUM] / count, cluster[RED_SUM] / count, cluster[BLUE_SUM] / count
    luma_variance = cluster[LUMA_SQUARES] / count - luma**2 + noise**2 * (1 + LUMA_PRIOR_SAMPLES / count)
    chroma_variance = (cluster[CHROMA_SQUARES] / count - red**2 - blue**2) / 2
    chroma_variance += noise**2 * (CHROMA_NOISE + CHROMA_PRIOR_VARIANCE / count)
    mode[LUMA], mode[RED], mode[BLUE] = cluster[LUMA] + luma, cluster[RED] + red, cluster[BLUE] + blue
    mode[LUMA_PRECISION], mode[CHROMA_PRECISION] = 0.5 / luma_variance, 0.5 / chroma_variance
    norm = np.sqrt(luma_variance * (2 * np.pi) ** 3) * chroma_variance
    mode[LOG_WEIGHT] = np.log(count * sample_weight / norm)


@kernel
def object_log_odds(colours: Image, modes: Floats, counts: Ints, shadow: float) -> Floats:
    """Return each pixel's log likelihood ratio of an object against its best background mode, or against a shadow.

    `shadow` is the darkest shadow, as a share of the background's brightness.
    """
    height, width, _ = colours.shape
    odds = np.empty((height, width), np.float32)
    for y in range(height):
        for x in range(width):
            luma = np.float32(colours[y, x, LUMA])
            red = np.float32(colours[y, x, RED])
            blue = np.float32(colours[y, x, BLUE])
            lowest = MAX_PIXEL_LOG_ODDS
            for k in range(counts[y, x]):
                brightness = (luma - modes[k, y, x, LUMA]) ** 2 * modes[k, y, x, LUMA_PRECISION]
                chroma = (red - modes[k, y, x, RED]) ** 2 + (blue - modes[k, y, x, BLUE]) ** 2
                lowest = min(
                    lowest, brightness + chroma * modes[k, y, x, CHROMA_PRECISION] - modes[k, y, x, LOG_WEIGHT]
                )
            if lowest > 0 and shadow < luma / (modes[0, y, x, LUMA] + 1) < 1:
                lowest = min(lowest, _log_odds_against_shadow(colours, modes, y, x))
            odds[y, x] = max(lowest, SURE_BACKGROUND)
    return odds


@inlined
def _log_odds_against_shadow(colours: Image, modes: Floats, y: int, x: int) -> float:
    """Return the log odds of an object against a shadow, which dims luma and chroma alike, and evenly over an area."""
    dimming = colours[y, x, LUMA] / (modes[0, y, x, LUMA] + 1)
    red = (modes[0, y, x, RED] - NEUTRAL_CHROMA) * dimming + NEUTRAL_CHROMA
    blue = (modes[0, y, x, BLUE] - NEUTRAL_CHROMA) * dimming + NEUTRAL_CHROMA
    uneven = 0.0
    for row in (max(y - 1, 0), min(y + 1, colours.shape[0] - 1)):
        for column in (max(x - 1, 0), min(x + 1, colours.shape[1] - 1)):
            uneven += abs(colours[row, column, LUMA] / (modes[0, row, column, LUMA] + 1) - dimming)
    chroma = (colours[y, x, RED] - red) ** 2 + (colours[y, x, BLUE] - blue) ** 2
    return chroma * modes[0, y, x, CHROMA_PRECISION] + UNEVEN_COST * uneven + SHADOW_LOG_ODDS
