"""Weighing a detector's boxes and the foreground's blobs against each other.

A box that the detector is sure of stands. A blob that no such box accounts for is an object as far as the detector is
blind to things of that size in that place and light. Whether it also travels as things there do is left to the tracker.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import TINY, Bools, Floats, Ints, sum_by
from ..core.boxes import area, corners, from_corners, intersection, iou, share_of_smaller
from ..core.footage import Size
from ..core.matching import margins
from .candidates import Candidates, Runs, successors
from .detector import NO_CLASS, SURE_SCORE, Fusion
from .trust import Trust

ON_SHARE = 0.5
"""A box lies on a blob if they share this much of the smaller one."""
SPECK_SHARE = 0.15
"""A box says nothing of a blob that has less than this share of its area."""
BLIND = 0.5
"""The detector is blind to a kind of thing if it misses this share of them."""
RIVAL_OVERLAP = 0.15
AGREED_SCORE = 0.65
"""If just one box has that IoU with a blob, two sources agree on it, and it scores at least this."""
SAME_OVERLAP = 0.5
"""Above this IoU, it is also tightened to the blob."""
EXPLAINED_SHARE = 0.3
"""A blob is accounted for if this share of it is in boxes that stand."""
SURE_SHARE = 0.1
"""Weak boxes and blobs continue a run if this share of its boxes are sure."""
BLOB_ODDS = (2.0, 12.0)
"""The odds that a blob is an object where the detector is wholly blind, from the smallest blob to a whole one."""
TRAVEL_SIZES = 1.5
FIXED_COVER = 0.15
"""A run is fixed if it travels less than those sizes, and if less than this share of it is foreground."""
FIXTURE_SHARE = 0.3
MISTAKE_SCORE = 0.5
"""Fixed runs are a parked car or a poster if they hold one box for that share of the time. With a mean score below
this they are a mistake, such as a bollard for a person, and need no such share."""
LEAST_FIXTURE_SECONDS = 2.0
STANDING_SECONDS = 20.0
"""Any fixture holds its box for those seconds. Since people often stand still, a person must hold it for these."""
MOST_FIXTURES = 500


class Fused(NamedTuple):
    """The candidates that are kept."""

    rows: Ints
    boxes: Floats
    scores: Floats
    labels: Ints
    by_motion: Bools
    """Whether the row is a blob. It may still have the label of a weak box that lies on it."""


def fit_trust(sample: Candidates, fusion: Fusion, picture: Size) -> Trust:
    blobs, boxes = sample.touching()
    on = _lie_on(sample.boxes[blobs], sample.boxes[boxes]) & (sample.scores[boxes] >= SURE_SCORE)
    is_seen, is_unwanted = (
        np.isin(np.flatnonzero(sample.is_blob), blobs[each])
        for each in (on, on & np.isin(sample.labels[boxes], fusion.unwanted))
    )
    return Trust.fit(sample[sample.is_blob], is_seen, is_unwanted, picture)


def fuse(rows: Candidates, fusion: Fusion, trust: Trust) -> Fused:
    """The rows are those of consecutive frames. Where the detector is blind, its weak boxes only name the blobs."""
    blindness = trust.blindness(rows) * fusion.adds_objects
    is_wanted = ~np.isin(rows.labels, fusion.unwanted)
    stands = _continued(rows, ~rows.is_blob) & (((rows.scores >= SURE_SCORE) & is_wanted) | (blindness < BLIND))
    blobs, boxes = rows.touching()
    standing = blobs[stands[boxes]], boxes[stands[boxes]]
    is_added = rows.is_blob & ~_explained(rows, *standing, blindness)
    hints = (~stands & is_wanted)[boxes] & fusion.adds_objects
    labels = _with_hints(rows, blobs[hints], boxes[hints])
    blindness[is_added & _glimpsed(rows, labels)] = 1
    odds = np.interp(rows.scores, (0, 1), BLOB_ODDS) * blindness**2
    chances = odds / (1 + odds) * trust.wanted_share(rows)
    kept = is_wanted & (stands | (is_added & (chances > SURE_SCORE)) | _continued(rows, stands | is_added))
    if not fusion.keeps_static and kept.any():
        kept[kept] = ~_fixtures(rows[kept], float(np.ptp(rows.times)), fusion.people)
    scores = np.where(rows.is_blob, np.maximum(chances, SURE_SCORE / 2), rows.scores)
    blob, box, overlaps = _lone_pairs(rows, *standing)
    scores[box] = np.maximum(scores[box], np.maximum(chances[blob], AGREED_SCORE))
    is_same = overlaps > SAME_OVERLAP
    placed = _tightened(rows, blob[is_same], box[is_same]) if fusion.tightens else rows.boxes
    return Fused(np.flatnonzero(kept), placed[kept], scores[kept], labels[kept], rows.is_blob[kept])


def _with_hints(rows: Candidates, blobs: Ints, boxes: Ints) -> Ints:
    """The labels, where each of these blobs has that of the box that fits it best."""
    overlaps = iou(rows.boxes[blobs], rows.boxes[boxes])
    best = (overlaps > RIVAL_OVERLAP) & (margins(blobs, overlaps * rows.scores[boxes]) >= 0)
    labels = rows.labels.copy()
    labels[blobs[best]] = labels[boxes[best]]
    return labels


def _glimpsed(rows: Candidates, labels: Ints) -> Bools:
    """The blobs that travel, and that weak boxes name now and then. The detector is nearly blind to such a thing."""
    found = rows.is_blob
    runs = Runs.of(rows[found])
    travels = (runs.travel > TRAVEL_SIZES)[runs.labels]
    found[rows.is_blob] = travels & (runs.mean(labels[found] != NO_CLASS) > SURE_SHARE)
    return found


def _are_specks(blobs: Floats, boxes: Floats) -> Bools:
    return area(blobs) < SPECK_SHARE * area(boxes)


def _lie_on(blobs: Floats, boxes: Floats) -> Bools:
    return (share_of_smaller(blobs, boxes) > ON_SHARE) & ~_are_specks(blobs, boxes)


def _continued(rows: Candidates, among: Bools) -> Bools:
    """Which of these rows are sure boxes, or in a run that has enough of them."""
    own = rows[among]
    is_sure = ~own.is_blob & (own.scores >= SURE_SCORE)
    found = among.copy()
    found[among] = is_sure | (Runs.of(own).mean(is_sure) >= SURE_SHARE)
    return found


def _explained(rows: Candidates, blobs: Ints, boxes: Ints, blindness: Floats) -> Bools:
    """Where the detector sees well, what surrounds its box in a blob is a shadow or a reflection."""
    own, other = rows.boxes[blobs], rows.boxes[boxes]
    shares = intersection(own, other) / area(own)
    surrounds = np.maximum(shares, _lie_on(own, other))
    shares = np.where(blindness[blobs] < BLIND, surrounds, shares * ~_are_specks(own, other))
    return sum_by(blobs, shares, len(rows)) > EXPLAINED_SHARE


def _lone_pairs(rows: Candidates, blobs: Ints, boxes: Ints) -> tuple[Ints, Ints, Floats]:
    """The blobs that overlap just one box, those boxes, and each pair's IoU."""
    overlaps = iou(rows.boxes[blobs], rows.boxes[boxes])
    is_near = overlaps > RIVAL_OVERLAP
    lone = is_near & (np.bincount(blobs, is_near)[blobs] == 1) & (margins(boxes, overlaps) >= 0)
    return blobs[lone], boxes[lone], overlaps[lone]


