"""Measuring contrast against the local noise: a dark place is amplified for as long as it stays quiet."""

import cv2
import numpy as np

from ..core.arrays import MAD_TO_SIGMA, Floats, Image, spaced

SAMPLES = 9
LIT_LEVEL = 100.0
"""No place is amplified beyond this brightness, where changes of light outweigh the camera's noise."""
NOISE_SHARE = 0.5
"""A place's noise is amplified to at most this share of the least noise that the background assumes."""
LEAST_NOISE_LEVELS = 0.5
"""Rounding and compression hide any smaller noise."""
WINDOW_PIXELS = (15, 15)
LEAST_GAIN = 1.5
LEAST_AMPLIFIED_SHARE = 0.05
"""A view is left as it is unless this share of it would get the least gain or more."""
AMPLE_LEVELS = 100
OBJECT_QUANTILE = 0.999
"""Objects, judged by this quantile of the changes in dark places, get no more than those levels of contrast."""


def contrast_gain(images: list[Image], noise: float) -> Floats | None:
    """A factor of at least 1 for each pixel and channel, from pictures that are in one light. None stands for all 1."""
    greys = np.stack([cv2.cvtColor(images[index], cv2.COLOR_BGR2GRAY) for index in spaced(len(images), SAMPLES)])
    middle = len(greys) // 2
    usual = np.sort(greys, 0)[middle]
    differences = np.maximum(greys, usual) - np.minimum(greys, usual)
    deviations = np.sort(differences, 0)[middle]
    brightness, deviation = (cv2.blur(each.astype(np.float32), WINDOW_PIXELS) for each in (usual, deviations))
    by_noise = NOISE_SHARE * noise / np.maximum(MAD_TO_SIGMA * deviation, LEAST_NOISE_LEVELS)
    gain = np.minimum(LIT_LEVEL / (brightness + 1), by_noise)
    if np.mean(is_dark := gain > LEAST_GAIN) < LEAST_AMPLIFIED_SHARE:
        return None
    most = AMPLE_LEVELS / max(np.quantile(differences[:, is_dark], OBJECT_QUANTILE), 1)
    return cv2.merge([np.clip(gain, 1, most).astype(np.float32)] * 3) if most > LEAST_GAIN else None
