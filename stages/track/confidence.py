"""Detector scores of any range to the chance that a box is an object, without labels."""

import numpy as np
from scipy.optimize import isotonic_regression

from ..core.arrays import Floats, Ints
from ..core.boxes import pair_iou, shared_area
from ..core.kernels import kernel
from ..core.table import Table, boxes_of, has_boxes, scores_of, usual_step

BINS = 20
TOP_QUANTILE = 0.98
"""The score that counts as the top of the detector's range."""
DUPLICATE_OVERLAP = 0.4
RECURRENCE_QUANTILE = 0.3
"""A sound box lies on a better one by less than that, and recurs as well as this quantile of the better half."""
PENALTY_FROM_OVERLAP = 0.5
PENALTY_OVERLAP_RANGE = 0.4
"""A box that lies on a better one loses confidence: nothing at the first overlap, and most that much further."""


def normalised_scores(detections: Table) -> Floats:
    """Each score's place in the detector's range, from 0 to 1."""
    scores = scores_of(detections)
    if not len(scores) or (top := np.quantile(scores, TOP_QUANTILE)) <= scores.min():
        return np.ones(len(scores))
    return np.minimum((scores - scores.min()) / (top - scores.min()), 1)


def confidences(detections: Table) -> Floats:
    """From 0 to 1, for rows in frame order.

    A score counts by its place in the detector's range. Where boxes of a low score prove as sound as the best,
    recurring in the next frame and lying on no better box, they count as much: so a threshold that the user
    applied already does not make the rest look weak.
    """
    scores = scores_of(detections)
    place = normalised_scores(detections)
    if (place == 1).all():
        return place
    if not has_boxes(detections):
        return np.sqrt(place)
    frames = detections["frame"].to_numpy()
    copied, recurs = _overlaps(frames, boxes_of(detections), scores, int(usual_step(detections, "frame")))
    sound = (copied < DUPLICATE_OVERLAP) & (
        recurs >= np.quantile(recurs[place >= np.median(place)], RECURRENCE_QUANTILE)
    )
    level = np.unique(np.searchsorted(np.quantile(place, np.arange(1, BINS) / BINS), place), return_inverse=True)[1]
    counts = np.bincount(level)
    rates = isotonic_regression((np.bincount(level, sound) + 1) / (counts + 2), weights=counts).x
    proven = np.interp(place, np.bincount(level, place) / counts, rates / rates[-1])
    penalty = np.clip((copied - PENALTY_FROM_OVERLAP) / PENALTY_OVERLAP_RANGE, 0, 1)
    return np.maximum(place, proven) * (1 - penalty * (1 - place))


@kernel
def _overlaps(frames: Ints, boxes: Floats, scores: Floats, stride: int) -> tuple[Floats, Floats]:
    """For each box, how much it lies on a better one, and its greatest IoU in the next frame."""
    copied, recurs = np.zeros(len(frames)), np.zeros(len(frames))
    for i in range(len(frames)):
        for j in range(i + 1, np.searchsorted(frames, frames[i] + stride, side="right")):
            shared = shared_area(boxes, i, j)
            if shared > 0:
                overlap = pair_iou(boxes, i, j)
                if frames[j] > frames[i]:
                    recurs[i] = max(recurs[i], overlap)
                else:
                    worse = j if scores[j] <= scores[i] else i
                    within = shared / (boxes[worse, 2] * boxes[worse, 3])
                    copied[worse] = max(copied[worse], overlap, within / 2)
    return copied, recurs
