"""Calibrating detector scores of any range into the probability that a box is an object, without labels."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from ..core.arrays import Bools, Floats
from ..core.boxes import pair_iou, shared_area
from ..core.kernels import kernel
from ..core.stored import stored_keys
from ..core.table import BY_MOTION, Table, boxes_of, has_boxes, scores_of, usual_step

SCORE_BINS = 20
"""The calibration groups the scores into this many bins of equal count."""
TOP_QUANTILE = 0.98
"""This quantile of the scores counts as the top of the detector's range."""
LOWEST_BLOB_SCORE = 0.1
"""The scores of blobs are probabilities, so their range starts no higher than this even if all of them are high."""
DUPLICATE_OVERLAP = 0.4
"""A box is not confirmed as an object if it overlaps a higher-scoring box by this much."""
RECURRENCE_QUANTILE = 0.3
"""Before tracking, a confirmed box overlaps the next frame as well as this quantile of the higher-scoring half do."""
PENALTY_FROM_OVERLAP = 0.5
"""A box starts to lose confidence when it overlaps a higher-scoring box by this much."""
PENALTY_OVERLAP_RANGE = 0.4
"""The loss of confidence is complete at this much overlap beyond `PENALTY_FROM_OVERLAP`."""
MIN_MOTION_CONFIDENCE = 0.55
"""When all detections come from background subtraction, their confidences are rescaled to start at this."""
DEFAULT_SHARES = (0.8, 1.0)
"""The default confidences of the lowest and the highest score. They let half a second of weak boxes make a track."""


def score_range(detections: Table) -> Floats:
    """Return the detector's lowest score, and the score that counts as its highest."""
    scores = scores_of(detections)
    lowest = scores.min(initial=LOWEST_BLOB_SCORE if BY_MOTION in detections else np.inf)
    return np.array([lowest, np.quantile(scores, TOP_QUANTILE)]) if len(scores) else np.ones(2)


def normalised_scores(detections: Table, known_range: Floats | None = None) -> Floats:
    """Return each score's position in the detector's range, from 0 to 1. The range is measured unless it is given."""
    lowest, top = score_range(detections) if known_range is None else known_range
    if top <= lowest:
        return np.ones(len(detections))
    return np.clip((scores_of(detections) - lowest) / (top - lowest), 0, 1)


@dataclass(frozen=True)
class ScoreCalibration:
    """A monotonic curve from a normalised score to how often detections with that score are confirmed as objects."""

    scores: Floats
    """The mean normalised score of each bin."""
    shares: Floats
    """Each bin's rate of confirmation, as a share of the top bin's."""

    STORED_KEYS = stored_keys("scores shares")

    @classmethod
    def fit(cls, scores: Floats, confirmed: Bools) -> Self:
        """Fit the curve by isotonic regression of `confirmed` on the binned `scores`."""
        edges = np.quantile(scores, np.arange(1, SCORE_BINS) / SCORE_BINS)
        level = np.unique(np.searchsorted(edges, scores), return_inverse=True)[1]
        counts = np.bincount(level)
        rates = scipy.optimize.isotonic_regression((np.bincount(level, confirmed) + 1) / (counts + 2), weights=counts).x
        return cls(np.bincount(level, scores) / counts, rates / rates[-1])

    def broadened(self, share: float) -> Self:
        """Raise the curve by `share` of the way to `DEFAULT_SHARES`, for when there was little to learn from."""
        return replace(
            self,
            shares=self.shares + share * np.maximum(np.interp(self.scores, (0, 1), DEFAULT_SHARES) - self.shares, 0),
        )

    def confidences(self, scores: Floats, duplication: Floats) -> Floats:
        """Return the greater of each normalised score and its calibrated value, lowered for a duplicate box.

        With the calibrated value, a threshold that the user already applied does not make the remaining detections look
        weak. `duplication` is the result of `duplicate_overlaps`.
        """
        penalty = np.clip((duplication - PENALTY_FROM_OVERLAP) / PENALTY_OVERLAP_RANGE, 0, 1)
        return np.maximum(scores, np.interp(scores, self.scores, self.shares)) * (1 - penalty * (1 - scores))


def confidences(detections: Table) -> Floats:
    """Return the confidence of each detection, in frame order, without tracking.

    For the calibration, a box is confirmed if it recurs in the next frame and duplicates no higher-scoring box.
    """
    scores = normalised_scores(detections)
    if (scores == 1).all():
        return scores
    if not has_boxes(detections):
        return np.sqrt(scores)
    frames = detections["frame"].to_numpy(np.float64)
    boxes = boxes_of(detections)
    duplication = duplicate_overlaps(frames, boxes, scores_of(detections).copy())
    recurs = _recurrence(frames, boxes, usual_step(detections, "frame"))
    enough = np.quantile(recurs[scores >= np.median(scores)], RECURRENCE_QUANTILE)
    return ScoreCalibration.fit(scores, (duplication < DUPLICATE_OVERLAP) & (recurs >= enough)).confidences(
        scores, duplication
    )


def motion_confidence(calibrated: Floats) -> Floats:
    """Raise the confidences of the motion detector, whose low scores more often mean half hidden than false."""
    return MIN_MOTION_CONFIDENCE + (1 - MIN_MOTION_CONFIDENCE) * calibrated


@kernel
def duplicate_overlaps(times: Floats, boxes: Floats, scores: Floats) -> Floats:
    """Return each box's greatest overlap with a higher-scoring box of its frame, from 0 to 1.

    The overlap is the IoU, or half the share of the box that lies inside the other if that is greater.
    """
    duplication = np.zeros(len(times))
    for i in range(len(times)):
        for j in range(i + 1, np.searchsorted(times, times[i], side="right")):
            shared = shared_area(boxes, i, j)
            if shared > 0:
                worse = j if scores[j] <= scores[i] else i
                within = shared / (boxes[worse, 2] * boxes[worse, 3])
                duplication[worse] = max(duplication[worse], pair_iou(boxes, i, j), within / 2)
    return duplication


@kernel
def _recurrence(frames: Floats, boxes: Floats, stride: float) -> Floats:
    """Return each box's greatest IoU with a box of the next `stride` frames."""
    recurs = np.zeros(len(frames))
    for i in range(len(frames)):
        first = np.searchsorted(frames, frames[i], side="right")
        for j in range(first, np.searchsorted(frames, frames[i] + stride, side="right")):
            recurs[i] = max(recurs[i], pair_iou(boxes, i, j))
    return recurs
