"""Alignments start at random draws from the transition, or at tiles of it (Jacobs, Dixon and Pless, section 5).

A basin of attraction is the set of offsets from which an alignment converges to the right pose, and a tile is one start
with the basin around it. The paper states neither a spacing nor a limit for the tiles. `MAX_BASIN_TILES` bounds the
work, and alignment often converges from beyond the 98% basin. The paper measures the basin only with offsets drawn from
the transition itself, of which too few fail to show the basin's edge.
"""

from functools import cache

import numpy as np
import scipy

from ...core.arrays import Bools, Floats
from .alignment import align, apply_moves, cut_templates, same_pose

SPACING_SHARES = np.geomspace(1, 0.1, 24)
"""These spacings between tiles are tried in turn, as shares of the transition ellipsoid's longest radius."""
COVER_POINTS = 2000
"""A tiling is checked at this many points of the ellipsoid that it should cover."""
VOLUME_POINTS = 20
"""The covered share of an ellipsoid is estimated from this many points, which is enough for a mean over many."""
PROBE_DEVIATIONS = (1, 2, 3)
"""Probe offsets are drawn at these multiples of the transition's standard deviation. The narrow probes fill the basin,
and the wide ones find its edge."""
MAX_BASIN_TILES = 32
"""A transition is tiled with at most this many starts."""
BASIN_SUCCESS_RATE = 0.98
"""At least this share of the probes within the basin must converge, as in the paper."""
TILED_DEVIATIONS = 3
"""The tiles should cover the transition out to this many standard deviations."""
MIN_BASIN_LEVEL = 0.1
"""The basin reaches at least this squared Mahalanobis distance, under the Gaussian of the converged offsets."""
BASIN_RIDGE = 1e-4
"""This is added to the diagonal of the converged offsets' scatter matrix, to keep it invertible."""


