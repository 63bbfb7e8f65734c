import numpy as np
import pytest
from made import STEM

from scenemotion.stages.predict.metropolis import MetropolisSettings, Particles
from scenemotion.stages.predict.simulate import path_prior, sample_paths


def branches(scene, prior, count, particles=None):
    """Return the shares of the paths from the stem that are on the upper and the lower branch, well past the fork."""
    states = scene.perspective.states(np.tile(STEM, (count, 1)))
    ends = sample_paths(prior, scene.perspective, states, 0.5, 11, np.random.default_rng(0), None, particles)[:, -1]
    return (ends[:, 1] < 220).mean(), (ends[:, 1] > 290).mean()


@pytest.mark.parametrize("name", ["codebook", "kde", "auto"])
def test_paths_take_both_branches_in_about_the_true_shares(scene, truth, name):
    routes = truth[truth["route"].str.startswith("fork")].drop_duplicates("track_id")["route"]
    upper, lower = branches(scene, path_prior(scene, name), 1200)
    assert upper == pytest.approx((routes == "fork upper").mean(), abs=0.12)
    assert upper + lower > 0.9


def test_autos_paths_take_both_branches(scene):
    upper, lower = branches(scene, scene.prior("auto"), 400)
    assert min(upper, lower) > 0.15 and upper + lower > 0.85


def test_sampled_speeds_spread_about_as_the_walkers_do(scene, truth):
    states = scene.perspective.states(np.tile(STEM, (400, 1)))
    paths = sample_paths(scene.codebook, scene.perspective, states, 0.25, 8, np.random.default_rng(0))
    stem = truth[truth["route"].str.startswith("fork") & truth["x"].between(60, 140)].groupby("track_id")
    speeds = (stem["x"].diff() / stem["time"].diff()).dropna()
    assert np.abs(paths[:, -1, 0] - paths[:, -2, 0]).std() / 0.25 == pytest.approx(speeds.std(), rel=0.5)


def test_likely_paths_from_the_sampler_take_both_branches(scene):
    particles = Particles(np.full(60, 20.0), MetropolisSettings(particles=8, iterations=20), np.random.default_rng(0))
    upper, lower = branches(scene, scene.kde, 60, particles)
    assert min(upper, lower) > 0.15 and upper + lower > 0.85
