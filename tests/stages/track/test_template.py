import numpy as np
import pytest
from made import sliding

from scenemotion.stages.extract.cuboids import soft_grey
from scenemotion.stages.track.template.alignment import best_alignment, cut_templates, moved, moves_between, poses_of
from scenemotion.stages.track.template.sampling import fit_basin, tiled_moves


@pytest.mark.parametrize("move", [[0.06, -0.04], [0.05, 0.03, 0.06, 0.04, -0.03, -0.05]], ids=["translation", "affine"])
def test_alignment_recovers_a_known_warp_and_keeps_the_best_start(move):
    image, start = soft_grey(sliding(lambda n: (0, 0), 1).paint(0)), poses_of(np.array([[40.0, 30, 36, 36]]))
    templates = cut_templates(image, moved(start, np.array([move])))
    found, residual = best_alignment(
        image, templates, moved(start[:, None], np.array([[[0.8, 0.5], [np.nan] * 2, [0, 0]]])), len(move)
    )
    assert moves_between(start, found)[0, : len(move)] == pytest.approx(move, abs=0.005) and residual < 1


def test_the_basin_is_the_ellipse_of_returning_offsets():
    offsets = np.random.default_rng(0).uniform(-4, 4, (20_000, 2))
    basin = fit_basin(offsets, np.hypot(offsets[:, 0] / 2, offsets[:, 1]) < 1)
    assert basin == pytest.approx(np.diag([4, 1]), abs=0.2)


def test_tiles_cover_the_transition():
    tiles = tiled_moves(
        np.array([[10.0, 0], [0, 0]]), np.array([np.diag([9, 0.01]), np.diag([0.1, 0.1])]), np.diag([4.0, 1])
    )
    assert sorted(tiles[0, :, 0]) == pytest.approx([2, 6, 10, 14, 18])
    assert np.isfinite(tiles[1, :, 0]).sum() == 1
