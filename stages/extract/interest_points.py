"""Finding corners that move, and following them by optical flow."""

import cv2
import numpy as np

from ..core.arrays import Floats, Image, length, spaced

CHANGE_LEVELS = 10
"""Grey levels by which a pixel must change for an interest point to start there."""
LEAST_MOVING_PIXELS = 3
CANDIDATES_PER_POINT = 6
CORNER_QUALITY = 0.003
CORNER_SPACING_PIXELS = 4
FLOW_WINDOW_PIXELS = (9, 9)
FLOW_ITERATIONS = 10
FLOW_TOLERANCE_PIXELS = 0.03
ROUND_TRIP_PIXELS = 0.5
"""A point that is followed there and back may miss its start by this much."""


def moving_corners(before: Image, after: Image, most: int, turn: int = 0) -> Floats:
    """Interest points of a grey frame where the next one differs. Successive turns pick different ones."""
    mask = cv2.erode(cv2.dilate((cv2.absdiff(before, after) > CHANGE_LEVELS).view(np.uint8), None), None)
    left, top, width, height = cv2.boundingRect(mask)
    if min(width, height) < LEAST_MOVING_PIXELS:
        return np.zeros((0, 2), np.float32)
    window = slice(top, top + height), slice(left, left + width)
    found = cv2.goodFeaturesToTrack(
        before[window], CANDIDATES_PER_POINT * most, CORNER_QUALITY, CORNER_SPACING_PIXELS, mask=mask[window]
    )
    corners = (
        np.zeros((0, 2), np.float32) if found is None else found.reshape(-1, 2) + np.array([left, top], np.float32)
    )
    return np.roll(corners, -turn, 0)[spaced(len(corners), most)]


def follow(before: Image, after: Image, points: Floats, guesses: Floats, levels: int = 2) -> tuple[Floats, Floats]:
    """Pyramidal Lucas-Kanade: where the points go, and how far tracking them back misses; infinite if lost."""
    if not len(points):
        return points, np.zeros(0)
    criteria = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, FLOW_ITERATIONS, FLOW_TOLERANCE_PIXELS
    options = {
        "winSize": FLOW_WINDOW_PIXELS,
        "maxLevel": levels,
        "flags": cv2.OPTFLOW_USE_INITIAL_FLOW,
        "criteria": criteria,
    }
    points, guesses = points.astype(np.float32), guesses.astype(np.float32)
    there, went, _ = cv2.calcOpticalFlowPyrLK(before, after, points, guesses.copy(), **options)
    back, came, _ = cv2.calcOpticalFlowPyrLK(after, before, there, there - (guesses - points), **options)
    return there, np.where((went & came).ravel(), length(back - points), np.inf)
