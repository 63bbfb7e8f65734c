"""Insects and raindrops near the lens: tracks of the foreground that are far quicker than anything else there."""

import numpy as np
import pandas as pd
import scipy

from ..core.arrays import TINY, Ints, length, spaced
from ..core.boxes import centres
from ..core.table import BY_MOTION, Table, boxes_of, by_track, ids_of
from .postprocess import SOURCE_ROW

LONGEST_SECONDS = 1.0
"""A fleeting thing is never seen for longer than this without a break."""
SPEED_RATIO = 5.0
"""It is at least this many times as quick as the others in its place."""
NEIGHBOUR_SECONDS = 10.0
"""Those others are the nearest rows that add up to this time, so many brief tracks cannot outvote a few long ones."""
OTHERS_QUANTILE = 0.6
MOST_ROWS = 20_000


def fleeting_ids(tracks: Table, detections: Table) -> Ints:
    """Speeds are those of the detections, since smoothing slows down a track that joins several insects."""
    rows = by_track(tracks[["time", "track_id", "filled", SOURCE_ROW, BY_MOTION]])
    ids, is_seen = ids_of(rows), ~rows["filled"].to_numpy()
    places = centres(boxes_of(detections))[rows[SOURCE_ROW].fillna(0).to_numpy(np.int64)]
    steps = np.diff(rows["time"], prepend=0)
    goes_on = np.r_[False, (np.diff(ids) == 0) & is_seen[1:] & is_seen[:-1]]
    sightings = np.cumsum(~goes_on)
    longest = pd.Series(np.bincount(sightings, steps * goes_on)[sightings]).groupby(ids).transform("max").to_numpy()
    is_blob = rows[BY_MOTION].astype(float).groupby(ids).transform("mean").to_numpy() > 0.5
    suspects = np.flatnonzero(goes_on & is_blob & (longest <= LONGEST_SECONDS))
    if not len(suspects):
        return suspects
    speeds = length(np.diff(places, axis=0, prepend=0)) / np.maximum(steps, TINY)
    others = np.flatnonzero(goes_on)[spaced(int(goes_on.sum()), MOST_ROWS)]
    count = int(np.clip(NEIGHBOUR_SECONDS * len(others) / steps[goes_on].sum(), 1, len(others)))
    nearest = others[scipy.spatial.KDTree(places[others]).query(places[suspects], 1 + np.arange(count))[1]]
    is_quick = speeds[suspects] > SPEED_RATIO * np.quantile(speeds[nearest], OTHERS_QUANTILE, 1)
    shares = pd.Series(is_quick).groupby(ids[suspects]).mean()
    return shares.index[shares > 0.5].to_numpy()
