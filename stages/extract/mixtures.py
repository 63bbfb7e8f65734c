"""A mixture of Gaussians for each pixel's background colour, in YCrCb.

Mixtures have the shape (MODES, height, width, 6), and come with the number of modes in use at each pixel.
"""

import numpy as np

from ..core.arrays import Floats, Image, Ints
from ..core.kernels import inlined, kernel
from .empty_view import SAME_COLOUR

MODES = 4
LUMA, RED, BLUE, LUMA_PRECISION, CHROMA_PRECISION, LOG_WEIGHT = range(6)
"""The fields of a mode. Precisions are halved, and the weight holds the Gaussian's norm and the object's density."""
COUNT, LUMA_SUM, RED_SUM, BLUE_SUM, LUMA_SQUARES, CHROMA_SQUARES = range(3, 9)
"""The fields of a cluster, after the colour of its seed. Sums are of offsets from the seed."""
MOST_LOG_ODDS = 5.0
"""No pixel counts for more, so that its neighbours can outvote it."""
SURE_BACKGROUND = -MOST_LOG_ODDS / 2
OBJECT_LUMAS = 200.0
LUMA_PRIOR_SAMPLES = 8.0
"""A mode of so many samples has twice the least variance."""
CHROMA_NOISE, CHROMA_PRIOR_VARIANCE = 0.4, 2.0
SHADOW_LOG_ODDS, UNEVEN_COST = -2.0, 6.0
"""Of a perfect shadow, and what each unit of difference from its neighbours' dimming adds."""
NEUTRAL = 128


@kernel
def fit_mixtures(samples: Image, objects: Image, view: Image, noise: float, chroma_range: float) -> tuple[Floats, Ints]:
    """Cluster each pixel's samples outside objects, starting from the empty view's colour.

    An object's colour is taken to be uniform over `OBJECT_LUMAS`, and over `chroma_range` in each other channel.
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
                    counts[y, x] = _join(clusters, x, counts[y, x], np.float32(luma), np.float32(red), np.float32(blue))
        for x in range(width):
            total = 0.0
            for k in range(counts[y, x]):
                total += clusters[x, k, COUNT]
            kept = 0
            for k in range(counts[y, x]):
                if k == 0 or clusters[x, k, COUNT] > 1:
                    _set_mode(modes[kept, y, x], clusters[x, k], OBJECT_LUMAS * chroma_range**2 / total, noise)
                    kept += 1
            counts[y, x] = kept
    return modes, counts


@inlined
def _join(clusters: Floats, x: int, used: int, luma: np.float32, red: np.float32, blue: np.float32) -> int:
    """A sample joins the nearest cluster, or founds one. Returns the clusters in use."""
    best, least = 0, np.inf
    for k in range(used):
        distance = abs(luma - clusters[x, k, LUMA]) + abs(red - clusters[x, k, RED]) + abs(blue - clusters[x, k, BLUE])
        if distance < least:
            best, least = k, distance
    if least > SAME_COLOUR and used < MODES:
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
    """Of each pixel showing an object. `shadow` is the darkest one, as a share of the background's brightness."""
    height, width, _ = colours.shape
    odds = np.empty((height, width), np.float32)
    for y in range(height):
        for x in range(width):
            luma = np.float32(colours[y, x, LUMA])
            red = np.float32(colours[y, x, RED])
            blue = np.float32(colours[y, x, BLUE])
            least = MOST_LOG_ODDS
            for k in range(counts[y, x]):
                brightness = (luma - modes[k, y, x, LUMA]) ** 2 * modes[k, y, x, LUMA_PRECISION]
                chroma = (red - modes[k, y, x, RED]) ** 2 + (blue - modes[k, y, x, BLUE]) ** 2
                least = min(least, brightness + chroma * modes[k, y, x, CHROMA_PRECISION] - modes[k, y, x, LOG_WEIGHT])
            if least > 0 and shadow < luma / (modes[0, y, x, LUMA] + 1) < 1:
                least = min(least, _log_odds_against_shadow(colours, modes, y, x))
            odds[y, x] = max(least, SURE_BACKGROUND)
    return odds


@inlined
def _log_odds_against_shadow(colours: Image, modes: Floats, y: int, x: int) -> float:
    """A shadow dims brightness and colour alike, and evenly."""
    dimming = colours[y, x, LUMA] / (modes[0, y, x, LUMA] + 1)
    red = (modes[0, y, x, RED] - NEUTRAL) * dimming + NEUTRAL
    blue = (modes[0, y, x, BLUE] - NEUTRAL) * dimming + NEUTRAL
    uneven = 0.0
    for row in (max(y - 1, 0), min(y + 1, colours.shape[0] - 1)):
        for column in (max(x - 1, 0), min(x + 1, colours.shape[1] - 1)):
            uneven += abs(colours[row, column, LUMA] / (modes[0, row, column, LUMA] + 1) - dimming)
    chroma = (colours[y, x, RED] - red) ** 2 + (colours[y, x, BLUE] - blue) ** 2
    return chroma * modes[0, y, x, CHROMA_PRECISION] + UNEVEN_COST * uneven + SHADOW_LOG_ODDS
