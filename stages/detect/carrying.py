"""Carrying boxes from frame to frame by their pixels: the median of Lucas-Kanade flow at a few points in each."""

import cv2
import numpy as np

from ..core.arrays import Floats, Image

POINTS = np.array([(0.5, 0.2), (0.35, 0.35), (0.65, 0.35), (0.5, 0.5), (0.35, 0.6), (0.65, 0.6), (0.5, 0.75)])
"""As shares of a box's width and height."""
WINDOW_PIXELS, PYRAMID_LEVELS = (8, 8), 3
CRITERIA = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 6, 0.05


def carried(before: Image, after: Image, boxes: Floats) -> Floats:
    """The pictures are grey. A box with no point that can be followed stays where it is."""
    if not len(boxes):
        return boxes
    points = (boxes[:, None, :2] + boxes[:, None, 2:] * POINTS).reshape(-1, 2).astype(np.float32)
    there, found, _ = cv2.calcOpticalFlowPyrLK(
        before, after, points, None, winSize=WINDOW_PIXELS, maxLevel=PYRAMID_LEVELS, criteria=CRITERIA
    )
    moves = np.sort(np.where(found, there - points, np.inf).reshape(len(boxes), -1, 2), 1)
    counts = found.reshape(len(boxes), -1).sum(1, dtype=int)
    rows = np.arange(len(boxes))
    medians = (moves[rows, (counts - 1) // 2] + moves[rows, counts // 2]) / 2
    return np.hstack([boxes[:, :2] + np.where(counts[:, None] > 0, medians, 0), boxes[:, 2:]])
