"""The reference image of a scene, to which frames are aligned in position and in exposure."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import cv2
import numpy as np

from ..core.arrays import Bools, Floats, Image
from ..core.stored import stored_keys
from ..core.threads import in_threads
from .illumination import STEADY_LEVELS, dominant_gain, exposure_matched, thumbnail, thumbnail_difference, tone_curves
from .stabilisation import Landmarks, stabilised, unseen_margin

MAX_LIGHTING_MODELS = 4
"""The samples of one period are divided into at most this many lighting conditions."""
COMPARED_SHARES = 0.6, 0.3
"""The upper and the lower quantile at which a sample's differences from the reference are measured."""
OTHER_LIGHT_LEVELS = 6.0
"""A sample is in other lighting if, after exposure matching, its upper quantile exceeds this many grey levels."""
MIN_LIGHTING_SAMPLES = 4
"""Fewer samples than this make a lighting condition only if nearly all of each differs from the reference."""
MIN_EXPOSURE_GAIN = 0.2
"""A sample that needs a lower gain has detail that the reference lacks, so it belongs to another lighting condition."""
ROUNDING_LEVELS = 0.5
"""The error of rounding to whole grey levels, which is added to a measured difference."""


class AlignedFrame(NamedTuple):
    """A frame that has been aligned to a reference."""

    image: Image
    """The frame, warped onto the reference and corrected to its lighting."""
    motion: Floats | None
    """The (2, 3) affine map from the reference to the original frame, or None if the camera has not moved."""


@dataclass(frozen=True)
class Reference:
    """A BGR image of the scene, with its thumbnail (`small`) and the corners by which camera motion is measured."""

    picture: Image
    small: Image
    landmarks: Landmarks

    STORED_KEYS = stored_keys("picture small landmarks")

    @classmethod
    def of(cls, picture: Image) -> Self:
        return cls(picture, thumbnail(picture), Landmarks.of(picture))

    def match(self, image: Image) -> AlignedFrame:
        """Stabilise an image and match its exposure. Any margin that it does not show is filled from the reference."""
        motion = self.landmarks.motion(image, dominant_gain(thumbnail(image), self.small))
        if motion is None:
            return AlignedFrame(exposure_matched(image, self.picture, self.small), None)
        corrected = exposure_matched(stabilised(image, motion), self.picture, self.small)
        return AlignedFrame(cv2.copyTo(self.picture, unseen_margin(motion, image), corrected), motion)


def lighting_distance(small: Image, reference: Image) -> float:
    """Return the difference between two thumbnails that remains after exposure matching, in grey levels.

    The levels are those of the brighter thumbnail, because any image can be dimmed to match a black one.
    """
    if (difference := thumbnail_difference(small, reference)) < STEADY_LEVELS:
        return difference
    residual = thumbnail_difference(cv2.LUT(small, tone_curves(small, reference)), reference)
    return (residual + ROUNDING_LEVELS) / min(dominant_gain(small, reference), 1)


def group_by_lighting(images: list[Image]) -> list[list[AlignedFrame]]:
    """Group the images by lighting condition, such as sun, cloud or night mode, with the largest group first.

    The images of each group are aligned to one of its members.
    """
    lights: list[list[AlignedFrame]] = []
    while images:
        reference = Reference.of(_nearest_to_median(images))
        matched = in_threads(reference.match, images)
        thumbnails = [thumbnail(each.image) for each in matched]
        gains = np.array([dominant_gain(thumbnail(image), reference.small) for image in images])
        others = (_in_other_light(thumbnails, reference.small) | (gains < MIN_EXPOSURE_GAIN)) & (
            len(lights) + 1 < MAX_LIGHTING_MODELS
        )
        lights.append([each for each, other in zip(matched, others) if not other])
        images = [image for image, other in zip(images, others) if other]
    return sorted(lights, key=len, reverse=True)


def _in_other_light(thumbnails: list[Image], reference: Image) -> Bools:
    """Return which exposure-matched thumbnails are in different lighting from the reference.

    A near object or a gust of wind may spoil a few samples, but leaves part of each unchanged.
    """
    upper, lower = np.transpose(
        [[thumbnail_difference(each, reference, share) for share in COMPARED_SHARES] for each in thumbnails]
    )
    others = (upper > OTHER_LIGHT_LEVELS) & (lower > STEADY_LEVELS)
    return others if others.sum() >= MIN_LIGHTING_SAMPLES else lower > OTHER_LIGHT_LEVELS / 2


def _nearest_to_median(images: list[Image]) -> Image:
    thumbnails = np.stack([thumbnail(image) for image in images])
    return images[np.abs(thumbnails - np.median(thumbnails, 0)).sum((1, 2, 3)).argmin()]
