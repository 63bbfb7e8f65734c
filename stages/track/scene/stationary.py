"""Candidate links for stationary objects, which may go undetected for any time and so are sought by place."""

import numpy as np
import scipy

from ...core.arrays import Ints
from ...core.boxes import iou
from .detections import DetectionArrays
from .misses import STATIONARY_MOVE_SIZES
from .tracklets import further_along

STATIONARY_WINDOW_SECONDS = 1.5
"""A tracklet's end is stationary if the object hardly moved within this many seconds of it."""
MIN_OBSERVED_SECONDS = 0.49
"""A tracklet must span more than this many seconds for its end to count as stationary."""
SAME_BOX_IOU = 0.5
"""A stationary tail and a later stationary head are a candidate link if their IoU exceeds this."""
SECONDS_PER_SIZE = 600.0
"""In the search for the nearest ends, this many seconds count as one object size."""
SAME_BOX_CANDIDATES = 16
"""Each stationary tail is compared with this many of the nearest stationary heads."""


def stationary_ends(detections: DetectionArrays, ends: Ints, inward: Ints) -> Ints:
    """Return those `ends` of tracklets that are stationary. `inward` holds the links that lead away from the end."""
    others = further_along(detections.times, ends, inward, STATIONARY_WINDOW_SECONDS)
    is_observed = np.abs(detections.times[ends] - detections.times[others]) > MIN_OBSERVED_SECONDS
    return ends[is_observed & (detections.moved(ends, others) < STATIONARY_MOVE_SIZES)]


def in_the_same_box(detections: DetectionArrays, tails: Ints, heads: Ints) -> tuple[Ints, Ints]:
    """Return the pairs of a tail and a later head that have about the same box."""
    if not len(tails) or not len(heads):
        return tails[:0], heads[:0]
    size = float(np.median(detections.sizes[heads]))
    places, wanted = (
        np.column_stack([detections.places[ends] / size, detections.times[ends] / SECONDS_PER_SIZE])
        for ends in (heads, tails)
    )
    found = scipy.spatial.KDTree(places).query(wanted, 1 + np.arange(min(SAME_BOX_CANDIDATES, len(heads))))[1]
    tails, heads = tails.repeat(found.shape[1]), heads[found.ravel()]
    fits = (detections.times[heads] > detections.times[tails]) & (
        iou(detections.boxes[tails], detections.boxes[heads]) > SAME_BOX_IOU
    )
    return tails[fits], heads[fits]
