"""Fusing a detector's boxes with the foreground's blobs (docs/detector-model.md).

A confident box is accepted. A blob that no accepted box accounts for is probably an object if the detector is blind to
things of that size in that place and light. The tracker later checks that it also moves as things there do.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import TINY, Bools, Floats, Ints, sum_by
from ..core.boxes import area, corners, from_corners, intersection, iou, share_of_smaller
from ..core.footage import Size
from ..core.matching import margins
from .candidates import Candidates, OverlapRuns, successors
from .detector import NO_CLASS, SURE_SCORE, Fusion
from .recall import DetectorRecall

ON_BLOB_SHARE = 0.5
"""A box lies on a blob if their intersection is more than this share of the smaller one."""
SPECK_SHARE = 0.15
"""A box says nothing about a blob that has less than this share of the box's area."""
BLIND_MISS_RATE = 0.5
"""The detector counts as blind to a kind of object if it misses at least this share of them."""
MIN_PAIR_IOU = 0.15
"""A box can be paired with a blob only if their IoU exceeds this."""
AGREED_SCORE = 0.65
"""A box that is the only one paired with a blob scores at least this, because two sources agree on it."""
SAME_BOX_IOU = 0.5
"""Two boxes show the same thing above this IoU: a box and the blob it is tightened to, or two static runs."""
EXPLAINED_SHARE = 0.3
"""A blob is accounted for if more than this share of its box lies in accepted boxes."""
MIN_RUN_SHARE = 0.1
"""A run's weak boxes and blobs are kept if this share of the run is confident boxes.

A moving run of blobs counts as weakly detected if weak boxes label more than this share of it.
"""
BLOB_ODDS = (2.0, 12.0)
"""The odds that a blob is an object where the detector is wholly blind, at motion scores of 0 and of 1."""
MOVING_RUN_SIZES = 1.5
"""A run is moving if it travels more than this many times the size of its boxes."""
MAX_STATIC_COVER = 0.15
"""A run that is not moving is static if, on average, less than this share of its boxes is foreground."""
FIXTURE_SHARE = 0.3
"""Static runs are a fixture, such as a parked car or a poster, if they keep one box for this share of the time."""
FALSE_POSITIVE_SCORE = 0.5
"""A static run with a lower mean score is an error, such as a bollard taken for a person.

It need not last for `FIXTURE_SHARE` of the time.
"""
MIN_FIXTURE_SECONDS = 2.0
"""Any fixture keeps its box for longer than this."""
MIN_PERSON_FIXTURE_SECONDS = 20.0
"""A person counts as a fixture only after this long, because people often stand still."""
MAX_FIXTURES = 500
"""Static runs are compared with at most this many of the longest."""


class Fused(NamedTuple):
    """The candidates that fusion keeps, with their final boxes, scores and labels."""

    rows: Ints
    """The row number of each among the candidates."""
    boxes: Floats
    scores: Floats
    labels: Ints
    by_motion: Bools
    """Whether each is a blob. A blob may still have the label of a weak box that lies on it."""


def fit_recall(sample: Candidates, fusion: Fusion, picture: Size) -> DetectorRecall:
    """Estimate the detector's recall from how often a confident box lies on each of the sample's blobs."""
    blobs, boxes = sample.touching()
    on = _lie_on(sample.boxes[blobs], sample.boxes[boxes]) & (sample.scores[boxes] >= SURE_SCORE)
    is_seen, is_unwanted = (
        np.isin(np.flatnonzero(sample.is_blob), blobs[each])
        for each in (on, on & np.isin(sample.labels[boxes], fusion.unwanted))
    )
    return DetectorRecall.fit(sample[sample.is_blob], is_seen, is_unwanted, picture)


def fuse(rows: Candidates, fusion: Fusion, recall: DetectorRecall) -> Fused:
    """Select, score and adjust the candidates of consecutive frames.

    Where the detector is blind, its weak boxes are not kept, and only lend their classes to the blobs.
    """
    blindness = recall.blindness(rows) * fusion.adds_objects
    is_wanted = ~np.isin(rows.labels, fusion.unwanted)
    is_accepted = _continued(rows, ~rows.is_blob) & (
        ((rows.scores >= SURE_SCORE) & is_wanted) | (blindness < BLIND_MISS_RATE)
    )
    blobs, boxes = rows.touching()
    accepted_pairs = blobs[is_accepted[boxes]], boxes[is_accepted[boxes]]
    is_added = rows.is_blob & ~_explained(rows, *accepted_pairs, blindness)
    hints = (~is_accepted & is_wanted)[boxes] & fusion.adds_objects
    labels = _labelled_by_weak_boxes(rows, blobs[hints], boxes[hints])
    blindness[is_added & _weakly_detected(rows, labels)] = 1
    odds = np.interp(rows.scores, (0, 1), BLOB_ODDS) * blindness**2
    chances = odds / (1 + odds) * recall.wanted_share(rows)
    kept = is_wanted & (is_accepted | (is_added & (chances > SURE_SCORE)) | _continued(rows, is_accepted | is_added))
    if not fusion.keeps_static and kept.any():
        kept[kept] = ~_fixtures(rows[kept], float(np.ptp(rows.times)), fusion.people)
    scores = np.where(rows.is_blob, np.maximum(chances, SURE_SCORE / 2), rows.scores)
    blob, box, overlaps = _lone_pairs(rows, *accepted_pairs)
    scores[box] = np.maximum(scores[box], np.maximum(chances[blob], AGREED_SCORE))
    is_same = overlaps > SAME_BOX_IOU
    placed = _tightened(rows, blob[is_same], box[is_same]) if fusion.tightens else rows.boxes
    return Fused(np.flatnonzero(kept), placed[kept], scores[kept], labels[kept], rows.is_blob[kept])


