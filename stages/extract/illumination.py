"""Compensating for changes of light: automatic exposure and white balance, clouds, and bands from flickering lamps."""

import cv2
import numpy as np

from ..core.arrays import Floats, Image
from ..core.footage import with_longer_side
from ..core.images import resized

THUMBNAIL_PIXELS = 64
"""The longer side of the thumbnails in which lighting is measured."""
AVERAGED_PIXELS = (7, 3)
"""The window over which the difference between two thumbnails is averaged."""
STEADY_SHARE = 0.6
"""By default, the difference between two thumbnails is this quantile of their pixels' differences."""
STEADY_LEVELS = 2.5
"""A frame needs no correction if its thumbnail differs from the reference's by fewer grey levels than this."""
RATIO_OFFSET_LEVELS = 4.0
"""These grey levels are added before taking a ratio, so that noise in black pixels does not count."""
BRIGHT_LEVEL = 170
"""A channel above this level in both the frame and the reference is corrected no further than to the reference."""
SATURATED_LEVEL = 250
"""Pixels at or above this level are left out of the fit of the tone curves."""
GAIN_SHARE = 0.3
"""The gain is the ratio on which this share of the pixels agree most closely, so objects may fill the rest."""
GAIN_PENALTY = 0.03
"""The penalty per unit of log gain. Of two well-supported ratios, it picks the one nearer to 1 as the background's."""
FITTED_EVERY = 3
"""The tone curves are fitted to one in this many of a thumbnail's pixels."""
KNOT_LEVELS = np.linspace(0, 255, 6)
"""The grey levels at which a piecewise linear tone curve has its knots."""
KNOT_RIDGE = 0.1
"""The weight that pulls a tone curve towards the plain gain, in pixels' worth of evidence."""
KNOT_STIFFNESS = 1.0
"""The weight that pulls a tone curve towards a straight line, in pixels' worth of evidence."""
INLIER_LEVELS = (24.0, 12.0, 8.0)
"""For each round of reweighting, the residual in grey levels beyond which a pixel is taken to be an object's."""
LOCAL_LOG_GAIN = 0.25
"""Lighting may also vary smoothly over the picture by up to this log gain, and by twice this from row to row."""
LOCAL_SPREAD_PIXELS = 4.0
"""The standard deviation of the Gaussian that smooths the local gain, in thumbnail pixels."""


def thumbnail(image: Image) -> Image:
    size = image.shape[1], image.shape[0]
    return resized(image, with_longer_side(size, THUMBNAIL_PIXELS))


def thumbnail_difference(small: Image, reference: Image, share: float = STEADY_SHARE) -> float:
    """Return the grey levels within which `share` of two thumbnails agree, after blurring away sway and shake."""
    differences = np.abs(cv2.blur(cv2.subtract(small, reference, dtype=cv2.CV_32F), AVERAGED_PIXELS))
    levels = cv2.transform(differences, np.full((1, 3), 1 / 3)).ravel()
    rank = int(share * (len(levels) - 1))
    return float(np.partition(levels, rank)[rank])


