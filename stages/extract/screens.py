"""Finding screens and burnt-in clocks: solid rectangles that keep changing while their surroundings do not."""

from itertools import pairwise

import cv2
import numpy as np

from ..core.arrays import Image
from .empty_view import SAME_COLOUR_LEVELS, colour_distance

MIN_SCREEN_SAMPLES = 12
"""Screens are searched for only if there are at least this many samples."""
MIN_CHANGE_RATE = 0.35
"""A screen's pixel changes colour in more than this share of the steps from one sample to the next."""
CLOSING_PIXELS = 7
"""The side of the square with which the mask of changing pixels is closed and then opened."""
RIM_PIXELS = 5
"""The width of the rim around a candidate screen."""
RECTANGULAR_SHARE = 0.8
"""A screen fills more than this share of the smallest rotated rectangle around it."""
MAX_RIM_CHANGE_RATIO = 0.35
"""The rim changes at most this share as often as the screen. This rules out traffic, which has to cross the rim."""
RIM_QUANTILE = 0.85
"""The rim's rate of change is this quantile of its pixels' rates."""
MAX_SCREEN_SHARE = 0.4
"""A screen covers less than this share of the picture."""


def find_screens(samples: list[Image]) -> Image:
    """Return a mask of the screens, from samples in time order that are aligned in position and exposure."""
    found = np.zeros(samples[0].shape[:2], np.uint8)
    if len(samples) < MIN_SCREEN_SAMPLES:
        return found
    change_rates = np.array([colour_distance(a, b) > SAME_COLOUR_LEVELS for a, b in pairwise(samples)]).mean(
        0, np.float32
    )
    square = np.ones((CLOSING_PIXELS, CLOSING_PIXELS), np.uint8)
    changing = cv2.morphologyEx((change_rates > MIN_CHANGE_RATE).view(np.uint8), cv2.MORPH_CLOSE, square)
    changing = cv2.morphologyEx(changing, cv2.MORPH_OPEN, square)
    for outline in cv2.findContours(changing, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        area = cv2.contourArea(outline)
        if not RECTANGULAR_SHARE * np.prod(cv2.minAreaRect(outline)[1]) < area < MAX_SCREEN_SHARE * found.size:
            continue
        inside = cv2.dilate(cv2.fillConvexPoly(np.zeros_like(found), cv2.convexHull(outline), 1), None)
        rim = cv2.dilate(inside, None, iterations=RIM_PIXELS) > inside
        is_framed = not (inside[0].any() and inside[-1].any()) and not (inside[:, 0].any() and inside[:, -1].any())
        if is_framed and np.quantile(change_rates[rim], RIM_QUANTILE) < MAX_RIM_CHANGE_RATIO * np.median(
            change_rates[inside > 0]
        ):
            found |= inside
    return found
