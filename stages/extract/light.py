"""The background in one lighting condition: the empty scene, and a mixture of colours for each pixel."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import cv2
import numpy as np

from ..core.arrays import Bools, Floats, Image, Ints
from ..core.stored import stored_keys
from ..core.threads import in_threads
from .contrast import contrast_gain
from .empty_view import SAME_COLOUR_LEVELS, colour_distance, empty_view, find_ghosts
from .illumination import thumbnail, thumbnail_difference
from .mixtures import fit_mixtures, object_log_odds
from .reference import OTHER_LIGHT_LEVELS, AlignedFrame, Reference

SWAY_PIXELS = 9
"""The side of the window within which leaves and water move."""
UNLIKE_NEARBY = (7, 0.4)
"""A window's side, and the share of its pixels that mark an object by having colours not found nearby when empty."""
UNLIKE_HERE = (13, 0.87)
"""A window's side, and the share of its pixels that mark an object by differing from their own empty colour."""
SHADED_SHARE = 0.2
"""A place that is flagged in over this share of the samples, but only faintly, is learned from all the samples."""
SHADED_LEVELS = 90
"""A difference is faint if it stays below this colour distance."""
NIGHT_MODE_LEVELS = 12
"""The camera is in monochrome night mode if the channels never differ from each other by this many levels."""
CHROMA_RANGE = 40.0
"""An object's colour is taken to be uniform over this many levels of each chroma channel."""
GREY_CHROMA_RANGE = 25.0
"""This narrower range replaces `CHROMA_RANGE` in night mode, where a matching chroma is weaker evidence."""
REMEMBERED_SAMPLES = 8
"""The colour that another image shows under a ghost counts as this many samples."""


def to_colours(image: Image, gain: Floats | None = None) -> Image:
    """Convert a BGR image to YCrCb, after multiplying by the per-pixel gain if there is one."""
    return cv2.cvtColor(image if gain is None else cv2.multiply(image, gain, dtype=cv2.CV_8U), cv2.COLOR_BGR2YCrCb)


@dataclass(frozen=True)
class LightingModel:
    """The background model for one lighting condition, such as sun, cloud or night mode."""

    reference: Reference
    """The empty scene, to which frames are aligned."""
    modes: Floats
    """Each pixel's Gaussian mixture, in the layout that `mixtures.py` describes."""
    counts: Ints
    """The number of modes in use at each pixel."""
    gain: Floats | None = None
    """The factor by which each pixel is multiplied before it is scored, so that dark regions have contrast."""

    STORED_KEYS = stored_keys("reference modes counts gain")

    @classmethod
    def fit(cls, pictures: list[AlignedFrame], noise: float) -> Self:
        """Fit the model to aligned samples. `noise` is the least standard deviation of brightness, in grey levels."""
        gain = contrast_gain([each.image for each in pictures], noise)
        samples = np.stack([to_colours(each.image, gain) for each in pictures])
        view = empty_view(samples)
        # Swaying things show colours found nearby in the empty scene, and are learned. Objects' colours are left out.
        window = np.ones((SWAY_PIXELS, SWAY_PIXELS), np.uint8)
        low, high = cv2.erode(view, window), cv2.dilate(view, window)

        def objects_in(sample: Image) -> Image:
            nearest = cv2.min(cv2.max(sample, low), high)
            return _differs(sample, nearest, *UNLIKE_NEARBY) | _differs(sample, view, *UNLIKE_HERE)

        objects = np.stack(in_threads(objects_in, samples))
        objects[:, _only_shaded(samples, view, objects)] = 0
        picture = cv2.cvtColor(view, cv2.COLOR_YCrCb2BGR)
        reference = Reference.of(picture if gain is None else cv2.divide(picture, gain, dtype=cv2.CV_8U))
        return cls(reference, *fit_mixtures(samples, objects, view, noise, _chroma_range(reference)), gain)

    @cached_property
    def is_grey(self) -> bool:
        return _is_grey(self.reference)

    def cleared(self, other: Image, noise: float, allowed: Bools | bool = True) -> tuple["LightingModel", Bools]:
        """Remove the ghosts that `other`, another image of the empty scene, reveals within the mask `allowed`.

        Returns the new model and a mask of the ghosts.
        """
        reference = self.reference
        if self.is_grey:
            other = cv2.cvtColor(cv2.cvtColor(other, cv2.COLOR_BGR2GRAY), cv2.COLOR_GRAY2BGR)
        other = reference.match(other).image
        view = to_colours(other, self.gain)
        ghosts = find_ghosts(to_colours(reference.picture, self.gain), view) & allowed
        ghosts &= thumbnail_difference(thumbnail(other), reference.small) < OTHER_LIGHT_LEVELS
        if not ghosts.any():
            return self, ghosts
        samples = np.stack([view] * REMEMBERED_SAMPLES)
        modes, counts = fit_mixtures(
            samples, np.zeros(samples.shape[:3], np.uint8), view, noise, _chroma_range(reference)
        )
        picture = Reference.of(np.where(ghosts[..., None], other, reference.picture))
        return LightingModel(
            picture, np.where(ghosts[..., None], modes, self.modes), np.where(ghosts, counts, self.counts), self.gain
        ), ghosts

    def log_odds(self, matched: Image, shadow: float) -> Floats:
        """Return each pixel's log odds of showing an object, for an image that is aligned to the reference.

        In night mode more objects would pass for shadows, so only faint shadows are recognised.
        """
        darkest = (1 + shadow) / 2 if self.is_grey else shadow
        return object_log_odds(to_colours(matched, self.gain), self.modes, self.counts, darkest)


def _is_grey(view: Reference) -> bool:
    return bool(np.ptp(view.small, axis=-1).max() < NIGHT_MODE_LEVELS)


def _chroma_range(view: Reference) -> float:
    return GREY_CHROMA_RANGE if _is_grey(view) else CHROMA_RANGE


def _only_shaded(samples: Image, view: Image, objects: Image) -> Bools:
    """Return a mask of where the samples often differ from `view`, but never by much, as in a sky with clouds."""
    often = objects.mean(0) > SHADED_SHARE
    if not often.any():
        return often
    window = (2 * SWAY_PIXELS + 1,) * 2
    strongest = np.max(in_threads(lambda sample: cv2.blur(colour_distance(sample, view), (5, 5)), samples), 0)
    return (cv2.dilate(often.view(np.uint8), np.ones(window)) > 0) & (
        cv2.dilate(strongest, np.ones(window)) < SHADED_LEVELS
    )


def _differs(sample: Image, view: Image, window: int, min_share: float) -> Image:
    """Return a mask of the square windows in which more than `min_share` of the pixels differ from `view`."""
    share = cv2.blur(
        (colour_distance(sample, view) > SAME_COLOUR_LEVELS).view(np.uint8) * np.uint8(255), (window, window)
    )
    return cv2.dilate((share > 255 * min_share).view(np.uint8), np.ones((window, window), np.uint8))
