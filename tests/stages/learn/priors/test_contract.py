"""What every prior must do."""

import numpy as np
import pytest
from made import walkers

from scenemotion.pipeline.storage.scene_files import read_scene
from scenemotion.stages.core.prior import log_likelihood
from scenemotion.stages.core.table import by_track
from scenemotion.stages.learn.priors.registry import prior_names
from scenemotion.stages.learn.transitions import Observations

pytestmark = pytest.mark.slow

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
    assert score["codebook"] > score["none"] + 0.3
    assert min(score["kde"], score["auto"]) > score["none"] + 1
