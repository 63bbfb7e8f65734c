"""Objects of any shape, such as vehicles and animals, as the parts of the foreground between its necks.

Fragments of one object are joined. Objects that were seen apart and then run together share the part between them.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Image, Ints, length, sum_by
from ...core.boxes import area, centres, clearance, enclosing, from_corners, ground_points, intersection, iou
from ...core.matching import components
from ...extract.blobs import coverage
from ...extract.necks import split_at_necks
from ...extract.object_size import MIN_BLOB_PIXELS, ObjectSize

LEAST_SHARE, CONTINUING_SHARE = 0.3, 0.06
"""Of the expected area: to be a new object, and to go on as one or be cut by the picture's edge."""
WHOLE_SHARE = 0.6
"""Of the expected area, for a score of 1."""
STREAK_PIXELS = 7.0
STREAK_SHARE = 0.2
"""A new part that is thinner than both those pixels and this share of its length is a streak of rain."""
FRAGMENT_SHARE = 0.8
FRAGMENT_GAP, FRAGMENT_SLACK = 0.1, 1.3
"""A part of less than that share of the expected area is joined to one within so many heights, if their box is
less than so many times the expected area."""
KNOWN_FRAMES, KNOWN_SHARE = 3, 0.3
"""An object of that share of the expected area, seen apart for so many frames, is still looked for in a group."""
SAME_OVERLAP = 0.5
OWN_SHARE, OWN_DISTANCE = 0.3, 1.5
"""It must have that share of its area to itself: that far from the others, where 1 is their outline."""
FOLLOWING = 0.15
"""How far a box in a group moves towards its share of the pixels, each frame."""
MOST_PARTS = 500


class Bodies(NamedTuple):
    boxes: Floats
    areas: Floats
    ages: Ints
    """Frames for which each was seen apart."""

    @classmethod
    def none(cls) -> "Bodies":
        return cls(np.zeros((0, 4)), np.zeros(0), np.zeros(0, np.int64))

    def where(self, kept: Bools | Ints) -> "Bodies":
        return Bodies(self.boxes[kept], self.areas[kept], self.ages[kept])

    def shares(self, size: ObjectSize) -> Floats:
        """Of the area that is expected at each one's place."""
        return self.areas / (area(size.perspective.boxes(ground_points(self.boxes))) * size.silhouette.mean())

    def scores(self, size: ObjectSize) -> Floats:
        return np.minimum(self.shares(size) / WHOLE_SHARE, 1)


def find_bodies(mask: Image, size: ObjectSize, expected: Bodies) -> Bodies:
    """`expected` are the last frame's, carried to this one."""
    labels, parts = _whole_parts(mask, size)
    if not len(parts.boxes):
        return parts
    overlaps = np.column_stack([np.zeros(len(parts.boxes)), iou(parts.boxes[:, None], expected.boxes)])
    continuing = overlaps.max(1) > SAME_OVERLAP
    shares = parts.shares(size)
    ages = np.r_[0, expected.ages][overlaps.argmax(1)] * continuing * (shares > KNOWN_SHARE)
    cut = clearance(parts.boxes, (0, 0, *mask.shape[::-1])) <= 0
    least = np.where(continuing | cut, CONTINUING_SHARE, LEAST_SHARE * np.exp(-size.perspective.spread))
    alone = (shares > least) & (parts.areas >= MIN_BLOB_PIXELS)
    spans = length(parts.boxes[:, 2:])
    alone &= continuing | cut | (parts.areas / spans > np.minimum(STREAK_PIXELS, STREAK_SHARE * spans))
    known = expected.where(expected.ages > KNOWN_FRAMES)
    cover = coverage(labels, known.boxes, len(parts.boxes))
    homes = np.where(cover.max(1) > known.areas / 2, cover.argmax(1), -1)
    groups = []
    for part in np.flatnonzero(np.bincount(homes[homes >= 0]) > 1):
        left, top, width, height = parts.boxes[part].astype(int)
        pixels = np.argwhere(labels[top : top + height, left : left + width] == part + 1)[:, ::-1] + (left, top)
        if members := _shared(pixels, known.where(homes == part)):
            groups.append(members)
            alone[part] = False
    return Bodies(*map(np.concatenate, zip(parts._replace(ages=ages).where(alone), *groups)))


def _whole_parts(mask: Image, size: ObjectSize) -> tuple[Ints, Bodies]:
    """A picture of their labels from 1, and the parts with their fragments joined."""
    labels, boxes, areas = split_at_necks(mask, size.perspective.typical)
    largest = np.argsort(-areas, kind="stable")[:MOST_PARTS]
    parts = Bodies(boxes, areas, np.zeros(len(areas), np.int64)).where(largest)
    if not len(largest):
        return labels, parts
    unions = enclosing(parts.boxes[:, None], parts.boxes)
    usual = size.perspective.boxes(ground_points(unions))
    gaps = (unions[..., 2:] - parts.boxes[:, None, 2:] - parts.boxes[:, 2:]).max(-1) / usual[..., 3]
    fits = (area(unions) < FRAGMENT_SLACK * area(usual)) & (gaps < FRAGMENT_GAP)
    fits |= intersection(parts.boxes[:, None], parts.boxes) > SAME_OVERLAP * area(parts.boxes)[:, None]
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


def _shared(pixels: Ints, members: Bodies) -> Bodies | None:
    """Each pixel goes to the member that it lies deepest in. None unless two have enough to themselves."""
    distances = (np.abs((pixels[:, None] + 0.5 - centres(members.boxes)) / (members.boxes[:, 2:] / 2)) ** 3).sum(-1)
    own = distances.argmin(1)[np.partition(distances, 1, 1)[:, 1] > OWN_DISTANCE]
    present = np.bincount(own, minlength=len(members.boxes)) > OWN_SHARE * members.areas
    if present.sum() < 2:
        return None
    members = members.where(present)
    owned = (distances[:, present].argmin(1) == np.arange(present.sum())[:, None])[..., None]
    low, high = np.where(owned, pixels, np.inf).min(1), np.where(owned, pixels + 1, 0).max(1)
    boxes = members.boxes + FOLLOWING * (from_corners(low, high) - members.boxes)
    return Bodies(boxes, members.areas * area(boxes) / area(members.boxes), members.ages)
