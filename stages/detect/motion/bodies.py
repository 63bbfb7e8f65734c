"""Detecting objects of any shape, such as vehicles and animals, by splitting the foreground at its necks.

The fragments of one object are joined. When objects that were seen apart merge into one part, its pixels are divided
among them.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Image, Ints, length, sum_by
from ...core.boxes import area, centres, clearance, enclosing, from_corners, ground_points, intersection, iou
from ...core.matching import components
from ...extract.blobs import coverage
from ...extract.necks import split_at_necks
from ...extract.object_size import MIN_BLOB_PIXELS, ObjectSize

MIN_NEW_AREA_SHARE = 0.3
"""A part is a new object if it has this share of the expected area, or less where objects vary in size."""
MIN_CONTINUING_AREA_SHARE = 0.06
"""This smaller share is enough for a part that continues an object, or that the picture's edge cuts."""
FULL_SCORE_AREA_SHARE = 0.6
"""A part with this share of the expected area scores 1."""
STREAK_PIXELS = 7.0
"""A new part is a streak of rain if it is thinner than both this many pixels and `STREAK_SHARE` of its length."""
STREAK_SHARE = 0.2
"""The greatest ratio of thickness to length for a streak of rain."""
FRAGMENT_SHARE = 0.8
"""A part with less than this share of the expected area is a fragment, and may be joined to a larger part."""
FRAGMENT_GAP = 0.1
"""A fragment is joined across a gap of less than this many object heights."""
FRAGMENT_SLACK = 1.3
"""The box around a fragment and its larger part must have less than this multiple of the expected box's area."""
KNOWN_FRAMES = 3
"""An object that was seen apart for more than this many frames is still looked for after it merges with others."""
KNOWN_SHARE = 0.3
"""An object counts as seen apart only while it has more than this share of the expected area."""
SAME_BODY_OVERLAP = 0.5
"""A part continues an object above this IoU. A fragment with this share of its box inside a larger part's joins it."""
OWN_SHARE = 0.3
"""An object stays in a merged group while it has more than this share of its area to itself."""
OWN_DISTANCE = 1.5
"""An object has a pixel to itself if every other member is further from it than this, where 1 is their outline."""
GROUP_UPDATE_RATE = 0.15
"""In each frame, a box in a group moves this share of the way to the bounds of the pixels assigned to it."""
MAX_PARTS = 500
"""At most this many of a frame's largest parts are considered."""


class Bodies(NamedTuple):
    """The objects in one frame, each with its box and its area of foreground in working pixels."""

    boxes: Floats
    areas: Floats
    ages: Ints
    """The number of frames for which each object was seen apart from the others."""

    @classmethod
    def none(cls) -> "Bodies":
        return cls(np.zeros((0, 4)), np.zeros(0), np.zeros(0, np.int64))

    def where(self, kept: Bools | Ints) -> "Bodies":
        return Bodies(self.boxes[kept], self.areas[kept], self.ages[kept])

    def shares(self, size: ObjectSize) -> Floats:
        """Return each object's area as a share of the area expected at its position."""
        return self.areas / (area(size.perspective.boxes(ground_points(self.boxes))) * size.silhouette.mean())

    def scores(self, size: ObjectSize) -> Floats:
        return np.minimum(self.shares(size) / FULL_SCORE_AREA_SHARE, 1)


