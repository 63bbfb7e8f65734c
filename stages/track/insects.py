"""Finding insects and raindrops near the lens: brief tracks of blobs, far faster than anything else at their place."""

import numpy as np
import pandas as pd
import scipy

from ..core.arrays import TINY, Ints, length, spaced
from ..core.boxes import centres
from ..core.table import BY_MOTION, Table, boxes_of, by_track, ids_of
from .postprocess import SOURCE_ROW

MAX_SIGHTING_SECONDS = 1.0
"""An insect is never detected for more than this many seconds without a break."""
MIN_SPEED_RATIO = 5.0
"""An insect is more than this many times as fast as the reference speed at its place."""
NEIGHBOUR_SECONDS = 10.0
"""The reference speed comes from the nearest rows that add up to this many seconds.

That keeps a swarm of brief tracks from outvoting a few long ones.
"""
OTHERS_QUANTILE = 0.6
"""The reference speed is this quantile of the nearest rows' speeds."""
MAX_REFERENCE_ROWS = 20_000
"""The nearest rows are sought in a sample of at most this many."""


def insect_ids(tracks: Table, detections: Table) -> Ints:
    """Return the ids of the tracks that are probably insects or raindrops.

    Speeds are taken from the raw detections, since smoothing slows down a track that joins several insects.
    """
    rows = by_track(tracks[["time", "track_id", "filled", SOURCE_ROW, BY_MOTION]])
    ids, is_seen = ids_of(rows), ~rows["filled"].to_numpy()
    places = centres(boxes_of(detections))[rows[SOURCE_ROW].fillna(0).to_numpy(np.int64)]
    steps = np.diff(rows["time"], prepend=0)
    goes_on = np.r_[False, (np.diff(ids) == 0) & is_seen[1:] & is_seen[:-1]]
    sightings = np.cumsum(~goes_on)
    longest = pd.Series(np.bincount(sightings, steps * goes_on)[sightings]).groupby(ids).transform("max").to_numpy()
    is_blob = rows[BY_MOTION].astype(float).groupby(ids).transform("mean").to_numpy() > 0.5
    suspects = np.flatnonzero(goes_on & is_blob & (longest <= MAX_SIGHTING_SECONDS))
    if not len(suspects):
        return suspects
    speeds = length(np.diff(places, axis=0, prepend=0)) / np.maximum(steps, TINY)
    others = np.flatnonzero(goes_on)[spaced(int(goes_on.sum()), MAX_REFERENCE_ROWS)]
    count = int(np.clip(NEIGHBOUR_SECONDS * len(others) / steps[goes_on].sum(), 1, len(others)))
    nearest = others[scipy.spatial.KDTree(places[others]).query(places[suspects], 1 + np.arange(count))[1]]
    is_quick = speeds[suspects] > MIN_SPEED_RATIO * np.quantile(speeds[nearest], OTHERS_QUANTILE, 1)
    shares = pd.Series(is_quick).groupby(ids[suspects]).mean()
    return shares.index[shares > 0.5].to_numpy()
