import numpy as np
import pytest
from made import STEM

from scenemotion.stages.predict.metropolis import MetropolisSettings, Particles
from scenemotion.stages.predict.simulate import sample_paths


def branches(scene, prior, count, particles=None):
    """The shares of paths from the stem that are on the upper branch, and on the lower, once well past the fork."""
    states = scene.perspective.states(STEM + np.outer(np.linspace(-4, 4, count), (0, 1)))
    ends = sample_paths(prior, scene.perspective, states, 0.5, 11, np.random.default_rng(0), None, particles)[:, -1]
    return (ends[:, 1] < 220).mean(), (ends[:, 1] > 290).mean()


@pytest.mark.parametrize("name", ["codebook", "kde", "auto"])
def test_paths_take_both_branches_in_about_the_true_shares(scene, truth, name):
    routes = truth[truth["route"].str.startswith("fork")].drop_duplicates("track_id")["route"]
    upper, lower = branches(scene, scene.prior(name), 1200)
    assert upper / (upper + lower) == pytest.approx((routes == "fork upper").mean(), abs=0.12)
    assert upper + lower > 0.9


def test_likely_paths_from_the_sampler_take_both_branches(scene):
    particles = Particles(np.full(60, 20.0), MetropolisSettings(particles=8, iterations=20), np.random.default_rng(0))
    upper, lower = branches(scene, scene.kde, 60, particles)
    assert min(upper, lower) > 0.15 and upper + lower > 0.85
