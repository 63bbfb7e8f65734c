"""Clustering of tracklets into a few codewords for each grid point (Lasdas et al., section 2)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from ....core.arrays import Bools, Floats, Ints, outer, sum_by
from ....core.grid import Grid
from ....core.stored import stored_keys

DIRECTION_BINS = 120
"""The mean shift divides the circle of directions into this many bins."""
NEIGHBOURHOOD_CELLS = 0.8
"""The radius of a grid point's neighbourhood, in grid cells."""
GRID_POINTS_PER_TRACKLET = np.pi * NEIGHBOURHOOD_CELLS**2
"""The mean number of grid points whose neighbourhoods contain a given tracklet."""


@dataclass(frozen=True)
class Codewords:
    """A set of codewords, each the mean of a cluster of tracklets.

    A raw tracklet is held as a codeword with a count of one and no scatter, so that an update can cluster old codewords
    and new tracklets together.
    """

    paths: Floats
    """The mean paths, in pixels. They lie on objects' bodies, not on the ground. Shape: (codewords, points, 2)."""
    counts: Floats
    """The number of tracklets that each codeword stands for."""
    scatters: Floats
    """The covariance of the member tracklets' start-to-end displacements. Shape: (codewords, 2, 2)."""

    STORED_KEYS = stored_keys("paths counts scatters")

    @classmethod
    def raw(cls, paths: Floats, weight: float = 1.0) -> Self:
        """Wrap unclustered tracklets, each of which counts as `weight` tracklets."""
        return cls(paths.astype(float), np.full(len(paths), weight), np.zeros((len(paths), 2, 2)))

    @classmethod
    def join(cls, parts: list["Codewords"]) -> Self:
        return cls(
            *(np.concatenate([getattr(part, name) for part in parts]) for name in ("paths", "counts", "scatters"))
        )

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Codewords":
        return Codewords(self.paths[rows], self.counts[rows], self.scatters[rows])


def direction_modes(points: Ints, count: int, angles: Floats, weights: Floats, bandwidth: float) -> Ints:
    """Run mean shift on directions at all `count` grid points, and return the bin of each direction's mode.

    `points`, `angles` and `weights` give each tracklet's grid point, direction and weight. Angles and `bandwidth` are
    in radians. Directions are binned, and each bin steps the way that its mean-shift vector points, which is up the von
    Mises density.
    """
    bins = np.rint(angles / (2 * np.pi) * DIRECTION_BINS).astype(np.int64) % DIRECTION_BINS
    histograms = np.bincount(points * DIRECTION_BINS + bins, weights, count * DIRECTION_BINS).reshape(
        count, DIRECTION_BINS
    )
    apart = np.subtract.outer(np.arange(DIRECTION_BINS), np.arange(DIRECTION_BINS)) * 2 * np.pi / DIRECTION_BINS
    density = histograms @ np.exp((np.cos(apart) - 1) / bandwidth**2)
    around = (np.arange(DIRECTION_BINS)[:, None] + (0, 1, -1)) % DIRECTION_BINS
    uphill = around[np.arange(DIRECTION_BINS), density[:, around].argmax(-1)]
    for _ in range(int(np.log2(DIRECTION_BINS)) + 1):
        uphill = np.take_along_axis(uphill, uphill, 1)
    return uphill[points, bins]


def neighbourhoods(pool: Codewords, grid: Grid) -> tuple[Ints, Ints]:
    """Return the index pairs (grid point, tracklet whose midpoint is near that point), sorted by grid point."""
    middles = scipy.spatial.KDTree(pool.paths[:, pool.paths.shape[1] // 2])
    pairs = scipy.spatial.KDTree(grid.centres()).sparse_distance_matrix(
        middles, NEIGHBOURHOOD_CELLS * grid.cell, output_type="ndarray"
    )
    order = np.lexsort((pairs["j"], pairs["i"]))
    return pairs["i"][order], pairs["j"][order]


def cluster(points: Ints, members: Codewords, bandwidth: float, least_count: float, least_share: float) -> Codewords:
    """Return the mean tracklet of each frequent direction at each grid point.

    `points` gives each member's grid point. A cluster is kept if it has at least `least_count` tracklets, and at least
    `least_share` of those at its grid point.
    """
    distinct, points = np.unique(points, return_inverse=True)
    moves = members.paths[:, -1] - members.paths[:, 0]
    modes = direction_modes(points, len(distinct), np.arctan2(moves[:, 1], moves[:, 0]), members.counts, bandwidth)
    codes, labels = np.unique(points * DIRECTION_BINS + modes, return_inverse=True)
    counts = np.bincount(labels, members.counts)
    shares = (members.counts / counts[labels])[:, None, None]
    paths = sum_by(labels, members.paths * shares, len(codes))
    errors = moves - (paths[:, -1] - paths[:, 0])[labels]
    scatters = sum_by(labels, (outer(errors) + members.scatters) * shares, len(codes))
    kept = counts >= np.maximum(least_count, least_share * np.bincount(points, members.counts)[codes // DIRECTION_BINS])
    return Codewords(paths[kept], counts[kept] / GRID_POINTS_PER_TRACKLET, scatters[kept])
