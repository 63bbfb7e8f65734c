"""Nearest-neighbour search among normal samples, leaving out those of the object that is being scored."""

import numpy as np
import scipy

from ..core.arrays import Floats, Ints, slices

MAX_SEARCHED = 96
"""The search looks at no more than this many neighbours for samples of other objects."""
NOVELTY_NEIGHBOURS = 4
"""Novelty is the distance to the k-th nearest sample of other objects, with this number as k."""
LEAF_SIZE = 32
"""The leaf size of the k-d tree."""
SEARCH_TOLERANCE = 0.2
"""The search may return neighbours that are farther than the true ones by this share, which makes it faster."""
BLOCK_ROWS = 20_000
"""This many queries are processed at a time, to limit memory."""


class NeighbourIndex:
    """A k-d tree of feature vectors, each with the id of the object that owns it."""

    def __init__(self, features: Floats, owners: Ints) -> None:
        self.tree = scipy.spatial.KDTree(features, LEAF_SIZE)
        self.owners = owners

    def nearest(self, queries: Floats, owners: Ints, count: int = NOVELTY_NEIGHBOURS) -> tuple[Floats, Ints]:
        """Return the distances and indices of each query's `count` nearest samples of other owners.

        If the search finds too few of those, the farthest samples that it looked at fill the places. Both results have
        the shape (queries, count).
        """
        count = min(count, len(self.owners))
        rows = np.arange(len(queries))
        nearest, which = np.zeros((len(rows), count)), np.zeros((len(rows), count), np.int64)
        for searched in (2 * count, MAX_SEARCHED):  # most queries need only the short search
            ranks = range(1, min(searched, len(self.owners)) + 1)
            distances, samples = self.tree.query(queries[rows], ranks, eps=SEARCH_TOLERANCE)
            own = self.owners[samples] == owners[rows, None]
            order = np.argsort(own & (np.arange(own.shape[1]) < own.shape[1] - count), 1, kind="stable")[:, :count]
            nearest[rows], which[rows] = np.take_along_axis(distances, order, 1), np.take_along_axis(samples, order, 1)
            rows = rows[np.take_along_axis(own, order, 1).sum(1) > 0]
        return nearest, which

    def novelty(self, queries: Floats, owners: Ints) -> Floats:
        """Return each query's distance to its k-th nearest sample of other owners, or zero if there are no samples."""
        if not len(self.owners):
            return np.zeros(len(queries))
        blocks = slices(len(queries), BLOCK_ROWS)
        return np.concatenate([self.nearest(queries[rows], owners[rows])[0][:, -1] for rows in blocks])
