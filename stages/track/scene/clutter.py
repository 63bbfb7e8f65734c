"""The probability that each detection is an object, learned from how the first tracklets behave.

An object's detections line up into tracklets that last, while clutter comes and goes. A static false positive lasts
too, but it never arrives and never leaves, and it scores lower than moving objects do.

A detection is *confirmed* if it is in a lasting tracklet and does not duplicate a box with a higher score.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats, Ints, length, sum_by
from ...core.boxes import iou, non_maximum_suppression
from ...core.stored import stored_keys
from ..confidence import DUPLICATE_OVERLAP, ScoreCalibration, duplicate_overlaps, motion_confidence
from .blob_motion import blob_confidence_map
from .detections import DetectionArrays
from .rate_maps import EventCounts, MapDomain

MAX_STATIONARY_EXTENT_SIZES = 0.7
"""A tracklet is stationary if it travels no more than this many object sizes."""
LASTING_TRAVEL_SIZES = 2.0
"""A tracklet that travels more than this many object sizes is lasting, even if it is brief."""
LASTING_SECONDS = 1.0
"""A tracklet that is detected for this many seconds is lasting, even if it stays in place."""
LASTING_DETECTIONS = 3
"""A lasting tracklet has at least this many detections."""
RANK_QUANTILES = np.linspace(0, 1, 41)
"""Scores are ranked against these quantiles of the moving objects' scores."""
WEAK_RANK = 0.2
"""A static false positive's median score is below this quantile of the moving objects' scores."""
SUSPECT_RANK = 0.3
"""A stationary tracklet is tested as a static false positive if its median score is below this quantile of the same."""
SPOT_OVERLAP = 0.6
"""A detection lies on a static false positive if their IoU exceeds this."""
SAME_SPOT_OVERLAP = 0.5
"""Two suspected static false positives are one if their IoU exceeds this."""
MAX_SPOTS = 60
"""At most this many suspected static false positives are tested, those with the most detections first."""
MIN_SPOT_FRAMES = 5
"""A static false positive is detected in at least this many frames."""
MIN_SPOT_SHARE = 0.2
"""A static false positive is detected in at least this share of the frames."""
MAX_SPOT_PAUSES = 3
"""A static false positive is detected within this many of its long pauses of both ends of the recording."""
PAUSE_QUANTILE = 0.95
"""A long pause is this quantile of the intervals between a static false positive's detections."""
TOP_SCORE_QUANTILE = 0.97
"""A box on a static false positive is kept as an object if it outscores this quantile of the boxes there."""
CALIBRATION_PRIOR_DETECTIONS = 300
"""The calibration of scores leans on a default until about this many detections of moving objects are seen."""
MAX_RAISED_BLOB_CONFIDENCE = 0.5
"""Beside a detector, a blob's score is a probability already. The detector's calibration raises it to at most this."""
CORRELATED_SECONDS = 0.5
"""A run of detections this many seconds long counts as one independent observation of a place."""


class TrackletExtents(NamedTuple):
    """How long each tracklet lasts and how far it travels."""

    counts: Ints
    """The number of detections in each tracklet."""
    seconds: Floats
    """The time for which each tracklet is detected, without its gaps."""
    travel: Floats
    """The distance that each tracklet covers, in object sizes."""

    @classmethod
    def of(cls, detections: DetectionArrays, labels: Ints) -> "TrackletExtents":
        """Measure the tracklets that `labels` numbers from 0.

        Travel is the greater of two measures. The positions' standard deviation shows a slow drift through the noise,
        and their range shows a short walk beside a long wait.
        """
        places = pd.DataFrame(detections.places).groupby(labels)
        counts = np.bincount(labels)
        spread = length(np.sqrt(12 * places.var(ddof=0).to_numpy()))
        reach = length((places.max() - places.min()).to_numpy())
        sizes = np.bincount(labels, detections.sizes) / counts
        return cls(counts, sum_by(labels, detections.steps, len(counts)), np.maximum(spread, reach / 2) / sizes)

    @property
    def is_stationary(self) -> Bools:
        return self.travel <= MAX_STATIONARY_EXTENT_SIZES

    @property
    def is_lasting(self) -> Bools:
        long_enough = self.seconds >= LASTING_SECONDS * (1 - 1e-3)
        return (self.counts >= LASTING_DETECTIONS) & (long_enough | (self.travel > LASTING_TRAVEL_SIZES))


class StaticSpot(NamedTuple):
    """A static false positive: its usual box, and the highest normalised score that is put down to it."""

    box: Floats
    top_score: float