def _fixtures(rows: Candidates, seconds: float, people: tuple[int, ...]) -> Bools:
    """The rows of what never moves, and is either doubtful or there for much of these seconds."""
    runs = Runs.of(rows)
    is_fixed = (runs.travel < TRAVEL_SIZES)[runs.labels] & (runs.mean(rows.cover) < FIXED_COVER)
    places = pd.DataFrame(rows.boxes[is_fixed]).groupby(runs.labels[is_fixed]).median()
    longest = places.index[np.argsort(-runs.seconds[places.index], kind="stable")[:MOST_FIXTURES]]
    same = iou(places.to_numpy()[:, None], places.loc[longest].to_numpy()) > SAME_OVERLAP
    held = np.zeros(len(runs.seconds))
    held[places.index] = same @ runs.seconds[longest]
    least = np.where(np.isin(rows.labels, people), STANDING_SECONDS, LEAST_FIXTURE_SECONDS)
    return held[runs.labels] > np.maximum(least, FIXTURE_SHARE * seconds * (runs.mean(rows.scores) >= MISTAKE_SCORE))


def _tightened(rows: Candidates, blobs: Ints, boxes: Ints) -> Floats:
    """All the rows' boxes, with these moved towards their blobs by the share that makes the detector's runs steadiest.

    Each side has its own share, found by least squares. So outlines count for much where objects are apart, for little
    in a crowd, and for little at a side that shadows blur.
    """
    sides = corners(rows.boxes)
    pulls = np.zeros_like(sides)
    pulls[boxes] = sides[blobs] - sides[boxes]
    own = np.flatnonzero(~rows.is_blob)
    before, after = (own[each] for each in successors(rows.frames[own], rows.boxes[own]))
    middle, into, out_of = np.intersect1d(after, before, return_indices=True)
    jitter, change = (
        (each[before[into]] - 2 * each[middle] + each[after[out_of]]) / rows.sizes[middle, None]
        for each in (sides, pulls)
    )
    shares = np.clip(-(jitter * change).sum(0) / np.maximum((change**2).sum(0), TINY), 0, 1)
    placed = rows.boxes.copy()
    placed[boxes] = from_corners(*np.hsplit(sides[boxes] + shares * pulls[boxes], 2))
    return placed
