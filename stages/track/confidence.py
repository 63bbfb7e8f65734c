"""Detector scores of any range to the chance that a box is an object, without labels."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from ..core.arrays import Bools, Floats
from ..core.boxes import pair_iou, shared_area
from ..core.kernels import kernel
from ..core.stored import stored_keys
from ..core.table import BY_MOTION, Table, boxes_of, has_boxes, scores_of, usual_step

BINS = 20
TOP_QUANTILE = 0.98
"""The score that counts as the top of the detector's range."""
LOWEST_BLOB_SCORE = 0.1
"""The scores of blobs are chances, so their range starts here even if all of them are high."""
DUPLICATE_OVERLAP = 0.4
RECURRENCE_QUANTILE = 0.3
"""A sound box lies on a better one by less than that, and recurs as well as this quantile of the better half."""
PENALTY_FROM_OVERLAP = 0.5
PENALTY_OVERLAP_RANGE = 0.4
"""A box that lies on a better one loses confidence: nothing at the first overlap, and most that much further."""
LEAST_MOTION_CONFIDENCE = 0.55
BROAD_SHARES = (0.8, 1.0)
"""What the lowest and the highest score are worth by default: enough for half a second of weak boxes to be a track."""


def score_range(detections: Table) -> Floats:
    """The detector's lowest score, and the score that counts as its highest."""
    scores = scores_of(detections)
    lowest = scores.min(initial=LOWEST_BLOB_SCORE if BY_MOTION in detections else np.inf)
    return np.array([lowest, np.quantile(scores, TOP_QUANTILE)]) if len(scores) else np.ones(2)


def normalised_scores(detections: Table, known_range: Floats | None = None) -> Floats:
    """Each score's place in the detector's range, from 0 to 1. Unless that range is known, it is measured here."""
    lowest, top = score_range(detections) if known_range is None else known_range
    if top <= lowest:
        return np.ones(len(detections))
    return np.clip((scores_of(detections) - lowest) / (top - lowest), 0, 1)


@dataclass(frozen=True)
class ScoreCalibration:
    """How often detections of each normalised score prove sound, as a share of how often the best do."""

    scores: Floats
    shares: Floats

    STORED_KEYS = stored_keys("scores shares")

    @classmethod
    def fit(cls, scores: Floats, sound: Bools) -> Self:
        edges = np.quantile(scores, np.arange(1, BINS) / BINS)
        level = np.unique(np.searchsorted(edges, scores), return_inverse=True)[1]
        counts = np.bincount(level)
        rates = scipy.optimize.isotonic_regression((np.bincount(level, sound) + 1) / (counts + 2), weights=counts).x
        return cls(np.bincount(level, scores) / counts, rates / rates[-1])

    def broadened(self, share: float) -> Self:
        """With this share of the broad default mixed in, for when there was little to learn from."""
        return replace(
            self, shares=self.shares + share * np.maximum(np.interp(self.scores, (0, 1), BROAD_SHARES) - self.shares, 0)
        )

    def confidences(self, scores: Floats, copied: Floats) -> Floats:
        """From 0 to 1. A score counts by its place in the detector's range, or for as much as its like has proved.

        So a threshold that the user applied already does not make the rest look weak.
        """
        penalty = np.clip((copied - PENALTY_FROM_OVERLAP) / PENALTY_OVERLAP_RANGE, 0, 1)
        return np.maximum(scores, np.interp(scores, self.scores, self.shares)) * (1 - penalty * (1 - scores))


def confidences(detections: Table) -> Floats:
    """Before any tracking, for rows in frame order: a box is sound if it recurs and lies on no better one."""
    scores = normalised_scores(detections)
    if (scores == 1).all():
        return scores
    if not has_boxes(detections):
        return np.sqrt(scores)
    frames = detections["frame"].to_numpy(np.float64)
    boxes = boxes_of(detections)
    copied = lying_on_better(frames, boxes, scores_of(detections).copy())
    recurs = _recurrence(frames, boxes, usual_step(detections, "frame"))
    enough = np.quantile(recurs[scores >= np.median(scores)], RECURRENCE_QUANTILE)
    return ScoreCalibration.fit(scores, (copied < DUPLICATE_OVERLAP) & (recurs >= enough)).confidences(scores, copied)


def motion_confidence(calibrated: Floats) -> Floats:
    """The motion detector's low scores mean a half-hidden object more often than a false one."""
    return LEAST_MOTION_CONFIDENCE + (1 - LEAST_MOTION_CONFIDENCE) * calibrated


@kernel
def lying_on_better(times: Floats, boxes: Floats, scores: Floats) -> Floats:
    """How much each box lies on one of its frame that scores better, from 0 to 1."""
    copied = np.zeros(len(times))
    for i in range(len(times)):
        for j in range(i + 1, np.searchsorted(times, times[i], side="right")):
            shared = shared_area(boxes, i, j)
            if shared > 0:
                worse = j if scores[j] <= scores[i] else i
                within = shared / (boxes[worse, 2] * boxes[worse, 3])
                copied[worse] = max(copied[worse], pair_iou(boxes, i, j), within / 2)
    return copied


@kernel
def _recurrence(frames: Floats, boxes: Floats, stride: float) -> Floats:
    """Each box's greatest IoU in the next frame."""
    recurs = np.zeros(len(frames))
    for i in range(len(frames)):
        first = np.searchsorted(frames, frames[i], side="right")
        for j in range(first, np.searchsorted(frames, frames[i] + stride, side="right")):
            recurs[i] = max(recurs[i], pair_iou(boxes, i, j))
    return recurs
