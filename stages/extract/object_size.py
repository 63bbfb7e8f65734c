"""How large one object is at each place, from the blobs that travel.

Specks outnumber objects, and groups and buses outweigh them. But whole single objects agree with each other: their
heights lie on one line against the row that they stand on. That line is found by consensus, as in RANSAC.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from ..core.arrays import MAD_TO_SIGMA, Bools, Floats, Image, Ints, length, spaced
from ..core.boxes import area, centres, clearance, ground_points
from ..core.perspective import LEAST_SPREAD, Perspective
from ..core.stored import stored_keys
from .blobs import blobs
from .necks import parts_of

LEAST_PIXELS = 20
MOST_BLOBS = 500
FASTEST_SIZES_PER_SECOND = 12.0
LEAST_TRAVEL_SIZES, LEAST_TRAVEL_PIXELS = 0.04, 1.5
SAME_SIDES, SAME_LEVELS = 0.35, 20.0
"""A blob is found again if the logarithms of its sides, and its mean colour, differ by less."""
BY_CHANCE = 0.08
"""And if fewer of the others like it would lie as near by chance. Amid specks, any speck is found again."""
AREA_POWER = 0.65
STANDING_WEIGHT, FLEETING_WEIGHT, CUT_WEIGHT = 0.1, 0.04, 0.2
"""A blob counts by that power of its area; less if it stands, is not found again, or is cut by the picture's edge."""
EDGE_SHARE = 0.04
"""A blob within this share of the picture's height from its edge may be cut, as by a recorder's black border."""
HYPOTHESES, REFITS = 1500, 3
LEAST_ROW_SPREAD = 0.1
"""In heights. Blobs that stand on fewer rows leave the slope as it was."""
HEIGHT_TOLERANCE, ASPECT_TOLERANCE = 0.12, 0.25
"""Standard deviations of the logarithms, among single objects."""
STEEPEST = 2.5
"""Pixels of height for each row: a camera at knee height."""
SLOPE_PENALTY = 0.1
"""The share of its support by which a line must beat a level one."""
SMALLEST_FACTOR, LARGEST_FACTOR = 0.8, 2.0
"""Objects may be so much smaller and larger than any that agreed."""
OUTLINE = (8, 16)
"""Columns and rows of the mean silhouette."""
MOST_OUTLINES = 200
SURE_SUPPORT = 8
ALIKE_SPREAD, UPRIGHT_ASPECT, UPRIGHT_FILL = 0.3, 0.55, 0.75
HEAD_ROWS, HEAD_SHARE = 3, 0.75
"""A silhouette has a head if so many rows at its top fill less than that share of what those at its foot do."""

Splitter = Callable[[Image], tuple[Ints, Floats, Floats]]


class FramePair(NamedTuple):
    """A frame, and one shortly after."""

    images: tuple[Image, Image]
    masks: tuple[Image, Image]
    seconds: float


@dataclass(frozen=True)
class ObjectSize:
    perspective: Perspective
    silhouette: Floats
    """How often each part of a lone object's box is foreground."""
    support: int
    """The travelling blobs of that size."""
    blobs: int
    """All those of that size, travelling or not."""

    STORED_KEYS = stored_keys("perspective silhouette support blobs")

    @property
    def is_sure(self) -> bool:
        return self.support >= SURE_SUPPORT

    @property
    def upright(self) -> bool:
        """Whether they are tall and of one size at each place, as people are from the side.

        So is a car from above. But people are ragged; or, in long coats or few pixels, at least have a head.
        """
        alike = self.is_sure or self.perspective.spread < ALIKE_SPREAD
        ragged = self.silhouette.mean() < UPRIGHT_FILL
        headed = self.silhouette[:HEAD_ROWS].mean() < HEAD_SHARE * self.silhouette[-HEAD_ROWS:].mean()
        return alike and self.perspective.aspect < UPRIGHT_ASPECT and bool(ragged or headed)


def measure_objects(pairs: list[FramePair], guess: float) -> ObjectSize:
    """`guess` is the height to assume where nothing shows one. Only things that are not upright part at necks."""
    if not (whole := _measured(pairs, blobs)):
        return ObjectSize(Perspective.flat(guess, 0.5), np.ones(OUTLINE[::-1]), 0, 0)
    if whole.upright:
        return whole
    return _measured(pairs, lambda mask: parts_of(mask, whole.perspective.typical)) or whole


def _measured(pairs: list[FramePair], split: Splitter) -> ObjectSize | None:
    found = [_candidates(pair, split) for pair in pairs]
    owner = np.repeat(np.arange(len(found)), [len(each[0]) for each in found])
    if not len(owner):
        return None
    boxes, weights, travels = map(np.concatenate, zip(*found))
    heaviest = np.argsort(-weights, kind="stable")[:MOST_BLOBS]
    owner = owner[heaviest]
    boxes, weights, travels = (each[heaviest] for each in (boxes, weights, travels))
    perspective, agreement = _consensus(boxes, weights)
    lone = np.flatnonzero(agreement >= min(np.exp(-1), agreement.max()))
    drawn = lone[spaced(len(lone), MOST_OUTLINES)]
    cuts = (pairs[owner[i]].masks[0][y : y + h, x : x + w] for i, (x, y, w, h) in zip(drawn, boxes[drawn].astype(int)))
    silhouette = np.mean([cv2.resize(cut.astype(np.float32), OUTLINE, interpolation=cv2.INTER_AREA) for cut in cuts], 0)
    return ObjectSize(perspective, silhouette, int(travels[lone].sum()), len(lone))


