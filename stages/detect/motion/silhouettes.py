"""Detecting upright objects, such as people, by fitting silhouettes of the size expected at each position.

Silhouettes are placed greedily where they cover the most unexplained foreground. Then each is removed and placed again
given the others. That rejects specks, joins an object's broken blobs and splits blobs of several objects.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Image, Ints
from ...core.boxes import area, from_corners, ground_points
from ...core.kernels import inlined, kernel
from ...core.perspective import Perspective
from ...extract.blobs import blobs, coverage

BACKGROUND_COST = 0.6
"""The cost of covering a background pixel, against a gain of 1 for covering unexplained foreground."""
FIRST_PASS_SHARE = 0.6
"""Until all are placed, a silhouette needs only this share of the gain that it needs in the end."""
MIN_BLOB_SHARE = 0.05
"""Silhouettes are tried only on blobs with more than this share of the expected box's area."""
COLUMNS_PER_WIDTH = 6
"""The grid of starting positions has this many columns per object width."""
ROWS_PER_HEIGHT = 8
"""The grid of starting positions has this many rows per object height."""
CLIMB_STEPS = (0.06, 0.04, 0.02)
"""The step size in each round of hill climbing, in object heights."""
CLIMB_SHARPNESS = 60.0
"""The inverse temperature of the softmax with which hill climbing averages nearby positions by their gain."""
MAX_SILHOUETTES_PLACED = 2000
"""At most this many silhouettes are placed in one frame."""
OUTLINE_WEIGHTS = np.array([0.6, 0.9])
"""The share of the way that an isolated object's box moves towards its blobs' bounds, across and down."""
OUTLINE_TOLERANCE = np.array([0.7, 0.23])
"""Those weights are halved where the bounds' width or height differs from the expected by this log ratio."""


class Template(NamedTuple):
    """The perspective and the mean silhouette, in a form that numba kernels accept."""

    height: float
    by_column: float
    by_row: float
    smallest: float
    largest: float
    aspect: float
    points: Floats
    """The silhouette's sample points, as offsets from its ground point in object heights. Shape: (n, 2)."""

    @classmethod
    def of(cls, perspective: Perspective, silhouette: Floats) -> "Template":
        rows, columns = np.nonzero(silhouette >= silhouette.max() / 2)
        across = ((columns + 0.5) / silhouette.shape[1] - 0.5) * perspective.aspect
        height, by_column, by_row = map(float, perspective.plane)
        sizes = float(perspective.smallest), float(perspective.largest), float(perspective.aspect)
        return cls(height, by_column, by_row, *sizes, np.column_stack([across, (rows + 0.5) / len(silhouette) - 1]))


def fit_silhouettes(
    mask: Image, perspective: Perspective, silhouette: Floats, min_cover: float
) -> tuple[Floats, Floats]:
    """Return the boxes of the upright objects in a mask, and their scores from 0 to 1.

    An object must explain at least the share `min_cover` of a whole silhouette.
    """
    labels, boxes, areas = blobs(mask)
    regions = boxes[areas > MIN_BLOB_SHARE * area(perspective.boxes(ground_points(boxes)))]
    if not len(regions):
        return regions, np.zeros(0)
    found = _place(
        mask, regions[np.argsort(-area(regions), kind="stable")], Template.of(perspective, silhouette), min_cover
    )
    placed = perspective.boxes(found[:, :2])
    return _fit_to_blobs(placed, boxes, areas, coverage(labels, placed, len(boxes))), found[:, 2]


def _fit_to_blobs(placed: Floats, boxes: Floats, areas: Floats, cover: Ints) -> Floats:
    """Move each `placed` box that has blobs to itself towards their bounds. `cover` has the shape (placed, blobs)."""
    if not len(placed):
        return placed
    holds = (cover.max(1, keepdims=True) == cover) & (cover > 0)
    sharing = holds.sum(0)
    owns = holds | ((cover == cover.max(0)) & (sharing == 0) & (cover > areas / 2))
    alone = (holds & (sharing == 1)).any(1)
    low = np.where(owns[alone, :, None], boxes[:, :2], np.inf).min(1)
    high = np.where(owns[alone, :, None], boxes[:, :2] + boxes[:, 2:], -np.inf).max(1)
    deviations = np.log((high - low) / placed[alone, 2:]) / OUTLINE_TOLERANCE
    fitted = placed.copy()
    fitted[alone] += np.tile(OUTLINE_WEIGHTS / (1 + deviations**4), 2) * (from_corners(low, high) - placed[alone])
    return fitted


@inlined
def _height(template: Template, x: float, y: float) -> float:
    return max(min(template.height + template.by_column * x + template.by_row * y, template.largest), 1.0)