def random_moves(means: Floats, covariances: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Draw `count` moves from each Gaussian. Shapes: (n, d) and (n, d, d), to (n, count, d)."""
    return (
        means[:, None] + rng.standard_normal((len(means), count, means.shape[1])) @ np.linalg.cholesky(covariances).mT
    )


def probe_basin(
    image: Floats, poses: Floats, covariances: Floats, count: int, rng: np.random.Generator
) -> tuple[Floats, Bools]:
    """Align each template from `count` random offsets, and return the offsets and whether each converged to its pose.

    Shapes: poses (n, 2, 3) and the transitions' covariances (n, d, d), to (n * count, d) and (n * count,).
    """
    dimensions = covariances.shape[-1]
    offsets = random_moves(np.zeros((len(poses), dimensions)), covariances, count, rng)
    offsets *= np.resize(PROBE_DEVIATIONS, count)[:, None]
    found, _ = align(image, cut_templates(image, poses), apply_moves(poses[:, None], offsets), dimensions)
    return offsets.reshape(-1, dimensions), same_pose(found, poses[:, None]).ravel()


def fit_basin(offsets: Floats, converged: Bools) -> Floats:
    """Return the matrix B of the basin of attraction, which is the ellipsoid x'B⁻¹x < 1.

    A zero-mean Gaussian is fitted to the offsets that converged. The basin is its largest level set within which 98% of
    all offsets converged.
    """
    shape = (offsets[converged].T @ offsets[converged] + BASIN_RIDGE * np.eye(offsets.shape[1])) / (converged.sum() + 1)
    radii = np.einsum("ni,ij,nj->n", offsets, np.linalg.inv(shape), offsets)
    order = np.argsort(radii)
    reliable = np.cumsum(converged[order]) >= BASIN_SUCCESS_RATE * np.arange(1, len(order) + 1)
    return shape * max(radii[order][reliable].max(initial=0), MIN_BASIN_LEVEL)


@cache
def _unit_ball(dimensions: int) -> Floats:
    """Return fixed points of the unit ball.

    Half lie on its surface, where a tiling fails first, and half at every radius.
    """
    directions = np.random.default_rng(0).standard_normal((COVER_POINTS, dimensions))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return directions * np.linspace(0, 2, COVER_POINTS).clip(max=1)[:, None]


def _lattice(radii: Floats, spacing: float) -> Floats:
    """Return the points of a cubic lattice within the ellipsoid of these `radii`, from its centre outwards.

    Only the `MAX_BASIN_TILES` points with the smallest Mahalanobis distance are kept.
    """
    lattice = np.zeros((1, 0))
    for radius in radii:  # an axis at a time, so that the lattice never outgrows the limit
        reach = min(int(radius / spacing), MAX_BASIN_TILES // 2)
        coordinates = spacing * np.arange(-reach, reach + 1)
        lattice = np.column_stack([np.repeat(lattice, len(coordinates), 0), np.tile(coordinates, len(lattice))])
        distances = ((lattice / radii[: lattice.shape[1]]) ** 2).sum(1)
        lattice = lattice[np.argsort(distances, kind="stable")[: min((distances <= 1).sum(), MAX_BASIN_TILES)]]
    return lattice


def _covering_lattice(radii: Floats) -> Floats:
    """Return the most widely spaced lattice whose unit balls cover the ellipsoid of these `radii`.

    If no lattice within the limit on tiles covers it, return the one with the smallest mean distance from the
    ellipsoid's points to their nearest tile. Tiles that cover only the centre would miss far more moves.
    """
    if radii.max() <= 1:
        return np.zeros((1, len(radii)))
    points = _unit_ball(len(radii)) * radii
    lattices, mean_gaps = [], []
    for spacing in SPACING_SHARES * radii.max():
        lattice = _lattice(radii, spacing)
        gaps = scipy.spatial.distance.cdist(lattice, points).min(0)
        if gaps.max() <= 1:
            return lattice
        lattices.append(lattice)
        mean_gaps.append(gaps.mean())
        if len(lattice) == MAX_BASIN_TILES and mean_gaps[-1] > min(mean_gaps):  # finer ones cover less
            break
    return lattices[np.argmin(mean_gaps)]


def tiled_moves(means: Floats, covariances: Floats, basin: Floats) -> Floats:
    """Return starting moves whose basins cover each transition to three standard deviations, if the limit allows.

    The likeliest move comes first. The result has shape (n, tiles, d), and is padded with NaN.
    """
    root = np.linalg.cholesky(basin)
    whiten = np.linalg.inv(root)
    variances, axes = np.linalg.eigh(whiten @ covariances @ whiten.T)
    shapes, shape_of = np.unique(TILED_DEVIATIONS * np.sqrt(variances), axis=0, return_inverse=True)
    lattices = [_covering_lattice(radii) for radii in shapes]
    tiles = np.full((len(shapes), max(map(len, lattices), default=1), means.shape[1]), np.nan)
    for padded, lattice in zip(tiles, lattices):
        padded[: len(lattice)] = lattice
    return means[:, None] + tiles[shape_of.ravel()] @ (root @ axes).mT


def covered_shares(
    starts: Floats, means: Floats, covariances: Floats, basin: Floats, rng: np.random.Generator
) -> Floats:
    """Estimate the share of each three-sigma ellipsoid's volume that lies in the basin of one of its `starts`."""
    dimensions = means.shape[1]
    ball = rng.standard_normal((len(means), VOLUME_POINTS, dimensions))
    ball *= rng.random((*ball.shape[:2], 1)) ** (1 / dimensions) / np.linalg.norm(ball, axis=-1, keepdims=True)
    points = means[:, None] + TILED_DEVIATIONS * ball @ np.linalg.cholesky(covariances).mT
    whiten = np.linalg.inv(np.linalg.cholesky(basin))
    gaps = np.linalg.norm((points @ whiten.T)[:, :, None] - (starts @ whiten.T)[:, None], axis=-1)
    return (gaps <= 1).any(-1).mean(1)
