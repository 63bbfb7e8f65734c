"""Where to start alignments: at random, or tiling the transition with basins (Jacobs, Dixon and Pless, section 5).

The paper states neither a spacing nor a limit for the tiles. `MOST_TILES` bounds the work, and alignment often
converges from beyond the 98% basin. The paper probes only at the transition's spread, where too few probes fail.
"""

from functools import cache

import numpy as np
import scipy

from ...core.arrays import Bools, Floats
from .alignment import align, cut_templates, moved, same_pose

SPACING_SHARES = np.geomspace(1, 0.1, 24)
"""The spacings tried between tiles, as shares of the ellipsoid's longest radius."""
COVER_POINTS = 2000
"""At which a tiling is checked to cover its ellipsoid."""
VOLUME_POINTS = 20
"""Per ellipsoid, to measure how much is covered: enough for the mean over many."""
PROBE_DEVIATIONS = (1, 2, 3)
"""Times the transition's spread. The narrow probes fill the basin, and the wide ones find its edge."""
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


def probe(
    image: Floats, poses: Floats, covariances: Floats, count: int, rng: np.random.Generator
) -> tuple[Floats, Bools]:
    """Knock each template off its place `count` times: the offsets, and whether it found its way back from each.

    Shapes: poses (n, 2, 3) and the transitions' covariances (n, d, d), to (n * count, d) and (n * count,).
    """
    dimensions = covariances.shape[-1]
    offsets = random_moves(np.zeros((len(poses), dimensions)), covariances, count, rng)
    offsets *= np.resize(PROBE_DEVIATIONS, count)[:, None]
    found, _ = align(image, cut_templates(image, poses), moved(poses[:, None], offsets), dimensions)
    return offsets.reshape(-1, dimensions), same_pose(found, poses[:, None]).ravel()


def fit_basin(offsets: Floats, returned: Bools) -> Floats:
    """The matrix B of the ellipsoid x'B⁻¹x < 1: the largest level set of the returning offsets' zero-mean Gaussian
    within which 98% returned."""
    shape = (offsets[returned].T @ offsets[returned] + BASIN_RIDGE * np.eye(offsets.shape[1])) / (returned.sum() + 1)
    radii = np.einsum("ni,ij,nj->n", offsets, np.linalg.inv(shape), offsets)
    order = np.argsort(radii)
    sure = np.cumsum(returned[order]) >= SURE * np.arange(1, len(order) + 1)
    return shape * max(radii[order][sure].max(initial=0), LEAST_BASIN_LEVEL)


@cache
def _unit_ball(dimensions: int) -> Floats:
    """Fixed points: half on the surface, where a tiling falls short first, and half at every depth."""
    directions = np.random.default_rng(0).standard_normal((COVER_POINTS, dimensions))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return directions * np.linspace(0, 2, COVER_POINTS).clip(max=1)[:, None]


def _lattice(radii: Floats, spacing: float) -> Floats:
    """The likeliest points of a cubic lattice within the ellipsoid of these radii, from its centre outwards."""
    lattice = np.zeros((1, 0))
    for radius in radii:  # an axis at a time, so that the lattice never outgrows the limit
        reach = min(int(radius / spacing), MOST_TILES // 2)
        marks = spacing * np.arange(-reach, reach + 1)
        lattice = np.column_stack([np.repeat(lattice, len(marks), 0), np.tile(marks, len(lattice))])
        distances = ((lattice / radii[: lattice.shape[1]]) ** 2).sum(1)
        lattice = lattice[np.argsort(distances, kind="stable")[: min((distances <= 1).sum(), MOST_TILES)]]
    return lattice


def _covering_lattice(radii: Floats) -> Floats:
    """The widest lattice whose unit balls cover the ellipsoid.

    If the limit allows none, it is that with the least mean gap: tiles that cover the centre alone miss far more.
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
        if len(lattice) == MOST_TILES and mean_gaps[-1] > min(mean_gaps):  # finer ones only shrink to the centre
            break
    return lattices[np.argmin(mean_gaps)]


def tiled_moves(means: Floats, covariances: Floats, basin: Floats) -> Floats:
    """Starts whose basins cover three standard deviations, likeliest first. Shape (n, tiles, d), padded with NaN."""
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
    """How much of each three-sigma ellipsoid's volume lies in the basin of one of its starts, by random points."""
    dimensions = means.shape[1]
    ball = rng.standard_normal((len(means), VOLUME_POINTS, dimensions))
    ball *= rng.random((*ball.shape[:2], 1)) ** (1 / dimensions) / np.linalg.norm(ball, axis=-1, keepdims=True)
    points = means[:, None] + TILED_DEVIATIONS * ball @ np.linalg.cholesky(covariances).mT
    whiten = np.linalg.inv(np.linalg.cholesky(basin))
    gaps = np.linalg.norm((points @ whiten.T)[:, :, None] - (starts @ whiten.T)[:, None], axis=-1)
    return (gaps <= 1).any(-1).mean(1)
