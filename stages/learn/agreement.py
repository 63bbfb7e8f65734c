"""From the novelty of single tracklets to that of objects."""

import numpy as np
import scipy

from ..core.arrays import Floats, run_edges, slices

COMPANIONS = 12
AGREEING = 4
"""Of a tracklet's nearest companions, so many must be as novel."""
REACH = 0.6
"""How far away a companion may be: in object sizes, in sizes per second, and in units of two seconds."""
BLOCK_ROWS = 100_000
EPISODE_SECONDS = 4.0
MOST_HELD_OUT = 60_000
"""Tracklets of the learning footage that are judged, to set thresholds by."""


def agreed(novelty: Floats, places: Floats, paces: Floats, times: Floats) -> Floats:
    """What several tracklets on the same object reach. Places are in object sizes, and paces in sizes per second."""
    if not len(novelty):
        return novelty
    states = np.column_stack([places, paces, times / 2])
    tree = scipy.spatial.KDTree(states)
    padded = np.r_[novelty, 0]
    nearest = (
        tree.query(states[rows], COMPANIONS, distance_upper_bound=REACH)[1] for rows in slices(len(states), BLOCK_ROWS)
    )
    return np.concatenate([np.sort(padded[each], 1)[:, -AGREEING] for each in nearest])


def episode_peaks(times: Floats, scores: Floats) -> Floats:
    """The highest score in each stretch of a few seconds that has any. Times rise."""
    return np.maximum.reduceat(scores, run_edges(times // EPISODE_SECONDS)[:-1]) if len(times) else scores
