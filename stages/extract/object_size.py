"""Estimating the size of one object at each position from moving blobs.

Specks outnumber objects, and groups and buses outweigh them. But whole single objects agree with each other: their
height is a linear function of the image row that they stand on. That line is found by consensus, as in RANSAC.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from ..core.arrays import MAD_TO_SIGMA, Bools, Floats, Image, Ints, length, spaced
from ..core.boxes import area, centres, clearance, ground_points
from ..core.perspective import MIN_HEIGHT_SPREAD, Perspective
from ..core.stored import stored_keys
from .blobs import blobs
from .necks import split_at_necks

MIN_BLOB_PIXELS = 20
"""A blob with a smaller area, in working pixels, is noise."""
MAX_BLOBS = 500
"""At most this many blobs are taken from one frame, and at most this many are fitted in all."""
MAX_SIZES_PER_SECOND = 12.0
"""A blob is matched in the second frame of a pair only if that needs a lower speed than this."""
MIN_BLOB_MOVE_SIZES = 0.04
"""A matched blob is moving if it is displaced by more than this share of its longer side."""
MIN_BLOB_MOVE_PIXELS = 1.5
"""A moving blob must also be displaced by more than this many working pixels."""
SAME_BLOB_LOG_SIDES = 0.35
"""Two blobs can match only if the logarithms of their widths, and of their heights, differ by less than this."""
SAME_BLOB_LEVELS = 20.0
"""Two blobs can match only if their mean colours differ by less than this in every channel."""
MAX_CHANCE_MATCHES = 0.08
"""A match counts only if fewer similar blobs than this would lie as near by chance. Among specks, any speck matches."""
AREA_POWER = 0.65
"""A blob's weight in the fit grows with this power of its area."""
STATIC_BLOB_WEIGHT = 0.1
"""The factor on the weight of a blob that is matched but does not move."""
UNMATCHED_BLOB_WEIGHT = 0.04
"""The factor on the weight of a blob that has no match in the second frame."""
CUT_BLOB_WEIGHT = 0.2
"""The factor on the weight of a blob that the picture's edge may cut."""
EDGE_SHARE = 0.04
"""A blob within this share of the picture's height from its edge may be cut, as by a recorder's black border."""
HYPOTHESES = 1500
"""The number of random lines that are tried."""
REFITS = 3
"""The number of times that the best line is refitted to its inliers."""
SLOPE_RIDGE_HEIGHTS = 0.1
"""A refit barely changes the slope if the inliers' rows are spread over less than this many object heights."""
HEIGHT_TOLERANCE = 0.12
"""The standard deviation of log height among single objects at one position."""
ASPECT_TOLERANCE = 0.25
"""The standard deviation of log aspect ratio among single objects."""
MAX_HEIGHT_SLOPE = 2.5
"""The steepest line that is tried, in pixels of height per image row. It is that of a camera at knee height."""
SLOPE_PENALTY = 0.1
"""A sloping line loses this share of its support, so that it must clearly beat a level one."""
SMALLEST_FACTOR = 0.8
"""The smallest expected height is this multiple of the inliers' 2nd percentile."""
LARGEST_FACTOR = 2.0
"""The largest expected height is this multiple of the inliers' 98th percentile."""
SILHOUETTE_SIZE = (8, 16)
"""The columns and rows of the mean silhouette."""
MAX_SILHOUETTES = 200
"""The mean silhouette is averaged over at most this many blobs."""
SURE_SUPPORT = 8
"""The model is reliable if at least this many moving blobs agree with it."""
ALIKE_SPREAD = 0.3
"""Objects are of one size if the standard deviation of their log height about the line is below this."""
UPRIGHT_ASPECT = 0.55
"""Upright objects have a ratio of width to height below this."""
UPRIGHT_FILL = 0.75
"""A silhouette is ragged if it fills less than this share of its box."""
HEAD_ROWS = 3
"""The test for a head compares this many rows at the top of the silhouette with as many at the bottom."""
HEAD_SHARE = 0.75
"""A silhouette has a head if its top rows hold less than this share of the foreground in its bottom rows."""

Splitter = Callable[[Image], tuple[Ints, Floats, Floats]]
"""A function that divides a mask into regions, and returns their label image, boxes and areas."""


class FramePair(NamedTuple):
    """A frame and one taken `seconds` later, with the foreground mask of each."""

    images: tuple[Image, Image]
    masks: tuple[Image, Image]
    seconds: float


@dataclass(frozen=True)
class ObjectSize:
    """The expected size and shape of a single object."""

    perspective: Perspective
    silhouette: Floats
    """The probability that each cell of a single object's box is foreground. Shape: (rows, columns)."""
    support: int
    """The number of moving blobs that agree with the model."""
    blobs: int
    """The number of blobs that agree with the model, moving or not."""

    STORED_KEYS = stored_keys("perspective silhouette support blobs")

    @property
    def is_sure(self) -> bool:
        return self.support >= SURE_SUPPORT

    @property
    def upright(self) -> bool:
        """Whether the objects are tall and of one size at each position, as people are when seen from the side.

        Cars seen from above are too, so the silhouette must also be ragged or have a head. People in long coats, or
        only a few pixels high, are not ragged but do have a head.
        """
        alike = self.is_sure or self.perspective.spread < ALIKE_SPREAD
        ragged = self.silhouette.mean() < UPRIGHT_FILL
        headed = self.silhouette[:HEAD_ROWS].mean() < HEAD_SHARE * self.silhouette[-HEAD_ROWS:].mean()
        return alike and self.perspective.aspect < UPRIGHT_ASPECT and bool(ragged or headed)


