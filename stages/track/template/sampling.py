"""Where to start alignments: at random, or tiling the transition with basins (Jacobs, Dixon and Pless, section 5)."""

import numpy as np

from ...core.arrays import Bools, Floats
from .alignment import align, cut_templates, moved, same_pose

SPACING = 2.0
"""Between tiles, in basin radii: neighbouring basins touch."""
MOST_TILES = 32
SURE = 0.98
TILED_DEVIATIONS = 3
LEAST_BASIN_LEVEL = 0.1
BASIN_RIDGE = 1e-4


def random_moves(means: Floats, covariances: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Shapes: (n, d), (n, d, d) to (n, count, d)."""
    return (
        means[:, None] + rng.standard_normal((len(means), count, means.shape[1])) @ np.linalg.cholesky(covariances).mT
    )


def probe(image: Floats, poses: Floats, offsets: Floats) -> Bools:
    """Whether each template, knocked off its place by each offset, finds its way back."""
    found, _ = align(image, cut_templates(image, poses), moved(poses[:, None], offsets), offsets.shape[-1])
    return same_pose(found, poses[:, None])


def fit_basin(offsets: Floats, returned: Bools) -> Floats:
    """The matrix B of the ellipsoid x'B⁻¹x < 1: the largest level set of the returning offsets' zero-mean Gaussian
    within which 98% returned."""
    shape = (offsets[returned].T @ offsets[returned] + BASIN_RIDGE * np.eye(offsets.shape[1])) / (returned.sum() + 1)
    radii = np.einsum("ni,ij,nj->n", offsets, np.linalg.inv(shape), offsets)
    order = np.argsort(radii)
    sure = np.cumsum(returned[order]) >= SURE * np.arange(1, len(order) + 1)
    return shape * max(radii[order][sure].max(initial=0), LEAST_BASIN_LEVEL)


def tiled_moves(means: Floats, covariances: Floats, basin: Floats) -> Floats:
    """A lattice within three standard deviations, the likeliest first. Shape (n, tiles, d), padded with NaN."""
    root = np.linalg.cholesky(basin)
    whiten = np.linalg.inv(root)
    variances, axes = np.linalg.eigh(whiten @ covariances @ whiten.T)
    tiles = np.full((len(means), MOST_TILES, means.shape[1]), np.nan)
    for index, deviations in enumerate(np.sqrt(variances)):
        lattice = np.zeros((1, 0))
        for deviation in deviations:  # an axis at a time, so that the lattice never outgrows the limit
            reach = min(int(TILED_DEVIATIONS * deviation / SPACING), MOST_TILES // 2)
            marks = SPACING * np.arange(-reach, reach + 1)
            lattice = np.column_stack([np.repeat(lattice, len(marks), 0), np.tile(marks, len(lattice))])
            distances = ((lattice / deviations[: lattice.shape[1]]) ** 2).sum(1)
            lattice = lattice[
                np.argsort(distances, kind="stable")[: min((distances <= TILED_DEVIATIONS**2).sum(), MOST_TILES)]
            ]
        tiles[index, : len(lattice)] = means[index] + lattice @ (root @ axes[index]).T
    return tiles[:, : np.isfinite(tiles[..., 0]).sum(1).max(initial=1)]