def find_bodies(mask: Image, size: ObjectSize, expected: Bodies) -> Bodies:
    """Find the objects in a foreground mask. `expected` holds the previous frame's objects, carried to this frame."""
    labels, parts = _joined_parts(mask, size)
    if not len(parts.boxes):
        return parts
    overlaps = np.column_stack([np.zeros(len(parts.boxes)), iou(parts.boxes[:, None], expected.boxes)])
    continuing = overlaps.max(1) > SAME_BODY_OVERLAP
    shares = parts.shares(size)
    ages = np.r_[0, expected.ages][overlaps.argmax(1)] * continuing * (shares > KNOWN_SHARE)
    cut = clearance(parts.boxes, (0, 0, *mask.shape[::-1])) <= 0
    min_share = np.where(
        continuing | cut, MIN_CONTINUING_AREA_SHARE, MIN_NEW_AREA_SHARE * np.exp(-size.perspective.spread)
    )
    alone = (shares > min_share) & (parts.areas >= MIN_BLOB_PIXELS)
    spans = length(parts.boxes[:, 2:])
    alone &= continuing | cut | (parts.areas / spans > np.minimum(STREAK_PIXELS, STREAK_SHARE * spans))
    known = expected.where(expected.ages > KNOWN_FRAMES)
    cover = coverage(labels, known.boxes, len(parts.boxes))
    host_parts = np.where(cover.max(1) > known.areas / 2, cover.argmax(1), -1)
    groups = []
    for part in np.flatnonzero(np.bincount(host_parts[host_parts >= 0]) > 1):
        left, top, width, height = parts.boxes[part].astype(int)
        pixels = np.argwhere(labels[top : top + height, left : left + width] == part + 1)[:, ::-1] + (left, top)
        if members := _split_group(pixels, known.where(host_parts == part)):
            groups.append(members)
            alone[part] = False
    return Bodies(*map(np.concatenate, zip(parts._replace(ages=ages).where(alone), *groups)))


def _joined_parts(mask: Image, size: ObjectSize) -> tuple[Ints, Bodies]:
    """Split the mask at its necks and join the fragments. Return a label image (0 is background) and the parts."""
    labels, boxes, areas = split_at_necks(mask, size.perspective.typical)
    largest = np.argsort(-areas, kind="stable")[:MAX_PARTS]
    parts = Bodies(boxes, areas, np.zeros(len(areas), np.int64)).where(largest)
    if not len(largest):
        return labels, parts
    unions = enclosing(parts.boxes[:, None], parts.boxes)
    usual = size.perspective.boxes(ground_points(unions))
    gaps = (unions[..., 2:] - parts.boxes[:, None, 2:] - parts.boxes[:, 2:]).max(-1) / usual[..., 3]
    fits = (area(unions) < FRAGMENT_SLACK * area(usual)) & (gaps < FRAGMENT_GAP)
    fits |= intersection(parts.boxes[:, None], parts.boxes) > SAME_BODY_OVERLAP * area(parts.boxes)[:, None]
    fits &= np.tri(len(largest), k=-1, dtype=bool) & (parts.shares(size) < FRAGMENT_SHARE)[:, None]
    fragments = np.flatnonzero(fits.any(1))
    wholes = components(len(largest), fragments, fits.argmax(1)[fragments])
    low, high = np.full((wholes.max() + 1, 2), np.inf), np.zeros((wholes.max() + 1, 2))
    np.minimum.at(low, wholes, parts.boxes[:, :2])
    np.maximum.at(high, wholes, parts.boxes[:, :2] + parts.boxes[:, 2:])
    numbers = np.zeros(len(areas) + 1, np.int32)
    numbers[largest + 1] = wholes + 1
    joined = Bodies(from_corners(low, high), sum_by(wholes, parts.areas, len(low)), np.zeros(len(low), np.int64))
    return numbers[labels], joined


def _split_group(pixels: Ints, members: Bodies) -> Bodies | None:
    """Divide a merged part's pixels among its members, giving each pixel to the member that it lies deepest in.

    Returns None unless at least two members have enough pixels to themselves.
    """
    distances = (np.abs((pixels[:, None] + 0.5 - centres(members.boxes)) / (members.boxes[:, 2:] / 2)) ** 3).sum(-1)
    own = distances.argmin(1)[np.partition(distances, 1, 1)[:, 1] > OWN_DISTANCE]
    present = np.bincount(own, minlength=len(members.boxes)) > OWN_SHARE * members.areas
    if present.sum() < 2:
        return None
    members = members.where(present)
    owned = (distances[:, present].argmin(1) == np.arange(present.sum())[:, None])[..., None]
    low, high = np.where(owned, pixels, np.inf).min(1), np.where(owned, pixels + 1, 0).max(1)
    boxes = members.boxes + GROUP_UPDATE_RATE * (from_corners(low, high) - members.boxes)
    return Bodies(boxes, members.areas * area(boxes) / area(members.boxes), members.ages)
