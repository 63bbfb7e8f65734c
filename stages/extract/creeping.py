"""Plain objects that move less than their own length, so that some of what lies under them is never seen.

They show as a patch of one colour in the empty view that has one shape, but another place, in the first and the last
sample.
"""

import cv2
import numpy as np

from ..core.arrays import Floats, Image, Ints
from .blobs import blobs
from .empty_view import (
    LEAST_WITNESSES,
    SAME_COLOUR,
    SOLID,
    as_witnessed,
    colour_distance,
    contrast_of,
    differing_patches,
)

MOST_PATCHES = 6
LEAST_PIXELS, LARGEST_SHARE = 200, 0.25
SAME_SIDES, LEAST_SHIFT_PIXELS = 0.1, 3
EDGED_SHARE = 0.9
"""Of its outline, that must be a sharp edge."""


def without_creeping(view: Image, samples: Image) -> Image:
    """The view with such objects painted out. Colours are YCrCb, and the samples are in time order."""
    found = np.zeros(view.shape[:2], np.uint8)
    like_object = np.zeros(samples.shape[:3], bool)
    for sample in (samples[0], samples[-1]):
        for outline in sorted(differing_patches(view, sample), key=len)[-MOST_PATCHES:]:
            inside = cv2.fillPoly(np.zeros_like(found), [outline], 1)
            colour, ground = (np.array(cv2.mean(each, inside)[:3]) for each in (view, sample))
            tolerance = max(np.abs(colour - ground).sum() / 2, SAME_COLOUR / 2)
            if not (inside & found).any() and (patch := _moved(view, samples, inside, colour, tolerance)) is not None:
                found |= patch
                like_object |= np.stack([_like(each, colour, tolerance) & patch for each in samples]).view(bool)
    if not found.any():
        return view
    guess = cv2.inpaint(view, found, 3, cv2.INPAINT_TELEA)
    ground_seen = np.stack([found > _solid(each.view(np.uint8)) for each in like_object])
    return as_witnessed(guess, samples, ground_seen, LEAST_WITNESSES)


def _like(picture: Image, colour: Floats, tolerance: float) -> Image:
    return (colour_distance(picture, (*colour.round().tolist(), 0)) < tolerance).view(np.uint8)


def _solid(mask: Image) -> Image:
    """With its holes filled, and a little wider."""
    return cv2.dilate(
        cv2.fillPoly(mask.copy(), cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0], 1), SOLID
    )


def _moved(view: Image, samples: Image, inside: Image, colour: Floats, tolerance: float) -> Image | None:
    """The mask of the view's patch of this colour that lies most `inside`, if it is such an object."""
    patch, _ = _patch_on(_like(view, colour, tolerance), inside)
    if not LEAST_PIXELS < cv2.countNonZero(patch) < LARGEST_SHARE * patch.size:
        return None
    (first, before), (last, after) = (_patch_on(_like(samples[end], colour, tolerance), patch) for end in (0, -1))
    shift = np.minimum(np.abs(after[:2] - before[:2]), np.abs(after[:2] + after[2:] - before[:2] - before[2:]))
    if np.abs(np.log(after[2:] / before[2:])).max() > SAME_SIDES or shift.max() < LEAST_SHIFT_PIXELS:
        return None
    outline: Ints = np.concatenate(cv2.findContours(first, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0])[:, 0]
    edges = contrast_of(samples[0])[outline[:, 1], outline[:, 0]]
    return _solid(patch | first | last) if np.quantile(edges, 1 - EDGED_SHARE) > 1.5 * SAME_COLOUR else None


def _patch_on(mask: Image, place: Image) -> tuple[Image, Floats]:
    """The blob that covers most of the place, and its box."""
    labels, boxes, _ = blobs(mask)
    pixels = np.bincount(labels[place.view(bool)], minlength=len(boxes) + 1)[1:]
    if not pixels.any():
        return np.zeros_like(mask), np.ones(4)
    return (labels == pixels.argmax() + 1).view(np.uint8), boxes[pixels.argmax()]
