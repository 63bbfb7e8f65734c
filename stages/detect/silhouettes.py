"""Explain a foreground mask as objects of the size and outline that the scene leads one to expect.

Silhouettes are placed one by one where they cover most unexplained foreground, then each is lifted and placed
again given the others. That rejects specks, joins an object's broken blobs and splits blobs of several objects.
"""

import cv2
import numpy as np

from ..core.arrays import Floats, Image, Ints
from ..core.boxes import area, ground_points
from ..core.kernels import inlined, kernel
from ..core.perspective import Perspective
from ..extract.foreground import blobs

EMPTY_COST = 0.6
"""What covering background costs, against 1 gained for covering unexplained foreground."""
MOST_OBJECTS = 2000
GIANT_DEPTH = 0.58
"""An ordinary object has no pixel further than half its size from its edge; a giant has one this far."""


def explain(mask: Image, perspective: Perspective, silhouette: Floats, least: float) -> tuple[Floats, Floats]:
    """Boxes and scores from 0 to 1. An object must explain `least` of a whole silhouette."""
    giants: Floats = np.zeros((0, 4))
    if _is_traffic(perspective):
        giants, mask = _giants(mask, perspective)
    labels, boxes, areas = blobs(mask)
    expected = perspective.boxes(ground_points(boxes))
    worthy = areas > 0.05 * area(expected)
    shape = np.array([*perspective.plane, perspective.smallest, perspective.largest, perspective.aspect])
    rows, columns = np.nonzero(silhouette >= 0.5 * silhouette.max())
    points = np.column_stack([(columns + 0.5) / silhouette.shape[1] - 0.5, (rows + 0.5) / silhouette.shape[0] - 1])
    placed, scores = _place(mask, boxes[worthy], shape, points, least)
    cover = coverage(labels, placed, len(boxes))
    # A blob that no silhouette claims is a small object, if sizes vary that much and it is solid.
    shortfall = np.log(area(expected) / area(boxes)) / 2
    small = worthy & (cover.sum(0) < 0.2 * areas) & (shortfall < 3.5 * perspective.spread) & (areas > 0.4 * area(boxes))
    placed, scores = _fit_to_blobs(labels, boxes, areas, placed, scores, cover, perspective)
    scores = np.r_[scores, np.full(small.sum(), 0.5 + least / 2), np.ones(len(giants))]
    return np.concatenate([placed, boxes[small], giants]), scores


def _is_traffic(perspective: Perspective) -> bool:
    """Wide things of many sizes, among which an outsize blob may be one object."""
    return perspective.aspect > 0.7 and perspective.spread > 0.2


def _giants(mask: Image, perspective: Perspective) -> tuple[Floats, Image]:
    """The boxes of objects such as buses, solid over more than an ordinary object's breadth, and the mask without."""
    depth = cv2.distanceTransform(cv2.morphologyEx(mask, cv2.MORPH_CLOSE, np.ones((3, 3))), cv2.DIST_L2, 3)
    rows = np.arange(len(mask))
    sizes = perspective.size(perspective.ground(np.column_stack([np.full(len(rows), mask.shape[1] / 2), rows])))
    depth /= sizes[:, None].astype(np.float32)
    if not (deepest := depth > GIANT_DEPTH).any():
        return np.zeros((0, 4)), mask
    cores = blobs((depth > GIANT_DEPTH / 2).view(np.uint8))[0]
    beyond = cv2.distanceTransform((~np.isin(cores, cores[deepest])).view(np.uint8), cv2.DIST_L2, 3)
    bodies = (beyond < 0.62 * GIANT_DEPTH * sizes[:, None]).view(np.uint8) & mask
    _, boxes, areas = blobs(bodies)
    return boxes[areas > 0.2 * areas.max()], mask & ~bodies


def _fit_to_blobs(
    labels: Image, boxes: Floats, areas: Floats, placed: Floats, scores: Floats, cover: Ints, perspective: Perspective
) -> tuple[Floats, Floats]:
    """Let an object that has blobs to itself take their outline, and keep a convex blob of traffic whole."""
    if not len(placed):
        return placed, scores
    owner = cover.argmax(0)
    holds = (cover.max(1, keepdims=True) == cover) & (cover > 0)
    sharing = holds.sum(0)
    result, kept = placed.copy(), np.ones(len(placed), bool)
    for blob in np.flatnonzero(sharing > 1).tolist():
        if _is_traffic(perspective) and areas[blob] > 0.84 * _hull(labels, blob, boxes[blob]):
            kept &= ~holds[:, blob]
            result[owner[blob]], kept[owner[blob]], sharing[blob] = boxes[blob], True, 0
    for index in np.flatnonzero(sharing[cover.argmax(1)] == 1):
        own = boxes[holds[index] | ((owner == index) & (sharing == 0) & (cover[index] > 0.5 * areas))]
        low, high = own[:, :2].min(0), (own[:, :2] + own[:, 2:]).max(0)
        surprise = np.log((high - low) / placed[index, 2:]) / (2.5 * perspective.spread * np.array([3.0, 1.0]))
        trust = np.tile(np.array([0.6, 0.9]) / (1 + surprise**4), 2)
        result[index] += trust * (np.r_[low, high - low] - placed[index])
    return result[kept], scores[kept]


def _hull(labels: Image, blob: int, box: Floats) -> float:
    left, top, width, height = box.astype(int)
    outline = cv2.findNonZero((labels[top : top + height, left : left + width] == blob + 1).view(np.uint8))
    return cv2.contourArea(cv2.convexHull(outline))