def _candidates(pair: FramePair, split: Splitter) -> tuple[Floats, Floats, Bools]:
    """The first frame's blobs, how much each counts, and whether it travels."""
    (boxes, areas, colours), (later, _, later_colours) = map(_described, pair.images, map(split, pair.masks))
    moves = length(centres(later) - centres(boxes)[:, None])
    sizes = boxes[:, 2:].max(1)
    alike = np.abs(np.log(later[:, 2:] / boxes[:, None, 2:])).max(-1) < SAME_SIDES
    alike &= np.abs(later_colours - colours[:, None]).max(-1) < SAME_LEVELS
    nearest = np.where(alike, moves, np.inf).min(1, initial=np.inf)
    persists = nearest < FASTEST_SIZES_PER_SECOND * pair.seconds * sizes
    by_chance = (alike.sum(1)[persists] - 1) * np.pi * nearest[persists] ** 2
    persists[persists] = by_chance < BY_CHANCE * pair.masks[0].size
    travels = persists & (nearest > np.maximum(LEAST_TRAVEL_SIZES * sizes, LEAST_TRAVEL_PIXELS))
    inside = clearance(boxes, (0, 0, *pair.masks[0].shape[::-1])) > EDGE_SHARE * len(pair.masks[0])
    weights = (
        areas**AREA_POWER * areas / area(boxes) * np.select([travels, persists], [1, STANDING_WEIGHT], FLEETING_WEIGHT)
    )
    return boxes, weights * np.where(inside, 1, CUT_WEIGHT), travels


def _described(image: Image, regions: tuple[Ints, Floats, Floats]) -> tuple[Floats, Floats, Floats]:
    """The boxes, areas and mean colours of the largest."""
    labels, boxes, areas = regions
    inside = labels > 0
    colours = np.column_stack([np.bincount(labels[inside] - 1, channel, len(areas)) for channel in image[inside].T])
    large = np.argsort(-areas, kind="stable")[: min((areas >= LEAST_PIXELS).sum(), MOST_BLOBS)]
    return boxes[large], areas[large], colours[large] / areas[large, None]


def _consensus(boxes: Floats, weights: Floats) -> tuple[Perspective, Floats]:
    """The best line through two blobs, refitted to those that agree with it; and how well each does, from 0 to 1."""
    rows, heights, aspects = ground_points(boxes)[:, 1], boxes[:, 3], np.log(boxes[:, 2] / boxes[:, 3])
    first, second = np.random.default_rng(0).choice(len(boxes), (2, HYPOTHESES), p=weights / weights.sum())
    slopes = (heights[first] - heights[second]) / (rows[first] - rows[second] + 0.5)
    slopes = np.where((slopes > 0) & (slopes < STEEPEST), slopes, 0)

    def agreeing(expected: Floats, aspect: Floats) -> Floats:
        errors = np.log(heights / np.maximum(expected, 1)) / HEIGHT_TOLERANCE
        return np.exp(-(errors**2 + ((aspects - aspect) / ASPECT_TOLERANCE) ** 2) / 2)

    lines = heights[first, None] + slopes[:, None] * (rows - rows[first, None])
    agreements = agreeing(lines, (aspects[first] + aspects[second])[:, None] / 2)
    best = np.argmax(agreements @ weights * (1 - SLOPE_PENALTY * (slopes > 0)))
    agreement, slope = agreements[best], slopes[best]
    for _ in range(REFITS):
        counts = agreement * weights / heights**2
        row, height = np.average([rows, heights], 1, counts)
        ridge = counts.sum() * (LEAST_ROW_SPREAD * height) ** 2
        covariance, variance = counts @ ((rows - row) * (heights - height)), counts @ (rows - row) ** 2
        slope = max((covariance + ridge * slope) / (variance + ridge), 0)
        aspect = np.average(aspects, weights=agreement * weights)
        expected = height + slope * (rows - row)
        agreement = agreeing(expected, aspect)
    low, typical, high = np.quantile(heights, (0.02, 0.5, 0.98), weights=agreement, method="inverted_cdf")
    errors = np.abs(np.log(heights / np.maximum(expected, 1)))
    spread = MAD_TO_SIGMA * np.quantile(errors, 0.5, weights=weights, method="inverted_cdf")
    plane = np.array([height - slope * row, 0, slope])
    sizes = float(SMALLEST_FACTOR * low), float(LARGEST_FACTOR * high), float(typical)
    return Perspective(plane, *sizes, float(np.exp(aspect)), max(float(spread), LEAST_SPREAD)), agreement
