"""A picture of the view, against which frames are levelled and stabilised."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import cv2
import numpy as np

from ..core.arrays import Bools, Floats, Image
from ..core.images import resized
from ..core.stored import stored_keys
from ..core.threads import in_threads
from .illumination import STEADY_LEVELS, commonest_gain, levelled, mismatch, thumbnail, tone_curves
from .stabilisation import Landmarks, steadied, unseen

MOST_LIGHTS = 4
COMPARED_SHARES = 0.6, 0.3
OTHER_LIGHT_LEVELS = 6.0
"""A picture is in another light if levelling leaves the first share of it further from the reference."""
LEAST_SAMPLES = 4
"""Fewer such pictures make a light only if nearly all of each differs."""
LEAST_GAIN = 0.2
"""A picture that must be dimmed further has detail that the reference lacks."""
ROUNDING_LEVELS = 0.5
VIEW_PIXELS = (160, 120)
PLAIN_EDGE_LEVELS, SAME_EDGES = 0.1, 0.35


class Matched(NamedTuple):
    image: Image
    """In the reference's light, and laid over it."""
    motion: Floats | None
    """From the reference to the frame as it was."""


@dataclass(frozen=True)
class Reference:
    picture: Image
    small: Image
    landmarks: Landmarks

    STORED_KEYS = stored_keys("picture small landmarks")

    @classmethod
    def of(cls, picture: Image) -> Self:
        return cls(picture, thumbnail(picture), Landmarks.of(picture))

    def match(self, image: Image) -> Matched:
        motion = self.landmarks.motion(image, commonest_gain(thumbnail(image), self.small))
        if motion is None:
            return Matched(levelled(image, self.picture, self.small), None)
        level = levelled(steadied(image, motion), self.picture, self.small)
        return Matched(cv2.copyTo(self.picture, unseen(motion, image), level), motion)


def strangeness(small: Image, reference: Image) -> float:
    """In grey levels: how far one thumbnail is from the other, whatever the exposure.

    They are the levels of the brighter one, for anything can be dimmed to match a black picture.
    """
    if (plain := mismatch(small, reference)) < STEADY_LEVELS:
        return plain
    left = mismatch(cv2.LUT(small, tone_curves(small, reference)), reference)
    return (left + ROUNDING_LEVELS) / min(commonest_gain(small, reference), 1)


def by_light(images: list[Image]) -> list[list[Matched]]:
    """The pictures of each light, such as sun, cloud or night mode, matched to one of them. The commonest is first."""
    lights: list[list[Matched]] = []
    while images:
        reference = Reference.of(_most_ordinary(images))
        matched = in_threads(reference.match, images)
        smalls = [thumbnail(each.image) for each in matched]
        gains = np.array([commonest_gain(thumbnail(image), reference.small) for image in images])
        others = (_in_other_light(smalls, reference.small) | (gains < LEAST_GAIN)) & (len(lights) + 1 < MOST_LIGHTS)
        lights.append([each for each, other in zip(matched, others) if not other])
        images = [image for image, other in zip(images, others) if other]
    return sorted(lights, key=len, reverse=True)


def _in_other_light(smalls: list[Image], reference: Image) -> Bools:
    """A near object or a gust may spoil a few pictures, but leaves part of each as it was."""
    most, least = np.transpose([[mismatch(each, reference, share) for share in COMPARED_SHARES] for each in smalls])
    others = (most > OTHER_LIGHT_LEVELS) & (least > STEADY_LEVELS)
    return others if others.sum() >= LEAST_SAMPLES else least > OTHER_LIGHT_LEVELS / 2


def _most_ordinary(images: list[Image]) -> Image:
    smalls = np.stack([thumbnail(image) for image in images])
    return images[np.abs(smalls - np.median(smalls, 0)).sum((1, 2, 3)).argmin()]


def same_view(image: Image, reference: Image) -> bool:
    """Whether two pictures have their edges in the same places, whatever the light."""
    a, b = (_edges(cv2.cvtColor(resized(each, VIEW_PIXELS), cv2.COLOR_BGR2GRAY)).ravel() for each in (image, reference))
    return min(a.std(), b.std()) < PLAIN_EDGE_LEVELS or np.corrcoef(np.sqrt(a), np.sqrt(b))[0, 1] > SAME_EDGES


def _edges(grey: Image) -> Floats:
    """The median removes streaks of rain and flakes of snow."""
    across, down = cv2.spatialGradient(cv2.medianBlur(grey, 3))
    return cv2.magnitude(across.astype(np.float32), down.astype(np.float32)) / 8
