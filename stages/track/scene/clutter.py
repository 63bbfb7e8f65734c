"""Which detections are false, as far as the first tracklets show it.

An object's detections line up into tracklets that last. Clutter comes and goes. A static false positive lasts too, but
it never arrives and never leaves, and it scores worse than what travels.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats, Ints, length, sum_by
from ...core.boxes import iou, non_maximum_suppression
from ...core.stored import stored_keys
from ..confidence import DUPLICATE_OVERLAP, ScoreCalibration, lying_on_better, motion_confidence
from .rates import Tally, View
from .rows import Rows
from .travel import traffic_map

STANDING_SIZES, FAR_SIZES = 0.7, 2.0
LASTING_SECONDS, LASTING_ROWS = 1.0, 3
"""A tracklet is sound if it has that many rows, and lasts that long or goes far."""
SCORE_QUANTILES = np.linspace(0, 1, 41)
WEAK_RANK, SUSPECT_RANK = 0.2, 0.3
"""A score is like clutter's if no more than this share of the travellers' scores are lower."""
SPOT_OVERLAP, SAME_SPOT_OVERLAP = 0.6, 0.5
MOST_SPOTS = 60
LEAST_SPOT_ROWS, LEAST_SPOT_SHARE = 5, 0.2
"""A static false positive is found in at least so many frames, and that share of them."""
PAUSES, PAUSE_QUANTILE = 3, 0.95
"""It shows within so many of its longer pauses of both ends of the recording."""
TOP_SCORE_QUANTILE = 0.97
"""A box on it that scores better than this share of its own is something else."""
FEW_ROWS = 300
"""The calibration of scores leans on a broad default until about this many rows are seen to travel."""
MOST_BORROWED = 0.5
"""Beside a detector, a blob's score is its chance already. The detector's calibration raises it to at most this."""
CORRELATED_SECONDS = 0.5
"""So long a run of detections says about as much of a place as one."""


class Extents(NamedTuple):
    """Of each chain."""

    rows: Ints
    seconds: Floats
    """Seen."""
    travel: Floats
    """In object sizes."""

    @classmethod
    def of(cls, rows: Rows, labels: Ints) -> "Extents":
        """The spread shows a slow drift through the noise, and the range a short walk beside a long wait."""
        places = pd.DataFrame(rows.places).groupby(labels)
        counts = np.bincount(labels)
        spread = length(np.sqrt(12 * places.var(ddof=0).to_numpy()))
        reach = length((places.max() - places.min()).to_numpy())
        sizes = np.bincount(labels, rows.sizes) / counts
        return cls(counts, sum_by(labels, rows.steps, len(counts)), np.maximum(spread, reach / 2) / sizes)

    @property
    def is_standing(self) -> Bools:
        return self.travel <= STANDING_SIZES

    @property
    def is_lasting(self) -> Bools:
        long_enough = self.seconds >= LASTING_SECONDS * (1 - 1e-3)
        return (self.rows >= LASTING_ROWS) & (long_enough | (self.travel > FAR_SIZES))


class Spot(NamedTuple):
    """Where a static false positive is found."""

    box: Floats
    top_score: float


@dataclass(frozen=True)
class Clutter:
    view: View
    calibration: ScoreCalibration
    by_place: Floats
    """Maps: how many times as often as its score says a detection proves unsound."""
    spots: tuple[Spot, ...]
    by_motion: bool
    """Whether all the detections are blobs, with no detector beside them."""
    traffic: Floats | None = None
    """Maps of how far a blob is believed, if there are any blobs."""

    STORED_KEYS = stored_keys("view calibration by_place spots by_motion traffic")

    @classmethod
    def fit(cls, view: View, rows: Rows, labels: Ints, by_motion: bool) -> Self:
        extents = Extents.of(rows, labels)
        travels = (extents.is_lasting & ~extents.is_standing)[labels]
        stands = (extents.is_lasting & extents.is_standing)[labels]
        travellers = np.quantile(rows.scores[travels] if travels.any() else [0.0], SCORE_QUANTILES)
        spots = _find_spots(rows, labels, stands, travellers) if view.by_place else ()
        counted = ~_on_spots(rows, spots) & (rows.by_motion == rows.by_motion.all())
        sound = (travels | stands) & (_copied(rows) < DUPLICATE_OVERLAP)
        calibration = ScoreCalibration.fit(rows.scores[counted], sound[counted])
        calibration = calibration.broadened(np.exp(-travels.sum() / FEW_ROWS) * (not by_motion))
        cells = view.cells(rows.places, rows.times)
        weights = counted * np.minimum(rows.steps / CORRELATED_SECONDS, 1)
        expected = weights * (1 - calibration.confidences(rows.scores, np.zeros(len(rows))))
        unsound = Tally(view.histogram(cells, expected * ~sound), view.histogram(cells, expected))
        usual = (unsound.events.sum() + 1) / (unsound.exposure.sum() + 1)
        traffic = traffic_map(view, rows, labels) if rows.by_motion.any() else None
        return cls(view, calibration, view.rates(unsound, usual) / usual, spots, by_motion, traffic)

    def confidences(self, rows: Rows) -> Floats:
        """The chance that each detection is an object."""
        found = self.calibration.confidences(rows.scores, _copied(rows))
        cells = self.view.cells(rows.places, rows.times)
        found /= found + (1 - found) * cells.read(self.by_place)
        if self.by_motion:
            found = motion_confidence(found)
        else:
            found = np.where(rows.by_motion, np.maximum(rows.scores, np.minimum(found, MOST_BORROWED)), found)
        if self.traffic is not None:
            found *= np.where(rows.by_motion, cells.read(self.traffic), 1)
        return found * ~_on_spots(rows, self.spots)


def _copied(rows: Rows) -> Floats:
    return lying_on_better(rows.times, rows.boxes, rows.scores) if rows.has_boxes else np.zeros(len(rows))


def _rank(quantiles: Floats, scores: Floats) -> Floats:
    return (np.searchsorted(quantiles, scores) + np.searchsorted(quantiles, scores, "right")) / 2 / len(quantiles)


def _find_spots(rows: Rows, labels: Ints, stands: Bools, travellers: Floats) -> tuple[Spot, ...]:
    """The places of weak, standing tracklets at which a weak box is found from the first frames to the last."""
    tracklets = pd.DataFrame(np.column_stack([rows.boxes, rows.scores])[stands]).groupby(labels[stands])
    medians = tracklets.median().to_numpy()
    suspect = _rank(travellers, medians[:, -1]) < SUSPECT_RANK
    boxes = medians[suspect, :-1]
    counts = tracklets.size().to_numpy(float)[suspect]
    distinct = non_maximum_suppression(np.zeros(len(boxes), np.int64), boxes, counts, SAME_SPOT_OVERLAP)
    moments = np.cumsum(rows.first_of_tick()) - 1
    spots = []
    for rough in boxes[distinct][np.argsort(-counts[distinct], kind="stable")][:MOST_SPOTS]:
        near = _on_box(rows, rough)
        box = np.median(rows.boxes[near], 0) if len(near) else rough
        on = _on_box(rows, box)
        if _throughout(moments[on], moments[-1]) and np.median(_rank(travellers, rows.scores[on])) < WEAK_RANK:
            spots.append(Spot(box, float(np.quantile(rows.scores[on], TOP_SCORE_QUANTILE))))
    return tuple(spots)


def _throughout(moments: Ints, last: int) -> bool:
    if len(moments) < max(LEAST_SPOT_ROWS, LEAST_SPOT_SHARE * last):
        return False
    return bool(max(moments[0], last - moments[-1]) <= PAUSES * np.quantile(np.diff(moments), PAUSE_QUANTILE) + 1)


def _on_box(rows: Rows, box: Floats) -> Ints:
    """Of each frame, the row that is most like the box, if one is enough so."""
    overlaps = iou(rows.boxes, box)
    on = np.flatnonzero(overlaps > SPOT_OVERLAP)
    on = on[np.lexsort((-overlaps[on], rows.ticks[on]))]
    return on[np.unique(rows.ticks[on], return_index=True)[1]]


def _on_spots(rows: Rows, spots: tuple[Spot, ...]) -> Bools:
    found = np.zeros(len(rows), bool)
    for spot in spots:
        on = _on_box(rows, spot.box)
        found[on[rows.scores[on] <= spot.top_score]] = True
    return found
