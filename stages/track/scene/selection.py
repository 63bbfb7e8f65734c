"""Deciding which tracklets are kept as tracks, and where each track begins and ends."""

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Ints
from .blob_motion import MIN_BLOB_TRAVEL_SIZES, rigid_travel
from .detections import DetectionArrays
from .settings import LinkerSettings
from .track_scores import score_terms
from .tracklets import Tracklets

GAP_COST = 0.1
"""To be kept, the end of a track beyond a gap must add this much track score for each second of the gap."""
MIN_DETECTOR_SHARE = 0.1
"""A tracklet counts as made of blobs if a detector found less than this share of its detections."""


def motionless_blobs(detections: DetectionArrays, labels: Ints, usual_height: float) -> Bools:
    """Mark the detections of the tracklets that are made of blobs and never travel. `labels` count from 0."""
    is_blob = np.bincount(labels, ~detections.by_motion) < MIN_DETECTOR_SHARE * np.bincount(labels)
    if not is_blob.any():
        return is_blob[labels]
    return (is_blob & (rigid_travel(detections, labels, usual_height) < MIN_BLOB_TRAVEL_SIZES))[labels]


def well_supported(detections: DetectionArrays, labels: Ints, min_score: float, settings: LinkerSettings) -> Bools:
    """Mark the detections to keep: trim each tracklet's weak ends, and drop it if it scores under `min_score`.

    A tracklet that is left with one detection is dropped too. `labels` count from 0.
    """
    tracklets = Tracklets.of(labels)
    gaps = np.where(
        tracklets.before >= 0,
        np.maximum(detections.times - detections.times[tracklets.before] - detections.steps, 0),
        0,
    )
    terms = score_terms(detections, tracklets, settings)
    after = pd.Series(terms - GAP_COST * np.minimum(gaps, settings.longest_gap)).groupby(labels).cumsum()
    first = (after - terms).round(9).groupby(labels).idxmin().to_numpy()
    last = after.round(9).groupby(labels).idxmax().to_numpy()
    kept = (np.arange(len(detections)) >= first[labels]) & (np.arange(len(detections)) <= last[labels])
    enough = (np.bincount(labels, terms * kept) >= min_score * (1 - 1e-3)) & (np.bincount(labels, kept) > 1)
    return kept & enough[labels]
