from itertools import combinations

import numpy as np
import pytest
from made import sliding

from scenemotion.stages.core.errors import SceneMotionError
from scenemotion.stages.core.table import make_table
from scenemotion.stages.evaluate.experiments.dropped_frames import (
    ExperimentSettings,
    convergence,
    interest_points,
    success_probability,
    template_moves,
)


def test_local_prediction_beats_global_where_lanes_run_opposite_ways():
    footage, other = sliding(lambda n: (1.5 * n, 0), 80), sliding(lambda n: (-1.5 * n, 0), 80)
    east = footage.paint
    footage.paint = lambda n: np.where((np.arange(96) // 32 % 2 == 0)[:, None, None], east(n), other.paint(n))
    errors = interest_points(footage, ExperimentSettings(strides=(4,), cells=4)).set_index("prediction")
    assert errors["error"]["local"] < 0.7 * errors["error"]["global"]
    assert errors["converged"]["local"] > errors["converged"]["none"]


def boxes_in(footage, *corners):
    frames = np.repeat(np.arange(len(footage.times)), len(corners))
    boxes = np.tile([[*corner, 24.0, 24.0] for corner in corners], (len(footage.times), 1))
    return make_table(frames, footage.times[frames], boxes=boxes)


def test_true_moves_are_the_footages_own():
    footage = sliding(lambda n: (0.5 * n, 0), 40)
    true = template_moves(footage, boxes_in(footage, (40, 30)), 12)
    assert true.moves == pytest.approx(np.tile([6 / 24, 0, 0, 0, 0, 0], (len(true.moves), 1)), abs=0.02)


def test_no_move_spans_the_learning_and_the_test_half():
    footage = sliding(lambda n: (0.5 * n, 0), 40)
    assert template_moves(footage, boxes_in(footage, (40, 30)), 12).frames.tolist() == [0, 4, 20, 24]


def test_the_best_of_some_starts_is_the_mean_over_every_choice_of_them():
    rng = np.random.default_rng(0)
    right, residuals, counts = rng.random((6, 6)) < 0.5, rng.random((6, 6)), np.array([3, 1, 6, 2, 5, 3])
    expected = [
        np.mean([hits[min(some, key=costs.__getitem__)] for some in combinations(range(6), count)])
        for hits, costs, count in zip(right, residuals, counts)
    ]
    assert success_probability(right, residuals, counts) == pytest.approx(expected)


@pytest.fixture(scope="module")
def swaying():
    """Convergence where the moves' spread is wider than the basin."""
    footage = sliding(lambda n: (9 * np.sin(n / 7), 0), 120)
    settings = ExperimentSettings(stride=8, samples=4, cells=1)
    table = convergence(footage, boxes_in(footage, (35, 20), (65, 50)), settings, np.random.default_rng(0))
    return table.set_index("sampling")


def test_tiling_a_wide_transition_takes_several_samples_and_converges(swaying):
    assert swaying["several"]["deterministic"] == 1 and swaying["converged"]["deterministic"] > 0.95
    assert swaying["converged"]["local"].iloc[0] < 0.6


def test_the_controls_take_as_many_samples_as_the_tiling(swaying):
    assert swaying["samples"][["deterministic", "as many random", "mean, then random"]].nunique() == 1


def test_footage_with_nothing_detected_is_refused():
    footage = sliding(lambda n: (0, 0), 20)
    with pytest.raises(SceneMotionError, match="Too little moves"):
        convergence(footage, boxes_in(footage, (40, 30))[:0], ExperimentSettings(), np.random.default_rng(0))
