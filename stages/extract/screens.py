"""Screens and burnt-in clocks: solid rectangles that keep changing, amid surroundings that do not."""

from itertools import pairwise

import cv2
import numpy as np

from ..core.arrays import Image
from .empty_view import SAME_COLOUR, colour_distance

LEAST_SAMPLES = 12
RESTLESS_SHARE = 0.35
"""Of the steps from one sample to the next, in which a screen's pixel changes."""
CLOSING_PIXELS, RIM_PIXELS = 7, 5
RECTANGULAR_SHARE = 0.8
CALM_RIM = 0.35
"""The rim changes at most this share as often as the screen. Traffic has to come in through a rim."""
RIM_QUANTILE = 0.85
LARGEST_SHARE = 0.4


def find_screens(samples: list[Image]) -> Image:
    """A mask, from pictures in time order that are levelled and laid over each other."""
    found = np.zeros(samples[0].shape[:2], np.uint8)
    if len(samples) < LEAST_SAMPLES:
        return found
    unrest = np.array([colour_distance(a, b) > SAME_COLOUR for a, b in pairwise(samples)]).mean(0, np.float32)
    square = np.ones((CLOSING_PIXELS, CLOSING_PIXELS), np.uint8)
    restless = cv2.morphologyEx((unrest > RESTLESS_SHARE).view(np.uint8), cv2.MORPH_CLOSE, square)
    restless = cv2.morphologyEx(restless, cv2.MORPH_OPEN, square)
    for outline in cv2.findContours(restless, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        area = cv2.contourArea(outline)
        if not RECTANGULAR_SHARE * np.prod(cv2.minAreaRect(outline)[1]) < area < LARGEST_SHARE * found.size:
            continue
        inside = cv2.dilate(cv2.fillConvexPoly(np.zeros_like(found), cv2.convexHull(outline), 1), None)
        rim = cv2.dilate(inside, None, iterations=RIM_PIXELS) > inside
        is_framed = not (inside[0].any() and inside[-1].any()) and not (inside[:, 0].any() and inside[:, -1].any())
        if is_framed and np.quantile(unrest[rim], RIM_QUANTILE) < CALM_RIM * np.median(unrest[inside > 0]):
            found |= inside
    return found