def measure_objects(pairs: list[FramePair], guess: float) -> ObjectSize:
    """Fit the object-size model to the blobs of these frame pairs, or assume the height `guess` if there are none.

    If the objects are not upright, the fit is repeated with the blobs split at their necks.
    """
    if not (whole := _fit_size(pairs, blobs)):
        return ObjectSize(Perspective.flat(guess, 0.5), np.ones(SILHOUETTE_SIZE[::-1]), 0, 0)
    if whole.upright:
        return whole
    return _fit_size(pairs, lambda mask: split_at_necks(mask, whole.perspective.typical)) or whole


def _fit_size(pairs: list[FramePair], split: Splitter) -> ObjectSize | None:
    """Fit the model to the regions that `split` finds in the masks. Return None if it finds none."""
    found = [_weighted_blobs(pair, split) for pair in pairs]
    owner = np.repeat(np.arange(len(found)), [len(each[0]) for each in found])
    if not len(owner):
        return None
    boxes, weights, is_moving = map(np.concatenate, zip(*found))
    heaviest = np.argsort(-weights, kind="stable")[:MAX_BLOBS]
    owner = owner[heaviest]
    boxes, weights, is_moving = (each[heaviest] for each in (boxes, weights, is_moving))
    perspective, agreement = _consensus(boxes, weights)
    lone = np.flatnonzero(agreement >= min(np.exp(-1), agreement.max()))
    drawn = lone[spaced(len(lone), MAX_SILHOUETTES)]
    cuts = (pairs[owner[i]].masks[0][y : y + h, x : x + w] for i, (x, y, w, h) in zip(drawn, boxes[drawn].astype(int)))
    silhouette = np.mean(
        [cv2.resize(cut.astype(np.float32), SILHOUETTE_SIZE, interpolation=cv2.INTER_AREA) for cut in cuts], 0
    )
    return ObjectSize(perspective, silhouette, int(is_moving[lone].sum()), len(lone))


def _weighted_blobs(pair: FramePair, split: Splitter) -> tuple[Floats, Floats, Bools]:
    """Return the boxes of the first frame's blobs, the weight of each in the fit, and whether each is moving."""
    (boxes, areas, colours), (later, _, later_colours) = map(_largest_blobs, pair.images, map(split, pair.masks))
    moves = length(centres(later) - centres(boxes)[:, None])
    sizes = boxes[:, 2:].max(1)
    alike = np.abs(np.log(later[:, 2:] / boxes[:, None, 2:])).max(-1) < SAME_BLOB_LOG_SIDES
    alike &= np.abs(later_colours - colours[:, None]).max(-1) < SAME_BLOB_LEVELS
    nearest = np.where(alike, moves, np.inf).min(1, initial=np.inf)
    persists = nearest < MAX_SIZES_PER_SECOND * pair.seconds * sizes
    by_chance = (alike.sum(1)[persists] - 1) * np.pi * nearest[persists] ** 2
    persists[persists] = by_chance < MAX_CHANCE_MATCHES * pair.masks[0].size
    is_moving = persists & (nearest > np.maximum(MIN_BLOB_MOVE_SIZES * sizes, MIN_BLOB_MOVE_PIXELS))
    inside = clearance(boxes, (0, 0, *pair.masks[0].shape[::-1])) > EDGE_SHARE * len(pair.masks[0])
    weights = (
        areas**AREA_POWER
        * areas
        / area(boxes)
        * np.select([is_moving, persists], [1, STATIC_BLOB_WEIGHT], UNMATCHED_BLOB_WEIGHT)
    )
    return boxes, weights * np.where(inside, 1, CUT_BLOB_WEIGHT), is_moving


def _largest_blobs(image: Image, regions: tuple[Ints, Floats, Floats]) -> tuple[Floats, Floats, Floats]:
    """Return the boxes, areas and mean colours of the largest of the labelled regions."""
    labels, boxes, areas = regions
    inside = labels > 0
    colours = np.column_stack([np.bincount(labels[inside] - 1, channel, len(areas)) for channel in image[inside].T])
    large = np.argsort(-areas, kind="stable")[: min((areas >= MIN_BLOB_PIXELS).sum(), MAX_BLOBS)]
    return boxes[large], areas[large], colours[large] / areas[large, None]


def _consensus(boxes: Floats, weights: Floats) -> tuple[Perspective, Floats]:
    """Fit height against ground row by RANSAC. Return the fit, and each box's agreement with it from 0 to 1."""
    rows, heights, aspects = ground_points(boxes)[:, 1], boxes[:, 3], np.log(boxes[:, 2] / boxes[:, 3])
    first, second = np.random.default_rng(0).choice(len(boxes), (2, HYPOTHESES), p=weights / weights.sum())
    slopes = (heights[first] - heights[second]) / (rows[first] - rows[second] + 0.5)
    slopes = np.where((slopes > 0) & (slopes < MAX_HEIGHT_SLOPE), slopes, 0)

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
        ridge = counts.sum() * (SLOPE_RIDGE_HEIGHTS * height) ** 2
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
    return Perspective(plane, *sizes, float(np.exp(aspect)), max(float(spread), MIN_HEIGHT_SPREAD)), agreement
