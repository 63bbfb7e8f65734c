"""The contract that every prior keeps, and what sets each apart."""

import numpy as np
import pytest
from made import config, learned, straight, walkers

from scenemotion.pipeline.storage.scene_files import read_scene
from scenemotion.stages.core.prior import log_likelihood
from scenemotion.stages.core.table import by_track, empty_table
from scenemotion.stages.learn.learning import learn_scene
from scenemotion.stages.learn.priors.gaussian import LocalGaussian
from scenemotion.stages.learn.priors.registry import prior_names
from scenemotion.stages.learn.training import TrainingData
from scenemotion.stages.learn.transitions import Observations

every_prior = pytest.mark.parametrize("name", prior_names())


@pytest.fixture(scope="module")
def filmed(demo_run):
    return read_scene(demo_run / "scene.npz")[0]


def queries(scene):
    points = np.array([[60.0, 255], [60, 255], [400, 183], [-900, 5000], [490, 285]])
    velocity = np.array([[42.0, 0], [np.nan, np.nan], [35, 0], [3, 3], [0, 0]])
    return scene.perspective.states(points, velocity), np.array([1.0, 0.04, 2.5, 30.0, 0.7])


@every_prior
def test_a_prior_answers_any_state_with_a_proper_mixture(filmed, name):
    states, dt = queries(filmed)
    mixture = filmed.prior(name).predict(states, dt)
    assert mixture.weights.sum(1) == pytest.approx(1)
    assert np.isfinite(mixture.means).all() and (np.linalg.eigvalsh(mixture.covariances) > 0).all()
    assert filmed.prior(name).predict(states[2:3], dt[2:3]).mean()[0] == pytest.approx(mixture.mean()[2])
    assert len(filmed.prior(name).predict(states[:0], dt[:0])) == 0


@every_prior
def test_a_walker_on_the_stem_goes_on_along_it(filmed, name):
    assert filmed.prior(name).predict(*queries(filmed)).median()[0] == pytest.approx([102, 255], abs=15)


@every_prior
def test_a_rescaled_prior_predicts_the_same(filmed, name):
    states, dt = queries(filmed)
    twice = filmed.scaled(2)
    found = twice.prior(name).predict(twice.perspective.states(2 * states.position, 2 * states.velocity), dt)
    assert found.mean() == pytest.approx(2 * filmed.prior(name).predict(states, dt).mean(), rel=1e-3)


def test_local_priors_beat_global_ones_on_new_walkers(scene):
    pairs = Observations(by_track(walkers(1, seconds=60)), scene.perspective).linked(2000, 3, np.random.default_rng(0))
    score = {
        n: log_likelihood(scene.prior(n), pairs.start, pairs.duration, pairs.end).mean()
        for n in (*scene.priors, "auto")
    }
    assert score["gaussian"] > score["global"] + 0.3
    assert min(score["kde"], score["auto"]) > score["none"] + 1


def test_local_gaussians_recover_each_cells_linear_law_and_an_empty_cell_gets_the_global_one():
    rng = np.random.default_rng(0)
    cells, inputs = rng.integers(2, size=20_000), rng.normal(size=(20_000, 2))
    laws = np.array([[[1.0, 0.5], [0, 1]], [[-1, 0], [0.3, 2]]])
    outputs = np.matvec(laws[cells], inputs) + 3 * cells[:, None] + rng.normal(0, 0.2, inputs.shape)
    model = LocalGaussian.fit(cells, 3, inputs, outputs, shrinkage=1, floor=1e-3)
    assert model.matrices[:2] == pytest.approx(laws, abs=0.02)
    assert model.covariances[0] == pytest.approx(0.04 * np.eye(2), abs=0.005)
    design = np.column_stack([inputs, np.ones(len(inputs))])
    assert model.matrices[2] == pytest.approx(np.linalg.lstsq(design, outputs)[0][:2].T, abs=1e-3)


@pytest.mark.parametrize(("weight", "sees"), [(0.1, True), (0, False)])
def test_unlinked_pairs_teach_the_kde_what_happens_behind_an_occluder(weight, sees):
    pieces = [[(s, 30, (0, 100), (40, 0)), (s + 50, 30, (200, 140), (40, 0))] for s in range(0, 3000, 150)]
    tracks = straight(*(piece for pair in pieces for piece in pair))
    scene = learn_scene([TrainingData(tracks)], None, ["kde"], config(kde__unlinked_weight=weight))
    states = scene.perspective.states(np.array([[110.0, 100]]), np.array([[40.0, 0]]))
    mixture = scene.kde.predict(states, np.array([4.0]))
    assert (mixture.weights[mixture.means[..., 1] > 130].sum() > 0.5) == sees


def test_the_sample_store_and_the_memory_are_bounded(truth):
    scene = learned(truth, kde__samples=500, learn__memory=1000)
    assert 250 < len(scene.kde.paces) <= 500
    assert len(scene.history) == 1000 and scene.history["time"].min() > 280


def test_a_scene_of_nothing_falls_back_on_constant_velocity():
    scene = learn_scene([TrainingData(empty_table())], (640, 360), ["gaussian", "kde", "codebook", "hmm"], config())
    states = scene.perspective.states(np.array([[5.0, 5]]), np.array([[2.0, 0]]))
    assert scene.prior("auto").predict(states, np.array([3.0])).mean()[0] == pytest.approx([11, 5])
