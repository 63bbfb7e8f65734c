"""From a pool of tracklets to a few per grid point (Lasdas et al., section 2)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from ....core.arrays import Bools, Floats, Ints, outer, sum_by
from ....core.grid import Grid
from ....core.stored import stored_keys

BINS = 120
RADIUS = 0.8
"""Of a grid point's neighbourhood, in cells."""
OVERLAP = np.pi * RADIUS**2
"""How many grid points a tracklet lies near, on average."""


@dataclass(frozen=True)
class Codewords:
    """A raw tracklet is a codeword with a count of one and no scatter, so that old and new cluster together."""

    paths: Floats
    """Shape (codewords, points, 2), on the body."""
    counts: Floats
    scatters: Floats
    """The covariance of the members' whole displacements."""

    STORED_KEYS = stored_keys("paths counts scatters")

    @classmethod
    def raw(cls, paths: Floats, weight: float = 1.0) -> Self:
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
    """Mean shift on the circle, for all grid points at once: the mode, as a bin, that each direction climbs to.

    Directions are binned, and each bin steps the way its mean-shift vector points: up the von Mises density.
    """
    bins = np.rint(angles / (2 * np.pi) * BINS).astype(np.int64) % BINS
    histograms = np.bincount(points * BINS + bins, weights, count * BINS).reshape(count, BINS)
    apart = np.subtract.outer(np.arange(BINS), np.arange(BINS)) * 2 * np.pi / BINS
    density = histograms @ np.exp((np.cos(apart) - 1) / bandwidth**2)
    around = (np.arange(BINS)[:, None] + (0, 1, -1)) % BINS
    uphill = around[np.arange(BINS), density[:, around].argmax(-1)]
    for _ in range(int(np.log2(BINS)) + 1):
        uphill = np.take_along_axis(uphill, uphill, 1)
    return uphill[points, bins]


def neighbourhoods(pool: Codewords, grid: Grid) -> tuple[Ints, Ints]:
    """Pairs of a grid point and a tracklet whose middle is near it, in order of grid point."""
    middles = scipy.spatial.KDTree(pool.paths[:, pool.paths.shape[1] // 2])
    pairs = scipy.spatial.KDTree(grid.centres()).sparse_distance_matrix(
        middles, RADIUS * grid.cell, output_type="ndarray"
    )
    order = np.lexsort((pairs["j"], pairs["i"]))
    return pairs["i"][order], pairs["j"][order]


def cluster(points: Ints, members: Codewords, bandwidth: float, least_count: float, least_share: float) -> Codewords:
    """The mean tracklet of each frequent direction at each grid point. `points` gives each member's grid point."""
    distinct, points = np.unique(points, return_inverse=True)
    moves = members.paths[:, -1] - members.paths[:, 0]
    modes = direction_modes(points, len(distinct), np.arctan2(moves[:, 1], moves[:, 0]), members.counts, bandwidth)
    codes, labels = np.unique(points * BINS + modes, return_inverse=True)
    counts = np.bincount(labels, members.counts)
    shares = (members.counts / counts[labels])[:, None, None]
    paths = sum_by(labels, members.paths * shares, len(codes))
    errors = moves - (paths[:, -1] - paths[:, 0])[labels]
    scatters = sum_by(labels, (outer(errors) + members.scatters) * shares, len(codes))
    kept = counts >= np.maximum(least_count, least_share * np.bincount(points, members.counts)[codes // BINS])
    return Codewords(paths[kept], counts[kept] / OVERLAP, scatters[kept])