@kernel
def _gain(mask: Image, claims: Ints, template: Template, x: float, y: float) -> float:
    """Return the gain of a silhouette standing at (x, y), as a share of the most that it could gain.

    `claims` counts the placed boxes over each pixel. The gain is -1 beyond the furthest distance at which objects were
    seen.
    """
    height = _height(template, x, y)
    if height < template.smallest:
        return -1.0
    points = template.points
    total = 0.0
    for k in range(len(points)):
        column = int(x + points[k, 0] * height + 1) - 1
        row = int(y + points[k, 1] * height + 1) - 1
        if 0 <= row < mask.shape[0] and 0 <= column < mask.shape[1]:
            total += (0.0 if claims[row, column] else 1.0) if mask[row, column] else -BACKGROUND_COST
    return total / len(points)


@kernel
def _claim(claims: Ints, template: Template, x: float, y: float, change: int) -> None:
    """Add `change` to `claims` within the box of an object standing at (x, y)."""
    height = _height(template, x, y)
    half = height * template.aspect / 2
    for row in range(max(int(y - height), 0), min(int(y + 1), claims.shape[0])):
        for column in range(max(int(x - half + 0.5), 0), min(int(x + half + 0.5), claims.shape[1])):
            claims[row, column] += change


@kernel
def _climb(mask: Image, claims: Ints, template: Template, x: float, y: float) -> tuple[float, float, float]:
    """Climb from (x, y) to the middle of the nearest plateau of gain. Return that position and its gain.

    Gains are weighted by height, because a larger silhouette explains more.
    """
    height = _height(template, x, y)
    for share in CLIMB_STEPS:
        across = 1.5 * share * height * template.aspect
        down = share * height / (1 + abs(template.by_row))
        here = _gain(mask, claims, template, x, y) * _height(template, x, y) / height
        sum_x = sum_y = total = 0.0
        for i in range(-2, 3):
            for j in range(-2, 3):
                near_x, near_y = x + i * across, y + j * down
                gain = _gain(mask, claims, template, near_x, near_y) * _height(template, near_x, near_y) / height
                weight = np.exp(CLIMB_SHARPNESS * (gain - here))
                sum_x += weight * near_x
                sum_y += weight * near_y
                total += weight
        x, y = sum_x / total, sum_y / total
    return x, y, _gain(mask, claims, template, x, y)


@kernel
def _places_in(region: Floats, template: Template) -> Floats:
    """Return a grid of the ground points at which a silhouette could cover the blob whose box is `region`."""
    left, top, width, height = region[0], region[1], region[2], region[3]
    size = max(_height(template, left + width / 2, top + height), template.smallest)
    rows = size / (1 + abs(template.by_row))
    across = max(size * template.aspect / COLUMNS_PER_WIDTH, 1.0)
    down = max(rows / ROWS_PER_HEIGHT, 1.0)
    first = top + min(height, FIRST_PASS_SHARE * template.smallest)
    columns = int(width / across) + 1
    places = np.empty((columns * (int((top + height + rows / 2 - first) / down) + 1), 2))
    for cell in range(len(places)):
        places[cell, 0] = left + cell % columns * across
        places[cell, 1] = first + cell // columns * down
    return places


@kernel
def _place(mask: Image, regions: Floats, template: Template, min_cover: float) -> Floats:
    """Place silhouettes greedily in each region, then refine them twice. Return rows of ground x, y and score."""
    claims = np.zeros(mask.shape, np.int16)
    found = np.zeros((MAX_SILHOUETTES_PLACED, 3))
    count = 0
    for region in regions:
        places = _places_in(region, template)
        # Gains only fall as silhouettes are placed, so a stale one is an upper bound: refresh just the leaders.
        gains = np.ones(len(places))
        while count < MAX_SILHOUETTES_PLACED:
            best, leader = 0.0, -1
            for cell in range(len(places) - 1, -1, -1):
                pixels = _height(template, places[cell, 0], places[cell, 1]) ** 2
                if gains[cell] > FIRST_PASS_SHARE * min_cover and gains[cell] * pixels > best:
                    gains[cell] = _gain(mask, claims, template, places[cell, 0], places[cell, 1])
                    if gains[cell] > FIRST_PASS_SHARE * min_cover and gains[cell] * pixels > best:
                        best, leader = gains[cell] * pixels, cell
            if leader < 0:
                break
            gains[leader] = 0
            x, y, gain = _climb(mask, claims, template, places[leader, 0], places[leader, 1])
            if gain > FIRST_PASS_SHARE * min_cover:
                found[count, 0], found[count, 1], found[count, 2] = x, y, gain
                _claim(claims, template, x, y, 1)
                count += 1
    for needed in (FIRST_PASS_SHARE * min_cover, min_cover):
        for i in range(count - 1, -1, -1):
            if found[i, 2]:
                _claim(claims, template, found[i, 0], found[i, 1], -1)
                x, y, gain = _climb(mask, claims, template, found[i, 0], found[i, 1])
                found[i, 0], found[i, 1], found[i, 2] = x, y, gain if gain >= needed else 0
                if found[i, 2]:
                    _claim(claims, template, x, y, 1)
    return found[found[:, 2] > 0]
