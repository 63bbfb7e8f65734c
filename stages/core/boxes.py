"""Boxes as (..., 4) arrays of left, top, width, height."""

from collections.abc import Callable

import numpy as np

from .arrays import TINY, Bools, Floats, Ints, ranges
from .kernels import inlined, kernel

BLOCK_ROWS = 2000
"""`frame_pairs` lists the pairs of this many rows at a time, to bound its memory."""


def ground_points(boxes: Floats) -> Floats:
    """Return the middle of each box's lower edge. Shapes: (..., 4) to (..., 2)."""
    return boxes[..., :2] + boxes[..., 2:] * (0.5, 1.0)


def centres(boxes: Floats) -> Floats:
    return boxes[..., :2] + boxes[..., 2:] / 2


def standing_on(points: Floats, sizes: Floats) -> Floats:
    """Return boxes with these ground points, and with `sizes` as their widths and heights."""
    return np.concatenate([points - sizes * (0.5, 1.0), sizes], -1)


def centred_on(points: Floats, sizes: Floats) -> Floats:
    """Return boxes with these centres, and with `sizes` as their widths and heights."""
    return np.concatenate([points - sizes / 2, sizes], -1)


def from_corners(low: Floats, high: Floats) -> Floats:
    return np.concatenate([low, high - low], -1)


def area(boxes: Floats) -> Floats:
    return boxes[..., 2] * boxes[..., 3]


def corners(boxes: Floats) -> Floats:
    """Return each box as left, top, right and bottom."""
    return np.concatenate([boxes[..., :2], boxes[..., :2] + boxes[..., 2:]], -1)


def clearance(boxes: Floats, extent: Floats | tuple[float, ...]) -> Floats:
    """Return each box's least distance from the edges of the box `extent`.

    It is negative if the box reaches outside.
    """
    left, top, width, height = boxes.T
    x, y = left - extent[0], top - extent[1]
    return np.minimum(np.minimum(x, y), np.minimum(extent[2] - x - width, extent[3] - y - height))


def point_clearance(extent: Floats, points: Floats) -> Floats:
    """Return each point's least distance from the edges of the box `extent`. It is negative for a point outside."""
    return np.minimum(points - extent[:2], extent[:2] + extent[2:] - points).min(-1)


def intersection(a: Floats, b: Floats) -> Floats:
    """Return the area that the boxes `a` and `b` share, broadcast."""
    sides = np.minimum(a[..., :2] + a[..., 2:], b[..., :2] + b[..., 2:]) - np.maximum(a[..., :2], b[..., :2])
    return np.maximum(sides, 0).prod(-1)


def enclosing(a: Floats, b: Floats) -> Floats:
    """Return the smallest box that contains both `a` and `b`, broadcast."""
    return from_corners(np.minimum(a[..., :2], b[..., :2]), np.maximum(corners(a)[..., 2:], corners(b)[..., 2:]))


def share_of_smaller(a: Floats, b: Floats) -> Floats:
    """Return the boxes' intersection as a share of the smaller box's area, broadcast."""
    return intersection(a, b) / np.maximum(np.minimum(area(a), area(b)), TINY)


def iou(a: Floats, b: Floats) -> Floats:
    """Return the boxes' intersection over union, broadcast. Pass `a[:, None]` to get every pair."""
    shared = intersection(a, b)
    return shared / np.maximum(area(a) + area(b) - shared, TINY)


@inlined
def shared_area(boxes: Floats, i: int, j: int) -> float:
    """Return the intersection of boxes `i` and `j`, for use inside a kernel."""
    width = min(boxes[i, 0] + boxes[i, 2], boxes[j, 0] + boxes[j, 2]) - max(boxes[i, 0], boxes[j, 0])
    height = min(boxes[i, 1] + boxes[i, 3], boxes[j, 1] + boxes[j, 3]) - max(boxes[i, 1], boxes[j, 1])
    return max(width, 0.0) * max(height, 0.0)


@inlined
def pair_iou(boxes: Floats, i: int, j: int) -> float:
    """Return the IoU of boxes `i` and `j`, for use inside a kernel."""
    shared = shared_area(boxes, i, j)
    return shared / max(boxes[i, 2] * boxes[i, 3] + boxes[j, 2] * boxes[j, 3] - shared, TINY)


def frame_pairs(frames: Ints, least: float, most: float, keep: Callable[[Ints, Ints], Bools]) -> tuple[Ints, Ints]:
    """Return the pairs of rows that are `least` to `most` frames apart, and that `keep(first, second)` accepts.

    `frames` must be sorted. The first row of each pair is the earlier one.
    """
    found = [np.zeros((2, 0), np.int64)]
    for start in range(0, len(frames), BLOCK_ROWS):
        block = frames[start : start + BLOCK_ROWS]
        second, first = ranges(np.searchsorted(frames, block - most), np.searchsorted(frames, block - least, "right"))
        found.append(np.array([first, second + start])[:, keep(first, second + start)])
    first, second = np.concatenate(found, 1)
    return first, second


def overlapping_pairs(frames: Ints, boxes: Floats, ahead: int, overlap: float = 0.0) -> tuple[Ints, Ints]:
    """Return the pairs of rows whose IoU exceeds `overlap`, and whose second row is `ahead` frames after the first.

    `frames` must be sorted.
    """
    first, second = _overlapping(frames.astype(np.int64), np.array(boxes, float, order="C"), ahead, float(overlap))
    return first, second


@kernel
def _overlapping(frames: Ints, boxes: Floats, ahead: int, overlap: float) -> Ints:
    firsts, seconds = [0][:0], [0][:0]
    for j in range(len(frames)):
        i = np.searchsorted(frames, frames[j] - ahead)
        while i < len(frames) and frames[i] == frames[j] - ahead:
            if pair_iou(boxes, i, j) > overlap:
                firsts.append(i)
                seconds.append(j)
            i += 1
    return np.vstack((np.array(firsts), np.array(seconds)))


def non_maximum_suppression(frames: Ints, boxes: Floats, scores: Floats, overlap: float) -> Bools:
    """Return which boxes to keep: those whose IoU with every better, kept box of their frame is at most `overlap`."""
    order = np.lexsort((-scores, frames))
    kept = np.empty(len(order), bool)
    kept[order] = _suppress(frames[order], np.ascontiguousarray(boxes[order], float), overlap)
    return kept


@kernel
def _suppress(frames: Ints, boxes: Floats, overlap: float) -> Bools:
    kept = np.ones(len(frames), np.bool_)
    for i in range(len(frames)):
        j = i + 1
        while kept[i] and j < len(frames) and frames[j] == frames[i]:
            kept[j] = kept[j] and pair_iou(boxes, i, j) <= overlap
            j += 1
    return kept
