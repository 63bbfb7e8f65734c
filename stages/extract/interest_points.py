"""This module finds corners that move, and follows them by optical flow."""

import cv2
import numpy as np

from ..core.arrays import Floats, Image, length, spaced

CHANGE_LEVELS = 10
"""A pixel must change by more than this many grey levels for an interest point to start there."""
MIN_MOVING_PIXELS = 3
"""Corners are sought only if the box around all changed pixels is at least this many pixels wide and high."""
CANDIDATES_PER_POINT = 6
"""Up to this many corners are detected for each one that is returned."""
CORNER_QUALITY = 0.003
"""A corner's response must be at least this share of the strongest corner's."""
CORNER_SPACING_PIXELS = 4
"""Corners are at least this many pixels apart."""
FLOW_WINDOW_PIXELS = (9, 9)
"""Lucas-Kanade matches a window of this width and height, in pixels."""
FLOW_ITERATIONS = 10
"""Lucas-Kanade takes at most this many steps at each pyramid level."""
FLOW_TOLERANCE_PIXELS = 0.03
"""Lucas-Kanade stops at a step shorter than this many pixels."""
ROUND_TRIP_PIXELS = 0.5
"""A point that is tracked forwards and then backwards must end within this many pixels of its start."""


def moving_corners(before: Image, after: Image, max_points: int, turn: int = 0) -> Floats:
    """Return up to `max_points` corners of the grey picture `before`, at pixels where `after` differs. Shape: (n, 2).

    Successive values of `turn` pick different subsets of the detected corners.
    """
    mask = cv2.erode(cv2.dilate((cv2.absdiff(before, after) > CHANGE_LEVELS).view(np.uint8), None), None)
    left, top, width, height = cv2.boundingRect(mask)
    if min(width, height) < MIN_MOVING_PIXELS:
        return np.zeros((0, 2), np.float32)
    window = slice(top, top + height), slice(left, left + width)
    found = cv2.goodFeaturesToTrack(
        before[window], CANDIDATES_PER_POINT * max_points, CORNER_QUALITY, CORNER_SPACING_PIXELS, mask=mask[window]
    )
    corners = (
        np.zeros((0, 2), np.float32) if found is None else found.reshape(-1, 2) + np.array([left, top], np.float32)
    )
    return np.roll(corners, -turn, 0)[spaced(len(corners), max_points)]


def follow(before: Image, after: Image, points: Floats, guesses: Floats, levels: int = 2) -> tuple[Floats, Floats]:
    """Track `points` from `before` to `after` by pyramidal Lucas-Kanade, starting at the positions `guesses`.

    Return the new positions, and each point's forward-backward error in pixels, which is infinite if it was lost.
    """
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
    ends, found_forward, _ = cv2.calcOpticalFlowPyrLK(before, after, points, guesses.copy(), **options)
    returns, found_backward, _ = cv2.calcOpticalFlowPyrLK(after, before, ends, ends - (guesses - points), **options)
    return ends, np.where((found_forward & found_backward).ravel(), length(returns - points), np.inf)
