from dataclasses import replace

import numpy as np
import pytest
from made import STEM, config, learned, straight

from scenemotion import pipeline as api
from scenemotion.pipeline.storage.scene_files import read_scene
from scenemotion.stages.core.mixture import Mixture
from scenemotion.stages.learn.learning import learn_scene
from scenemotion.stages.learn.priors.kernel_sum import MAX_CELLS, KernelSum
from scenemotion.stages.learn.training import TrainingData


def test_the_histogram_approximates_the_estimate(truth, scene):
    states = scene.perspective.states(np.array([[230.0, 215], STEM]), np.array([[33.0, -17], [np.nan, np.nan]]))
    coarse, fine = (
        each.kde.predict(states, np.full(2, 2.0)).median() for each in (learned(truth, kde__histogram=True), scene)
    )
    assert coarse == pytest.approx(fine, abs=8)


@pytest.mark.parametrize(("weight", "sees"), [(0.1, True), (0, False)])
def test_unlinked_pairs_teach_the_kde_what_happens_behind_an_occluder(weight, sees):
    pieces = [[(s, 30, (0, 100), (40, 0)), (s + 50, 30, (200, 140), (40, 0))] for s in range(0, 3000, 150)]
    tracks = straight(*(piece for pair in pieces for piece in pair))
    scene = learn_scene([TrainingData(tracks)], None, ["kde"], config(kde__unlinked_weight=weight))
    states = scene.perspective.states(np.array([[110.0, 100]]), np.array([[40.0, 0]]))
    mixture = scene.kde.predict(states, np.array([4.0]))
    assert (mixture.weights[mixture.means[..., 1] > 130].sum() > 0.5) == sees


def test_the_sample_store_is_bounded(truth):
    assert 250 < len(learned(truth, kde__samples=500).kde.paces) <= 500


def test_a_tracks_own_samples_do_not_crowd_out_those_of_others():
    """The one other walker is a little way off and goes the other way, so each of its samples is further."""
    tracks = straight((0, 70, (0, 100), (40, 0)), (500, 70, (110, 125), (-40, 0)), fps=25)
    scene = learn_scene([TrainingData(tracks)], None, ["kde"], config())
    states = scene.perspective.states(np.array([[50.0, 100]]), time=np.array([1.25]))
    mixture = scene.kde.predict(states, np.array([0.5]))
    kernels = slice(scene.kde.settings.neighbours)
    assert (mixture.weights[0, kernels] > 1e-6).all()
    assert mixture.means[0, kernels, 0] == pytest.approx(30)


def exact_sum(kde, states, dt):
    """Eq. 1 by brute force, for one state: a component for every sample, and constant velocity."""
    known = bool(states.has_velocity[0])
    place, pace, duration, outcome, fallback, persistence = kde.bandwidths[int(known)]
    squared = ((kde.contexts[:, :2] - states.position) ** 2).sum(1) / (place * kde.size) ** 2
    squared += (kde.contexts[:, 4] - np.log(dt)) ** 2 / duration**2
    paces = kde.paces
    if known:
        change = states.pace - kde.contexts[:, 2:4]
        squared += (change**2).sum(1) / (pace * kde.constant.speed) ** 2
        paces = paces + persistence * np.nan_to_num(change)
    weights = np.nan_to_num(kde.weights * np.exp(-squared / 2)) * ~(np.abs(kde.times - states.time) < 3)
    reach = states.size * dt
    covariance = np.diag((kde.constant.spread(states.has_velocity, dt)[0] * outcome * reach) ** 2)
    kernels = Mixture(
        weights[None], (states.position + paces * reach)[None], np.tile(covariance, (1, len(weights), 1, 1))
    )
    return Mixture.pool([kernels, kde.constant.predict(states, dt)], np.array([[1, fallback]]))


def total_variation(exact, estimate):
    """By Monte Carlo, as the mean of max(1 - estimate / exact, 0) over draws from the exact density."""
    rng = np.random.default_rng(0)
    points = np.array([exact.sample(rng) for _ in range(200)])
    return np.maximum(1 - np.exp(estimate.log_density(points) - exact.log_density(points)), 0).mean()


def distances_from_the_exact_sum(kde, scene):
    """Before the fork, at the crossing and off all routes; with and without a velocity and a time of day."""
    points = np.array([STEM, STEM, [150, 252], [150, 252], [490, 285], [490, 285], [60, 30]], float)
    velocities = np.array([[42, 0], [np.nan] * 2, [40, -3], [np.nan] * 2, [-35, 18], [np.nan] * 2, [5, 5]])
    states = scene.perspective.states(points, velocities, np.array([np.nan, np.nan, 30, 30, np.nan, 50, np.nan]))
    dt = np.array([0.1, 1, 3, 4, 2, 0.5, 1])
    estimates = kde.predict(states, dt)
    asked = states if kde.settings.use_velocity else states.without_velocity()
    return np.array([total_variation(exact_sum(kde, asked[[n]], dt[[n]]), estimates[[n]]) for n in range(len(dt))])


def with_settings(kde, **settings):
    return replace(kde, settings=kde.settings.model_copy(update=settings))


def test_the_presets_estimate_is_within_a_hundredth_of_the_exact_sum_and_the_nearest_samples_are_not(truth, tmp_path):
    options = {"config": "transition-kde", "set": {"kde.samples": 10_000}, "models": "kde", "quiet": True}
    scene = read_scene(api.learn(truth, tmp_path / "scene.npz", **options))[0]
    assert distances_from_the_exact_sum(scene.kde, scene).max() < 0.01
    assert distances_from_the_exact_sum(with_settings(scene.kde, full_sum=False), scene).max() > 0.1


def test_the_full_sum_is_as_near_with_velocities_and_narrow_kernels(scene):
    kde = with_settings(scene.kde.only(np.arange(0, len(scene.kde.paces), 5)), full_sum=True)
    assert distances_from_the_exact_sum(kde, scene).max() < 0.01


def test_outcomes_in_more_cells_than_fit_keep_their_weight_mean_and_covariance():
    outcomes = np.random.default_rng(0).normal([3, -1], [50, 20], (5000, 2))
    samples = KernelSum.of(np.zeros((5000, 1)), outcomes, np.ones(5000), np.zeros(5000))
    weights, means, scatters = samples.components(np.zeros((1, 1)), np.array([np.nan]), np.ones((1, 2)), 3.0, 0.0)
    mixture = Mixture(weights / 5000, means, scatters)
    assert weights.shape[1] <= MAX_CELLS + 1 and weights.sum() == pytest.approx(5000)
    assert mixture.mean()[0] == pytest.approx(outcomes.mean(0))
    assert mixture.covariance()[0] == pytest.approx(np.cov(outcomes.T, bias=True))


@pytest.mark.parametrize("count", [0, 2])
def test_a_full_sum_with_no_samples_is_constant_velocity(scene, count):
    kde = with_settings(scene.kde.only(np.arange(0)), full_sum=True)
    states = scene.perspective.states(np.array([STEM, STEM]), np.array([[42, 0], [np.nan] * 2]))[:count]
    found, plain = (prior.predict(states, np.ones(count)) for prior in (kde, scene.constant))
    assert found.log_density(states.position) == pytest.approx(plain.log_density(states.position))