def _labelled_by_weak_boxes(rows: Candidates, blobs: Ints, boxes: Ints) -> Ints:
    """Return all the labels, with each blob in these pairs taking the label of its best box by IoU times score."""
    overlaps = iou(rows.boxes[blobs], rows.boxes[boxes])
    best = (overlaps > MIN_PAIR_IOU) & (margins(blobs, overlaps * rows.scores[boxes]) >= 0)
    labels = rows.labels.copy()
    labels[blobs[best]] = labels[boxes[best]]
    return labels


def _weakly_detected(rows: Candidates, labels: Ints) -> Bools:
    """Return which blobs are in a moving run that weak boxes sometimes label. The detector barely sees such objects."""
    found = rows.is_blob
    runs = OverlapRuns.of(rows[found])
    travels = (runs.travel > MOVING_RUN_SIZES)[runs.labels]
    found[rows.is_blob] = travels & (runs.mean(labels[found] != NO_CLASS) > MIN_RUN_SHARE)
    return found


def _are_specks(blobs: Floats, boxes: Floats) -> Bools:
    return area(blobs) < SPECK_SHARE * area(boxes)


def _lie_on(blobs: Floats, boxes: Floats) -> Bools:
    """Return whether each box lies on the blob that it is paired with."""
    return (share_of_smaller(blobs, boxes) > ON_BLOB_SHARE) & ~_are_specks(blobs, boxes)


def _continued(rows: Candidates, among: Bools) -> Bools:
    """Return which of the rows in the mask `among` are confident boxes, or in a run that has enough confident boxes."""
    own = rows[among]
    is_sure = ~own.is_blob & (own.scores >= SURE_SCORE)
    found = among.copy()
    found[among] = is_sure | (OverlapRuns.of(own).mean(is_sure) >= MIN_RUN_SHARE)
    return found


def _explained(rows: Candidates, blobs: Ints, boxes: Ints, blindness: Floats) -> Bools:
    """Return which rows are blobs that their paired boxes account for.

    Where the detector is not blind, a box accounts for all of a blob that it lies on: the rest is a shadow or a
    reflection.
    """
    own, other = rows.boxes[blobs], rows.boxes[boxes]
    shares = intersection(own, other) / area(own)
    surrounds = np.maximum(shares, _lie_on(own, other))
    shares = np.where(blindness[blobs] < BLIND_MISS_RATE, surrounds, shares * ~_are_specks(own, other))
    return sum_by(blobs, shares, len(rows)) > EXPLAINED_SHARE


def _lone_pairs(rows: Candidates, blobs: Ints, boxes: Ints) -> tuple[Ints, Ints, Floats]:
    """Select the pairs whose blob overlaps only one box, and is that box's best. Return blobs, boxes and IoUs."""
    overlaps = iou(rows.boxes[blobs], rows.boxes[boxes])
    is_near = overlaps > MIN_PAIR_IOU
    lone = is_near & (np.bincount(blobs, is_near)[blobs] == 1) & (margins(boxes, overlaps) >= 0)
    return blobs[lone], boxes[lone], overlaps[lone]


def _fixtures(rows: Candidates, seconds: float, people: tuple[int, ...]) -> Bools:
    """Return which rows are in static runs that either score low or last for much of the window of `seconds`."""
    runs = OverlapRuns.of(rows)
    is_static = (runs.travel < MOVING_RUN_SIZES)[runs.labels] & (runs.mean(rows.cover) < MAX_STATIC_COVER)
    places = pd.DataFrame(rows.boxes[is_static]).groupby(runs.labels[is_static]).median()
    longest = places.index[np.argsort(-runs.seconds[places.index], kind="stable")[:MAX_FIXTURES]]
    same = iou(places.to_numpy()[:, None], places.loc[longest].to_numpy()) > SAME_BOX_IOU
    held = np.zeros(len(runs.seconds))
    held[places.index] = same @ runs.seconds[longest]
    min_seconds = np.where(np.isin(rows.labels, people), MIN_PERSON_FIXTURE_SECONDS, MIN_FIXTURE_SECONDS)
    return held[runs.labels] > np.maximum(
        min_seconds, FIXTURE_SHARE * seconds * (runs.mean(rows.scores) >= FALSE_POSITIVE_SCORE)
    )


def _tightened(rows: Candidates, blobs: Ints, boxes: Ints) -> Floats:
    """Return all the boxes, with each paired box moved towards its blob by the share that makes the runs smoothest.

    Each side has its own share, which minimises the squared second differences along the runs. So outlines count for
    much where objects are apart, for little in a crowd, and for little at a side that shadows blur.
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
