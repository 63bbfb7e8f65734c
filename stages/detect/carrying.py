"""Carrying boxes from one frame to the next by the median Lucas-Kanade flow at a few points in each."""

import cv2
import numpy as np

from ..core.arrays import Floats, Image

FLOW_POINTS = np.array([(0.5, 0.2), (0.35, 0.35), (0.65, 0.35), (0.5, 0.5), (0.35, 0.6), (0.65, 0.6), (0.5, 0.75)])
"""The points that are tracked in each box, as shares of its width and height."""
FLOW_WINDOW_PIXELS = (8, 8)
"""The size of the Lucas-Kanade window."""
FLOW_PYRAMID_LEVELS = 3
"""The number of times that the Lucas-Kanade pyramid halves the image."""
FLOW_CRITERIA = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 6, 0.05
"""Lucas-Kanade stops after this many iterations, or at a step of this many pixels."""


def carried(before: Image, after: Image, boxes: Floats) -> Floats:
    """Shift boxes from the grey image `before` to `after`. A box with no point that can be tracked stays in place."""
    if not len(boxes):
        return boxes
    points = (boxes[:, None, :2] + boxes[:, None, 2:] * FLOW_POINTS).reshape(-1, 2).astype(np.float32)
    tracked, found, _ = cv2.calcOpticalFlowPyrLK(
        before, after, points, None, winSize=FLOW_WINDOW_PIXELS, maxLevel=FLOW_PYRAMID_LEVELS, criteria=FLOW_CRITERIA
    )
    moves = np.sort(np.where(found, tracked - points, np.inf).reshape(len(boxes), -1, 2), 1)
    counts = found.reshape(len(boxes), -1).sum(1, dtype=int)
    rows = np.arange(len(boxes))
    medians = (moves[rows, (counts - 1) // 2] + moves[rows, counts // 2]) / 2
    return np.hstack([boxes[:, :2] + np.where(counts[:, None] > 0, medians, 0), boxes[:, 2:]])
