import numpy as np
import pytest
from made import sliding
from scipy.spatial.distance import cdist

from scenemotion.stages.core.images import soft_grey
from scenemotion.stages.track.template.alignment import (
    apply_moves,
    best_alignment,
    cut_templates,
    moves_between,
    poses_of,
)
from scenemotion.stages.track.template.sampling import (
    MAX_BASIN_TILES,
    covered_shares,
    fit_basin,
    probe_basin,
    tiled_moves,
)


@pytest.mark.parametrize("move", [[0.06, -0.04], [0.05, 0.03, 0.06, 0.04, -0.03, -0.05]], ids=["translation", "affine"])
def test_alignment_recovers_a_known_warp_and_keeps_the_best_start(move):
    image, start = soft_grey(sliding(lambda n: (0, 0), 1).paint(0)), poses_of(np.array([[40.0, 30, 36, 36]]))
    templates = cut_templates(image, apply_moves(start, np.array([move])))
    found, residual = best_alignment(
        image, templates, apply_moves(start[:, None], np.array([[[0.8, 0.5], [np.nan] * 2, [0, 0]]])), len(move)
    )
    assert moves_between(start, found)[0, : len(move)] == pytest.approx(move, abs=0.005) and residual < 1


def test_the_basin_is_the_ellipse_of_returning_offsets():
    offsets = np.random.default_rng(0).uniform(-4, 4, (20_000, 2))
    basin = fit_basin(offsets, np.hypot(offsets[:, 0] / 2, offsets[:, 1]) < 1)
    assert basin == pytest.approx(np.diag([4, 1]), abs=0.2)


def test_probes_reach_three_times_the_transitions_spread():
    image, poses = soft_grey(sliding(lambda n: (0, 0), 1).paint(0)), poses_of(np.array([[40.0, 30, 36, 36]]))
    offsets, returned = probe_basin(image, poses, 0.15**2 * np.eye(2)[None], 900, np.random.default_rng(0))
    assert offsets.std() == pytest.approx(0.15 * np.sqrt((1 + 4 + 9) / 3), rel=0.08)
    distances = np.linalg.norm(offsets, axis=1)
    assert returned[distances < 0.05].all() and returned[distances > 0.6].mean() < 0.2


@pytest.mark.parametrize(
    "radii",
    [(1.3, 1.3), (1.9, 0.3), (3.5, 2.2), (1.2, 0.8, 0.6, 0.5, 0.4, 0.4), (1.7, 1.1, 0.9, 0.7, 0.6, 0.6)],
    ids=str,
)
def test_the_tiles_basins_cover_three_standard_deviations(radii):
    """The radii are those of that ellipsoid in basins, and both are skewed by one random matrix."""
    rng, count = np.random.default_rng(1), len(radii)
    skew, mean = rng.normal(size=(count, count)), rng.normal(size=count)
    covariance = skew @ np.diag(np.square(radii) / 9) @ skew.T
    tiles = tiled_moves(mean[None], covariance[None], skew @ skew.T)[0]
    directions = rng.normal(size=(5000, count))
    ball = directions / np.linalg.norm(directions, axis=1, keepdims=True) * rng.random((5000, 1)) ** (1 / count)
    centres = np.linalg.solve(skew, (tiles - mean).T).T
    assert (cdist(ball * radii, centres).min(1) <= 1).mean() > 0.999
    assert 1 < len(tiles) < MAX_BASIN_TILES and np.linalg.norm(centres / radii, axis=1).max() <= 1 + 1e-9


def test_a_transition_within_the_basin_takes_its_mean_alone():
    means = np.array([[10.0, 0], [1, 2]])
    tiles = tiled_moves(means, np.array([np.diag([9, 0.01]), np.diag([0.1, 0.1])]), np.diag([4.0, 1]))
    assert tiles[:, 0] == pytest.approx(means) and np.isnan(tiles[1, 1:]).all() and np.isfinite(tiles[0]).all()


def test_tiles_too_few_to_cover_a_transition_still_span_it():
    tiles = tiled_moves(np.zeros((1, 2)), 100 * np.eye(2)[None], np.eye(2))[0]
    assert len(tiles) <= MAX_BASIN_TILES and (np.abs(tiles).max(0) > 20).all()


def test_one_basin_covers_its_own_share_of_the_ellipses_area():
    means, covariances = np.ones((500, 2)), np.tile(np.eye(2), (500, 1, 1))
    starts = np.stack([means, np.full_like(means, np.nan)], 1)
    shares = covered_shares(starts, means, covariances, np.diag([4.0, 1]), np.random.default_rng(0))
    assert shares.mean() == pytest.approx(2 * 1 / 3**2, abs=0.015)