def dominant_gain(small: Image, reference: Image) -> float:
    """Return the factor that takes the brightness of most of the thumbnail `small` to that of `reference`."""
    seen, wanted = (
        cv2.cvtColor(each, cv2.COLOR_BGR2GRAY).ravel() + np.float32(RATIO_OFFSET_LEVELS) for each in (small, reference)
    )
    logs = np.sort(np.log(wanted / seen))
    count = int(GAIN_SHARE * len(logs))
    low, high = logs[: len(logs) - count], logs[count:]
    start = np.argmin(high - low + GAIN_PENALTY * np.abs(high + low) / 2)
    return float(np.exp(logs[start + count // 2]))


def tone_curves(small: Image, reference: Image) -> Image:
    """Fit a lookup table that gives `small` the exposure and white balance of `reference`. Shape: (256, 1, 3)."""
    levels = small.reshape(-1, 3)[::FITTED_EVERY].T
    seen, wanted = levels.astype(np.float32), reference.reshape(-1, 3)[::FITTED_EVERY].T.astype(np.float32)
    gain = dominant_gain(small, reference)
    basis = _HAT_BASIS[levels]
    errors = wanted - gain * seen
    fitted = np.zeros_like(errors)
    usable = np.maximum(seen, wanted) < SATURATED_LEVEL
    for limit in INLIER_LEVELS:
        weights = np.maximum(1 - ((errors - fitted) ** 2).mean(0) / limit**2, 0) ** 2 * usable
        weighted = basis.mT * weights[:, None]
        knots = np.linalg.solve(weighted @ basis + _KNOT_PRIOR, weighted @ errors[..., None])
        fitted = (basis @ knots)[..., 0]
    curves = gain * np.arange(256) + (_HAT_BASIS @ knots)[..., 0]
    return np.clip(np.maximum.accumulate(curves, 1).T + 0.5, 0, 255).astype(np.uint8)[:, None].copy()


def exposure_matched(image: Image, reference: Image, small_reference: Image) -> Image:
    """Return the image as it would look in the lighting of `reference`, whose thumbnail is `small_reference`."""
    small = thumbnail(image)
    if thumbnail_difference(small, small_reference) < STEADY_LEVELS:
        return image
    curves = tone_curves(small, small_reference)
    toned = cv2.LUT(image, curves)
    small = cv2.LUT(small, curves)
    if thumbnail_difference(small, small_reference) >= STEADY_LEVELS:
        gains = cv2.resize(_local_gains(small, small_reference), image.shape[1::-1])
        toned = cv2.multiply(toned, cv2.merge([gains] * 3), dtype=cv2.CV_8U)
    # Sky, lamps and saturated white change less than the rest, so correct bright pixels only towards the reference.
    part_way = cv2.min(cv2.max(reference, cv2.min(image, toned)), cv2.max(image, toned))
    return cv2.copyTo(part_way, cv2.threshold(cv2.min(image, reference), BRIGHT_LEVEL, 1, cv2.THRESH_BINARY)[1], toned)


def _local_gains(small: Image, reference: Image) -> Floats:
    """Return a smooth gain for each thumbnail pixel, fitted where the difference could be one of lighting alone."""
    logs = np.log((reference + np.float32(RATIO_OFFSET_LEVELS)) / (small + np.float32(RATIO_OFFSET_LEVELS)))
    brightness = logs.mean(-1)
    ranked = np.sort(brightness)
    low, middle, high = (ranked[:, [int(share * ranked.shape[1])]] for share in (0.2, 0.5, 0.8))
    bands = np.where((high - low < LOCAL_LOG_GAIN) & (np.abs(middle) < 2 * LOCAL_LOG_GAIN), middle, 0)
    alike = (np.abs(logs - bands[..., None]).max(-1) < LOCAL_LOG_GAIN).astype(np.float32)
    total, weight = (
        cv2.GaussianBlur(each, (0, 0), LOCAL_SPREAD_PIXELS) for each in (alike * (brightness - bands), alike)
    )
    return np.exp(bands + total / (weight + 0.05))


_HAT_BASIS = np.stack([np.interp(np.arange(256), KNOT_LEVELS, knot) for knot in np.eye(len(KNOT_LEVELS))], 1, dtype="f")
"""The weight of each knot in a tone curve's value at each grey level. Shape: (256, knots)."""
_SECOND_DIFFERENCES = np.diff(np.eye(len(KNOT_LEVELS)), 2, 0)
_KNOT_PRIOR = (
    KNOT_RIDGE * np.eye(len(KNOT_LEVELS)) + KNOT_STIFFNESS * _SECOND_DIFFERENCES.T @ _SECOND_DIFFERENCES
).astype(np.float32)
"""The precision matrix of the prior on the knots' offsets from the plain gain."""
