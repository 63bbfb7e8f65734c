"""Samples that vouch for what is normal, unless they are the very object that is judged."""

import numpy as np
import scipy

from ..core.arrays import Floats, Ints, slices

SEARCHED = 96
WITNESSES = 4
"""Neighbours looked at, and how many of them, from other objects, must be alike for something to be normal."""
LEAF_SIZE = 32
SEARCH_TOLERANCE = 0.2
BLOCK_ROWS = 20_000


class Witnesses:
    def __init__(self, features: Floats, owners: Ints) -> None:
        self.tree = scipy.spatial.KDTree(features, LEAF_SIZE)
        self.owners = owners

    def nearest(self, queries: Floats, owners: Ints, count: int = WITNESSES) -> tuple[Floats, Ints]:
        """The nearest samples of other owners. If the search finds too few, the farthest that it looked at."""
        count = min(count, len(self.owners))
        rows = np.arange(len(queries))
        nearest, which = np.zeros((len(rows), count)), np.zeros((len(rows), count), np.int64)
        for searched in (2 * count, SEARCHED):  # most queries need only the short search
            ranks = range(1, min(searched, len(self.owners)) + 1)
            distances, samples = self.tree.query(queries[rows], ranks, eps=SEARCH_TOLERANCE)
            own = self.owners[samples] == owners[rows, None]
            order = np.argsort(own & (np.arange(own.shape[1]) < own.shape[1] - count), 1, kind="stable")[:, :count]
            nearest[rows], which[rows] = np.take_along_axis(distances, order, 1), np.take_along_axis(samples, order, 1)
            rows = rows[np.take_along_axis(own, order, 1).sum(1) > 0]
        return nearest, which

    def novelty(self, queries: Floats, owners: Ints) -> Floats:
        """The distance within which each has enough witnesses; zero if there are no samples."""
        if not len(self.owners):
            return np.zeros(len(queries))
        blocks = slices(len(queries), BLOCK_ROWS)
        return np.concatenate([self.nearest(queries[rows], owners[rows])[0][:, -1] for rows in blocks])
