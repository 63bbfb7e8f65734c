"""The background in one light: its empty view, and a mixture of colours for each pixel."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import cv2
import numpy as np

from ..core.arrays import Bools, Floats, Image, Ints
from ..core.stored import stored_keys
from ..core.threads import in_threads
from .contrast import contrast_gain
from .empty_view import SAME_COLOUR, colour_distance, empty_view, ghosts_in
from .illumination import mismatch, thumbnail
from .mixtures import fit_mixtures, object_log_odds
from .reference import OTHER_LIGHT_LEVELS, Matched, Reference

SWAY_PIXELS = 9
"""The side of the window within which leaves and water move."""
UNLIKE_NEARBY, UNLIKE_HERE = (7, 0.4), (13, 0.87)
"""The side of a window and the share of its pixels that make an object: of colours not found nearby, or not here."""
SHADED_SHARE, FAINT_LEVELS = 0.2, 90
"""A place that differs in that share of the samples, and never by so much, is learned whole."""
GREY_LEVELS = 12
"""A view whose channels never differ by so much is in night mode."""
CHROMA_RANGE = 40.0
GREY_CHROMA_RANGE = 25.0
"""Objects have that range in each channel of chroma. In night mode a matching chroma says less, so they have this."""
REMEMBERED_SAMPLES = 8
"""What another picture shows under a ghost is as well known as if it had been seen so often."""


def to_colours(image: Image, gain: Floats | None = None) -> Image:
    """The picture in YCrCb, after any gain of each pixel."""
    return cv2.cvtColor(image if gain is None else cv2.multiply(image, gain, dtype=cv2.CV_8U), cv2.COLOR_BGR2YCrCb)


@dataclass(frozen=True)
class Light:
    reference: Reference
    """The empty view."""
    modes: Floats
    counts: Ints
    gain: Floats | None = None
    """What each pixel is multiplied by before it is compared with the mixtures, so that dark places have contrast."""

    STORED_KEYS = stored_keys("reference modes counts gain")

    @classmethod
    def fit(cls, pictures: list[Matched], noise: float) -> Self:
        gain = contrast_gain([each.image for each in pictures], noise)
        samples = np.stack([to_colours(each.image, gain) for each in pictures])
        view = empty_view(samples)
        # What sways shows colours found nearby in the empty view, and is learned; an object's are left out.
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

    def cleared(self, other: Image, noise: float, allowed: Bools | bool = True) -> tuple["Light", Bools]:
        """Without the objects that another picture of the empty view shows to be ghosts; and where they were."""
        reference = self.reference
        if self.is_grey:
            other = cv2.cvtColor(cv2.cvtColor(other, cv2.COLOR_BGR2GRAY), cv2.COLOR_GRAY2BGR)
        other = reference.match(other).image
        view = to_colours(other, self.gain)
        ghosts = ghosts_in(to_colours(reference.picture, self.gain), view) & allowed
        ghosts &= mismatch(thumbnail(other), reference.small) < OTHER_LIGHT_LEVELS
        if not ghosts.any():
            return self, ghosts
        samples = np.stack([view] * REMEMBERED_SAMPLES)
        modes, counts = fit_mixtures(
            samples, np.zeros(samples.shape[:3], np.uint8), view, noise, _chroma_range(reference)
        )
        picture = Reference.of(np.where(ghosts[..., None], other, reference.picture))
        return Light(
            picture, np.where(ghosts[..., None], modes, self.modes), np.where(ghosts, counts, self.counts), self.gain
        ), ghosts

    def log_odds(self, matched: Image, shadow: float) -> Floats:
        """Without colour, more objects would pass for shadows, so only faint ones count."""
        darkest = (1 + shadow) / 2 if self.is_grey else shadow
        return object_log_odds(to_colours(matched, self.gain), self.modes, self.counts, darkest)


def _is_grey(view: Reference) -> bool:
    return bool(np.ptp(view.small, axis=-1).max() < GREY_LEVELS)


def _chroma_range(view: Reference) -> float:
    return GREY_CHROMA_RANGE if _is_grey(view) else CHROMA_RANGE


def _only_shaded(samples: Image, view: Image, objects: Image) -> Bools:
    """Where the picture often differs, but never by much, as a sky does with its clouds."""
    often = objects.mean(0) > SHADED_SHARE
    if not often.any():
        return often
    window = (2 * SWAY_PIXELS + 1,) * 2
    strongest = np.max(in_threads(lambda sample: cv2.blur(colour_distance(sample, view), (5, 5)), samples), 0)
    return (cv2.dilate(often.view(np.uint8), np.ones(window)) > 0) & (
        cv2.dilate(strongest, np.ones(window)) < FAINT_LEVELS
    )


def _differs(sample: Image, view: Image, window: int, solid: float) -> Image:
    """Patches in which that share of a window's pixels is unlike the view."""
    share = cv2.blur((colour_distance(sample, view) > SAME_COLOUR).view(np.uint8) * np.uint8(255), (window, window))
    return cv2.dilate((share > 255 * solid).view(np.uint8), np.ones((window, window), np.uint8))
