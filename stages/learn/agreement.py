"""Turns the novelty of single tracklets into that of objects, by requiring neighbouring tracklets to agree."""

import numpy as np
import scipy

from ..core.arrays import Floats, run_edges, slices

AGREEMENT_NEIGHBOURS = 12
"""Each tracklet is compared with this many of its nearest tracklets, itself included."""
MIN_AGREEING = 4
"""A tracklet keeps a level of novelty only if at least this many of those neighbours reach that level."""
AGREEMENT_RADIUS = 0.6
"""The greatest distance to a neighbour, measured in object sizes, sizes per second, and units of two seconds."""
BLOCK_ROWS = 100_000
"""This many rows are processed at a time, to limit memory."""
EPISODE_SECONDS = 4.0
"""Footage is divided into stretches of this length, each of which gives one peak score."""
MAX_HELD_OUT = 60_000
"""At most this many tracklets of the training footage are scored in order to set thresholds."""


def consensus_novelty(novelty: Floats, places: Floats, paces: Floats, times: Floats) -> Floats:
    """Return, for each tracklet, the novelty that `MIN_AGREEING` of its neighbours in position, pace and time reach.

    `places` are in object sizes and `paces` in sizes per second, both of the shape (n, 2). `times` are in seconds.
    """
    if not len(novelty):
        return novelty
    states = np.column_stack([places, paces, times / 2])
    tree = scipy.spatial.KDTree(states)
    padded = np.r_[novelty, 0]
    nearest = (
        tree.query(states[rows], AGREEMENT_NEIGHBOURS, distance_upper_bound=AGREEMENT_RADIUS)[1]
        for rows in slices(len(states), BLOCK_ROWS)
    )
    return np.concatenate([np.sort(padded[each], 1)[:, -MIN_AGREEING] for each in nearest])


def episode_peaks(times: Floats, scores: Floats) -> Floats:
    """Return the highest score in each stretch of `EPISODE_SECONDS` that has any scores. `times` must be ascending."""
    return np.maximum.reduceat(scores, run_edges(times // EPISODE_SECONDS)[:-1]) if len(times) else scores
