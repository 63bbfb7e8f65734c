from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made import Painted, config, extracted, sliding

from scenemotion import pipeline as api
from scenemotion.stages.core.arrays import normalise, outer
from scenemotion.stages.core.table import empty_table
from scenemotion.stages.evaluate.experiments.flow import flow_errors
from scenemotion.stages.extract.cuboids import CuboidGeometry
from scenemotion.stages.extract.scan import scan_chunk
from scenemotion.stages.learn.learning import learn_scene
from scenemotion.stages.learn.priors.hmm.baum_welch import baum_welch, expect_batched
from scenemotion.stages.learn.priors.hmm.patterns import GRADIENT_VARIANCE_FLOOR, cluster_online, divergences
from scenemotion.stages.learn.priors.hmm.prior import HmmFilter
from scenemotion.stages.learn.training import TrainingData
from scenemotion.stages.synthetic.walkers import CROSSING
from scenemotion.stages.track.particle.tracker import crowd_transition


@given(st.integers(0, 10_000))
def test_expected_counts_equal_a_sum_over_all_paths(seed):
    rng = np.random.default_rng(seed)
    emissions, start, moves = rng.random((5, 3)), normalise(rng.random(3)), normalise(rng.random((3, 3)))
    paths = np.array(list(product(range(3), repeat=5)))
    chances = normalise(
        start[paths[:, 0]] * moves[paths[:, :-1], paths[:, 1:]].prod(1) * emissions[range(5), paths].prod(1)
    )
    first, counts = expect_batched(emissions[None], np.array([0, 5]), np.array([3]), start[None], moves[None])
    assert first[0] == pytest.approx(np.bincount(paths[:, 0], chances))
    assert counts.ravel() == pytest.approx(
        np.bincount((3 * paths[:, :-1] + paths[:, 1:]).ravel(), np.repeat(chances, 4))
    )


@pytest.mark.slow
def test_baum_welch_agrees_with_pomegranate():
    pytest.importorskip("pomegranate")
    problem = (
        np.random.default_rng(0).random((3, 50, 4)) ** 4 + 1e-9,
        np.array([0, 20, 50]),
        np.array([4, 2, 1]),
        np.zeros((3, 4, 4)),
    )
    for ours, theirs in zip(baum_welch(*problem, 5, "batched"), baum_welch(*problem, 5, "pomegranate")):
        assert ours == pytest.approx(theirs, abs=1e-4)


def test_the_divergence_is_the_mean_of_both_closed_forms():
    rng = np.random.default_rng(0)
    means, roots = rng.normal(size=(2, 3)), rng.normal(size=(2, 3, 3))
    covariances = roots @ roots.mT
    a, b = covariances + GRADIENT_VARIANCE_FLOOR * np.eye(3)
    apart = outer(means[0] - means[1])
    expected = (np.trace(np.linalg.solve(a, b + apart)) + np.trace(np.linalg.solve(b, a + apart)) - 6) / 4
    assert divergences(
        means[None, :1], covariances[None, :1], means[None, 1:], covariances[None, 1:]
    ).item() == pytest.approx(expected)


@pytest.mark.parametrize(("places", "expected"), [(4, [0, 1, 0, 2, 1]), (2, [0, 0, 0, 1, 0])])
def test_patterns_join_the_nearest_state_or_found_one(places, expected):
    means = np.outer([0, 5, 0.5, 40, 5.5], [1.0, 0, 0])
    counts, state_means, state_covariances = np.zeros(places), np.zeros((places, 3)), np.zeros((places, 3, 3))
    labels = cluster_online(means, np.zeros((5, 3, 3)), counts, state_means, state_covariances, 1.0)
    assert labels.tolist() == expected
    assert (state_means[0, 0], state_covariances[0, 0, 0]) == pytest.approx(
        (means[labels == 0, 0].mean(), means[labels == 0, 0].var())
    )


@pytest.mark.parametrize("features", ["gradients", "flow"])
def test_flat_and_still_cells_give_no_nan(features):
    image = np.zeros((16, 32, 3), np.uint8)
    image[:, 24:] = 255
    geometry = CuboidGeometry(32, 16, 8, 2, 0.1, 1.0)
    found = scan_chunk(Painted(lambda n: image, 20), range(20), range(20), {"": geometry}, (32, 16))
    cuboids = {name[1:]: array for name, array in found.items()}
    scene = learn_scene(
        [TrainingData(empty_table(), None, cuboids, geometry)], (32, 16), ["hmm"], config(hmm__features=features)
    )
    hmm_filter = HmmFilter(scene.hmm)
    hmm_filter.observe(cuboids["means"][0] + 90, cuboids["covariances"][0])
    states = scene.perspective.states(geometry.grid.centres())
    for mixture in (crowd_transition(hmm_filter, states, 1.0, "centre")[0], scene.hmm.predict(states, np.ones(8))):
        assert np.isfinite(mixture.log_density(states.position)).all()


def errors_after_a_turn(persistence):
    """A texture is learned going right at a pixel a frame, and then seen going down."""
    geometry = CuboidGeometry(128, 96, 16, 3, 0.1, 1.0)
    right = extracted(sliding(lambda n: (n, 0), 19), geometry, range(19))
    down = extracted(sliding(lambda n: (0, n), 19), geometry, range(19))
    training = TrainingData(empty_table(), None, right, geometry)
    scene = learn_scene([training], (128, 96), ["hmm"], config(hmm__persistence=persistence))
    return flow_errors(scene.hmm, down).query("frame > 0").mean()


def test_each_control_has_the_error_of_its_closed_form():
    expected = {"hmm": 60, "fixed": 60, "nearest": 60, "zero": 45, "last": 0, "around": 0}
    assert errors_after_a_turn(0)[list(expected)].to_dict() == pytest.approx(expected, abs=4)


def test_persistence_predicts_motion_that_no_state_has():
    assert errors_after_a_turn(0.8)["hmm"] < 20


@pytest.mark.slow
def test_on_the_alternating_crossing_the_hmm_beats_a_model_fixed_in_time(tmp_path):
    settings = {"demo.parts": ["crossing"], "demo.density": 6, "demo.anomalies": 0, "demo.seconds": 64}
    video = api.demo(tmp_path, set=settings) / "video.mp4"
    scene = api.learn(video, tmp_path / "scene.npz", models="hmm", span=(0, 40), set={"hmm.persistence": 0})
    errors = api.experiment("flow", video, scene=scene)
    there = errors[(errors["frame"] > 480) & (np.hypot(errors["x"] - CROSSING[0], errors["y"] - CROSSING[1] + 27) < 30)]
    assert there["hmm"].mean() < 0.8 * there["fixed"].mean()


def test_an_update_keeps_the_features_that_the_states_were_made_of():
    geometry = CuboidGeometry(128, 96, 16, 3, 0.1, 1.0)
    training = TrainingData(
        empty_table(), None, extracted(sliding(lambda n: (n, 0), 19), geometry, range(19)), geometry
    )
    old = learn_scene([training], (128, 96), ["hmm"], config())
    new = learn_scene([training], (128, 96), ["hmm"], config(hmm__features="flow"), old)
    assert new.hmm.settings.features == "gradients"
