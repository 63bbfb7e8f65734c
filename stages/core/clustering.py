"""Clustering points around their density peaks."""

import numpy as np

from .arrays import Floats, Ints, slices

BLOCK_POINTS = 256
"""Distances are computed for this many points at a time, to bound the memory."""


def density_peaks(points: Floats, radii: Floats) -> Ints:
    """Label points by greedy density peaks: the densest unlabelled point takes all the others within its radius.

    There are at most a few thousand points, and comparing all pairs takes less time than importing a k-d tree.
    """
    x, y = points.reshape(-1, 2).T

    def squared_distances(rows: slice | int) -> Floats:
        return (x[rows, None] - x) ** 2 + (y[rows, None] - y) ** 2

    blocks = slices(len(points), BLOCK_POINTS)
    density = np.concatenate([(squared_distances(rows) <= (radii[rows, None] / 2) ** 2).sum(1) for rows in blocks])
    labels = np.full(len(points), -1)
    count = 0
    for seed in np.argsort(-density, kind="stable"):
        if labels[seed] < 0:
            labels[(squared_distances(seed) <= radii[seed] ** 2) & (labels < 0)] = count
            count += 1
    return labels