@dataclass(frozen=True)
class ClutterModel:
    """The model that turns a detection's score, place and overlaps into the probability that it is an object."""

    domain: MapDomain
    calibration: ScoreCalibration
    by_place: Floats
    """Maps of the factor by which a place multiplies the odds that a detection is clutter."""
    spots: tuple[StaticSpot, ...]
    by_motion: bool
    """Whether all the detections are blobs, with no detector beside them."""
    traffic: Floats | None = None
    """Maps of the factor, from 0 to 1, on a blob's confidence. It is None if there are no blobs."""

    STORED_KEYS = stored_keys("calibration by_place spots by_motion traffic", view="domain")

    @classmethod
    def fit(cls, domain: MapDomain, detections: DetectionArrays, labels: Ints, by_motion: bool) -> Self:
        """Fit the model to detections whose first tracklets `labels` numbers from 0."""
        extents = TrackletExtents.of(detections, labels)
        travels = (extents.is_lasting & ~extents.is_stationary)[labels]
        stands = (extents.is_lasting & extents.is_stationary)[labels]
        moving_scores = np.quantile(detections.scores[travels] if travels.any() else [0.0], RANK_QUANTILES)
        spots = _find_spots(detections, labels, stands, moving_scores) if domain.by_place else ()
        counted = ~_on_spots(detections, spots) & (detections.by_motion == detections.by_motion.all())
        confirmed = (travels | stands) & (_duplicate_overlaps(detections) < DUPLICATE_OVERLAP)
        calibration = ScoreCalibration.fit(detections.scores[counted], confirmed[counted])
        calibration = calibration.broadened(np.exp(-travels.sum() / CALIBRATION_PRIOR_DETECTIONS) * (not by_motion))
        cells = domain.cells(detections.places, detections.times)
        weights = counted * np.minimum(detections.steps / CORRELATED_SECONDS, 1)
        expected = weights * (1 - calibration.confidences(detections.scores, np.zeros(len(detections))))
        unconfirmed = EventCounts(domain.histogram(cells, expected * ~confirmed), domain.histogram(cells, expected))
        usual = (unconfirmed.events.sum() + 1) / (unconfirmed.exposure.sum() + 1)
        traffic = blob_confidence_map(domain, detections, labels) if detections.by_motion.any() else None
        return cls(domain, calibration, domain.rates(unconfirmed, usual) / usual, spots, by_motion, traffic)

    def confidences(self, detections: DetectionArrays) -> Floats:
        """Return the probability that each detection is an object."""
        found = self.calibration.confidences(detections.scores, _duplicate_overlaps(detections))
        cells = self.domain.cells(detections.places, detections.times)
        found /= found + (1 - found) * cells.read(self.by_place)
        if self.by_motion:
            found = motion_confidence(found)
        else:
            found = np.where(
                detections.by_motion,
                np.maximum(detections.scores, np.minimum(found, MAX_RAISED_BLOB_CONFIDENCE)),
                found,
            )
        if self.traffic is not None:
            found *= np.where(detections.by_motion, cells.read(self.traffic), 1)
        return found * ~_on_spots(detections, self.spots)


def _duplicate_overlaps(detections: DetectionArrays) -> Floats:
    return (
        duplicate_overlaps(detections.times, detections.boxes, detections.scores)
        if detections.has_boxes
        else np.zeros(len(detections))
    )


def _rank(quantiles: Floats, scores: Floats) -> Floats:
    """Return each score's mid-rank among `quantiles`, from 0 to 1."""
    return (np.searchsorted(quantiles, scores) + np.searchsorted(quantiles, scores, "right")) / 2 / len(quantiles)


def _find_spots(
    detections: DetectionArrays, labels: Ints, stands: Bools, moving_scores: Floats
) -> tuple[StaticSpot, ...]:
    """Find the static false positives: places where a low-scoring box recurs from the first frames to the last.

    The search starts from the stationary tracklets, whose detections `stands` marks.
    """
    tracklets = pd.DataFrame(np.column_stack([detections.boxes, detections.scores])[stands]).groupby(labels[stands])
    medians = tracklets.median().to_numpy()
    suspect = _rank(moving_scores, medians[:, -1]) < SUSPECT_RANK
    boxes = medians[suspect, :-1]
    counts = tracklets.size().to_numpy(float)[suspect]
    distinct = non_maximum_suppression(np.zeros(len(boxes), np.int64), boxes, counts, SAME_SPOT_OVERLAP)
    moments = np.cumsum(detections.first_of_tick()) - 1
    spots = []
    for rough in boxes[distinct][np.argsort(-counts[distinct], kind="stable")][:MAX_SPOTS]:
        near = _on_box(detections, rough)
        box = np.median(detections.boxes[near], 0) if len(near) else rough
        on = _on_box(detections, box)
        if (
            _spans_recording(moments[on], moments[-1])
            and np.median(_rank(moving_scores, detections.scores[on])) < WEAK_RANK
        ):
            spots.append(StaticSpot(box, float(np.quantile(detections.scores[on], TOP_SCORE_QUANTILE))))
    return tuple(spots)


def _spans_recording(moments: Ints, last: int) -> bool:
    """Tell whether these frame numbers are frequent enough, and reach both ends of frames 0 to `last`."""
    if len(moments) < max(MIN_SPOT_FRAMES, MIN_SPOT_SHARE * last):
        return False
    return bool(
        max(moments[0], last - moments[-1]) <= MAX_SPOT_PAUSES * np.quantile(np.diff(moments), PAUSE_QUANTILE) + 1
    )


def _on_box(detections: DetectionArrays, box: Floats) -> Ints:
    """Return the detection of each frame that overlaps `box` most, where that IoU exceeds `SPOT_OVERLAP`."""
    overlaps = iou(detections.boxes, box)
    on = np.flatnonzero(overlaps > SPOT_OVERLAP)
    on = on[np.lexsort((-overlaps[on], detections.ticks[on]))]
    return on[np.unique(detections.ticks[on], return_index=True)[1]]


def _on_spots(detections: DetectionArrays, spots: tuple[StaticSpot, ...]) -> Bools:
    """Mark the detections that are put down to a static false positive."""
    found = np.zeros(len(detections), bool)
    for spot in spots:
        on = _on_box(detections, spot.box)
        found[on[detections.scores[on] <= spot.top_score]] = True
    return found
