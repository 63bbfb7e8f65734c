"""Undoing changes of light: automatic exposure and white balance, clouds, and the rolling bands of flickering lamps."""

import cv2
import numpy as np

from ..core.arrays import Floats, Image
from ..core.footage import with_longer_side
from ..core.images import resized

THUMBNAIL_PIXELS = 64
"""The longer side of the small pictures in which light is measured."""
AVERAGED_PIXELS = (7, 3)
STEADY_SHARE, STEADY_LEVELS = 0.6, 2.5
"""Where that share of a thumbnail is within so many grey levels of the reference's, there is nothing to undo."""
DARK_LEVELS = 4.0
"""Added before taking a ratio, so that the noise of black does not count."""
BRIGHT_LEVEL, SATURATED_LEVEL = 170, 250
GAIN_SHARE = 0.3
"""The gain is the tightest ratio that this share of the picture agrees on, so objects may fill the rest."""
GAIN_PENALTY = 0.03
"""Of two such ratios, the one nearer to 1 is the background's."""
FITTED_EVERY = 3
KNOT_LEVELS = np.linspace(0, 255, 6)
KNOT_RIDGE, KNOT_STIFFNESS = 0.1, 1.0
"""In pixels' worth of evidence: how firmly a tone curve keeps to the plain gain, and to a straight line."""
INLIER_LEVELS = (24.0, 12.0, 8.0)
"""For each round of reweighting, the difference beyond which a pixel is an object's."""
LOCAL_LOG_GAIN = 0.25
LOCAL_SPREAD_PIXELS = 4.0
"""Light may also vary by so much, smoothly over that much of a thumbnail; and by twice that from row to row."""


def thumbnail(image: Image) -> Image:
    size = image.shape[1], image.shape[0]
    return resized(image, with_longer_side(size, THUMBNAIL_PIXELS))


def mismatch(small: Image, reference: Image, share: float = STEADY_SHARE) -> float:
    """The grey levels within which this share of two thumbnails agree. What sways or shakes averages out."""
    differences = np.abs(cv2.blur(cv2.subtract(small, reference, dtype=cv2.CV_32F), AVERAGED_PIXELS))
    levels = cv2.transform(differences, np.full((1, 3), 1 / 3)).ravel()
    rank = int(share * (len(levels) - 1))
    return float(np.partition(levels, rank)[rank])


def commonest_gain(small: Image, reference: Image) -> float:
    """The factor that takes most of one thumbnail's brightness to the other's."""
    seen, wanted = (
        cv2.cvtColor(each, cv2.COLOR_BGR2GRAY).ravel() + np.float32(DARK_LEVELS) for each in (small, reference)
    )
    logs = np.sort(np.log(wanted / seen))
    count = int(GAIN_SHARE * len(logs))
    low, high = logs[: len(logs) - count], logs[count:]
    start = np.argmin(high - low + GAIN_PENALTY * np.abs(high + low) / 2)
    return float(np.exp(logs[start + count // 2]))


def tone_curves(small: Image, reference: Image) -> Image:
    """A lookup table that gives one thumbnail the other's exposure and white balance. Shape: (256, 1, 3)."""
    levels = small.reshape(-1, 3)[::FITTED_EVERY].T
    seen, wanted = levels.astype(np.float32), reference.reshape(-1, 3)[::FITTED_EVERY].T.astype(np.float32)
    gain = commonest_gain(small, reference)
    hats = _HATS[levels]
    errors = wanted - gain * seen
    fitted = np.zeros_like(errors)
    usable = np.maximum(seen, wanted) < SATURATED_LEVEL
    for limit in INLIER_LEVELS:
        weights = np.maximum(1 - ((errors - fitted) ** 2).mean(0) / limit**2, 0) ** 2 * usable
        weighted = hats.mT * weights[:, None]
        knots = np.linalg.solve(weighted @ hats + _KNOT_PRIOR, weighted @ errors[..., None])
        fitted = (hats @ knots)[..., 0]
    curves = gain * np.arange(256) + (_HATS @ knots)[..., 0]
    return np.clip(np.maximum.accumulate(curves, 1).T + 0.5, 0, 255).astype(np.uint8)[:, None].copy()


def levelled(image: Image, reference: Image, small_reference: Image) -> Image:
    """The picture as it would be in the light of the reference, whose thumbnail is given too."""
    small = thumbnail(image)
    if mismatch(small, small_reference) < STEADY_LEVELS:
        return image
    curves = tone_curves(small, small_reference)
    toned = cv2.LUT(image, curves)
    small = cv2.LUT(small, curves)
    if mismatch(small, small_reference) >= STEADY_LEVELS:
        gains = cv2.resize(_local_gains(small, small_reference), image.shape[1::-1])
        toned = cv2.multiply(toned, cv2.merge([gains] * 3), dtype=cv2.CV_8U)
    # Sky, lamps and saturated white follow the rest only part of the way, if at all.
    part_way = cv2.min(cv2.max(reference, cv2.min(image, toned)), cv2.max(image, toned))
    return cv2.copyTo(part_way, cv2.threshold(cv2.min(image, reference), BRIGHT_LEVEL, 1, cv2.THRESH_BINARY)[1], toned)


def _local_gains(small: Image, reference: Image) -> Floats:
    """By pixel of the thumbnail. Only what could be the same surface in other light has a say."""
    logs = np.log((reference + np.float32(DARK_LEVELS)) / (small + np.float32(DARK_LEVELS)))
    brightness = logs.mean(-1)
    ranked = np.sort(brightness)
    low, middle, high = (ranked[:, [int(share * ranked.shape[1])]] for share in (0.2, 0.5, 0.8))
    bands = np.where((high - low < LOCAL_LOG_GAIN) & (np.abs(middle) < 2 * LOCAL_LOG_GAIN), middle, 0)
    alike = (np.abs(logs - bands[..., None]).max(-1) < LOCAL_LOG_GAIN).astype(np.float32)
    total, weight = (
        cv2.GaussianBlur(each, (0, 0), LOCAL_SPREAD_PIXELS) for each in (alike * (brightness - bands), alike)
    )
    return np.exp(bands + total / (weight + 0.05))


_HATS = np.stack([np.interp(np.arange(256), KNOT_LEVELS, knot) for knot in np.eye(len(KNOT_LEVELS))], 1, dtype="f")
_BENDS = np.diff(np.eye(len(KNOT_LEVELS)), 2, 0)
_KNOT_PRIOR = (KNOT_RIDGE * np.eye(len(KNOT_LEVELS)) + KNOT_STIFFNESS * _BENDS.T @ _BENDS).astype(np.float32)