@kernel
def coverage(labels: Image, boxes: Floats, count: int) -> Ints:
    """The pixels of each blob inside each box. Shape: (boxes, blobs)."""
    cover = np.zeros((len(boxes), count + 1), np.int32)
    for i in range(len(boxes)):
        for y in range(max(int(boxes[i, 1]), 0), min(int(boxes[i, 1] + boxes[i, 3]) + 1, labels.shape[0])):
            for x in range(max(int(boxes[i, 0]), 0), min(int(boxes[i, 0] + boxes[i, 2]) + 1, labels.shape[1])):
                cover[i, labels[y, x]] += 1
    return cover[:, 1:]


@inlined
def _height(shape: Floats, x: float, y: float) -> float:
    return min(max(shape[0] + shape[1] * x + shape[2] * y, shape[3]), shape[4])


@inlined
def _gain(mask: Image, claims: Ints, shape: Floats, points: Floats, x: float, y: float) -> float:
    """What a silhouette standing at (x, y) adds, as a share of a whole one."""
    height, total = _height(shape, x, y), 0.0
    for k in range(len(points)):
        column, row = int(x + points[k, 0] * height * shape[5] + 1) - 1, int(y + points[k, 1] * height + 1) - 1
        if 0 <= row < mask.shape[0] and 0 <= column < mask.shape[1]:
            total += (0.0 if claims[row, column] else 1.0) if mask[row, column] else -EMPTY_COST
    return total / len(points)


@kernel
def _claim(claims: Ints, shape: Floats, x: float, y: float, change: int) -> None:
    height = _height(shape, x, y)
    half = height * shape[5] / 2
    claims[max(int(y - height), 0) : max(int(y + 1), 0), max(int(x - half + 0.5), 0) : max(int(x + half + 0.5), 0)] += (
        change
    )


@kernel
def _climb(mask: Image, claims: Ints, shape: Floats, points: Floats, x: float, y: float) -> tuple[float, float, float]:
    """The nearest best place, taken as the middle of the plateau around it."""
    best = _gain(mask, claims, shape, points, x, y)
    for share in (0.06, 0.04, 0.02):
        step = share * _height(shape, x, y)
        sum_x = sum_y = total = 0.0
        for i in range(-2, 3):
            for j in range(-2, 3):
                gain = _gain(mask, claims, shape, points, x + i * step * shape[5] * 1.5, y + j * step)
                weight = np.exp(60 * (gain - best))
                sum_x, sum_y, total = sum_x + i * weight, sum_y + j * weight, total + weight
        x, y = x + sum_x / total * step * shape[5] * 1.5, y + sum_y / total * step
        best = _gain(mask, claims, shape, points, x, y)
    return x, y, best


@kernel
def _place(mask: Image, regions: Floats, shape: Floats, points: Floats, least: float) -> tuple[Floats, Floats]:
    claims = np.zeros(mask.shape, np.int16)
    found = np.zeros((MOST_OBJECTS, 3))
    count = 0
    for left, top, width, height in regions[np.argsort(-regions[:, 2] * regions[:, 3], kind="mergesort")]:
        size = _height(shape, left + width / 2, top + height)
        xs = np.arange(left, left + width + 1, max(size * shape[5] / 5, 1.0))
        ys = np.arange(
            top + min(height, 0.6 * _height(shape, left, top)), top + height + 0.5 * size, max(size / 8, 1.0)
        )
        gains, heft = np.empty(len(xs) * len(ys)), np.empty(len(xs) * len(ys))
        # Gains only fall as silhouettes are placed, so a stale one is an upper bound: refresh just the leaders.
        for cell in range(len(gains)):
            gains[cell] = _gain(mask, claims, shape, points, xs[cell % len(xs)], ys[cell // len(xs)])
            heft[cell] = np.sqrt(_height(shape, xs[cell % len(xs)], ys[cell // len(xs)]))  # nearer objects go first
        order = np.argsort(-gains * heft, kind="mergesort")
        while count < MOST_OBJECTS:
            best, leader = 0.0, -1
            for cell in order:
                if gains[cell] > 0.6 * least and gains[cell] * heft[cell] > best:
                    gains[cell] = _gain(mask, claims, shape, points, xs[cell % len(xs)], ys[cell // len(xs)])
                    if gains[cell] > 0.6 * least and gains[cell] * heft[cell] > best:
                        best, leader = gains[cell] * heft[cell], cell
            if leader < 0:
                break
            gains[leader] = 0
            x, y, gain = _climb(mask, claims, shape, points, xs[leader % len(xs)], ys[leader // len(xs)])
            if gain > 0.6 * least:
                found[count, 0], found[count, 1], found[count, 2] = x, y, 1
                _claim(claims, shape, x, y, 1)
                count += 1
    for sweep in range(2):
        for i in range(count - 1, -1, -1):
            if found[i, 2]:
                _claim(claims, shape, found[i, 0], found[i, 1], -1)
                x, y, gain = _climb(mask, claims, shape, points, found[i, 0], found[i, 1])
                found[i, 0], found[i, 1], found[i, 2] = x, y, gain if gain >= least * (0.6, 1.0)[sweep] else 0
                if found[i, 2]:
                    _claim(claims, shape, x, y, 1)
    found = found[found[:, 2] > 0]
    boxes = np.empty((len(found), 4))
    for i in range(len(found)):
        size = _height(shape, found[i, 0], found[i, 1])
        boxes[i] = found[i, 0] - size * shape[5] / 2, found[i, 1] - size, size * shape[5], size
    return boxes, found[:, 2].copy()
