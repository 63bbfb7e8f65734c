"""A per-pixel gain that raises the contrast in dark regions, as far as their noise allows."""

import cv2
import numpy as np

from ..core.arrays import MAD_TO_SIGMA, Floats, Image, spaced

GAIN_SAMPLES = 9
"""Brightness and noise are measured on this many frames."""
LIT_LEVEL = 100.0
"""No region is amplified beyond this grey level, above which changes of light outweigh the camera's noise."""
NOISE_SHARE = 0.5
"""A region's noise is amplified to at most this share of `background.noise`."""
MIN_NOISE_LEVELS = 0.5
"""The floor on measured noise, in grey levels. Rounding and compression hide anything smaller."""
NOISE_WINDOW_PIXELS = (15, 15)
"""Brightness and noise are averaged over a window of this size."""
MIN_USEFUL_GAIN = 1.5
"""A region counts as dark if its gain would exceed this factor."""
MIN_AMPLIFIED_SHARE = 0.05
"""No gain is applied unless at least this share of the picture is dark."""
MAX_OBJECT_CONTRAST = 100
"""The gain is capped so that objects differ from the background by at most this many grey levels."""
OBJECT_QUANTILE = 0.999
"""The objects' contrast is taken to be this quantile of the differences from the median in dark regions."""


def contrast_gain(images: list[Image], noise: float) -> Floats | None:
    """Return a gain of at least 1 for each pixel and channel, or None if no gain is needed.

    The images share one lighting condition. `noise` is `background.noise`, in grey levels.
    """
    greys = np.stack([cv2.cvtColor(images[index], cv2.COLOR_BGR2GRAY) for index in spaced(len(images), GAIN_SAMPLES)])
    middle = len(greys) // 2
    median = np.sort(greys, 0)[middle]
    differences = np.maximum(greys, median) - np.minimum(greys, median)
    deviations = np.sort(differences, 0)[middle]
    brightness, deviation = (cv2.blur(each.astype(np.float32), NOISE_WINDOW_PIXELS) for each in (median, deviations))
    by_noise = NOISE_SHARE * noise / np.maximum(MAD_TO_SIGMA * deviation, MIN_NOISE_LEVELS)
    gain = np.minimum(LIT_LEVEL / (brightness + 1), by_noise)
    if np.mean(is_dark := gain > MIN_USEFUL_GAIN) < MIN_AMPLIFIED_SHARE:
        return None
    max_gain = MAX_OBJECT_CONTRAST / max(np.quantile(differences[:, is_dark], OBJECT_QUANTILE), 1)
    return cv2.merge([np.clip(gain, 1, max_gain).astype(np.float32)] * 3) if max_gain > MIN_USEFUL_GAIN else None
