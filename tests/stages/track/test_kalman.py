import numpy as np
import pytest

from scenemotion.stages.track.kalman import (
    ACCELERATION,
    INITIAL_PARAMETERS,
    NOISE,
    POSITION,
    filter_tracklets,
    fit_parameters,
    measurements,
    refilter,
    smooth_tracklets,
)


def chain(values, times):
    return measurements(values[:, None], times, np.ones(len(times)), np.ones(len(times))), np.arange(len(times)) - 1


def test_the_smoother_equals_gaussian_process_regression():
    rng = np.random.default_rng(0)
    times = np.sort(rng.uniform(0, 4, 12))
    values = 0.3 * times + rng.normal(0, 0.01, 12)
    noise, walk, acceleration = 0.04, 0.05, 0.4
    early, late = (pick(*np.meshgrid(times - times[0], times - times[0])) for pick in (np.minimum, np.maximum))
    prior = 1e4 * (1 + early * late) + walk**2 * early + acceleration**2 * early**2 * (late / 2 - early / 6)
    expected = prior @ np.linalg.solve(prior + noise**2 * np.eye(12), values)
    found = smooth_tracklets(*chain(values, times), np.array([[noise, walk, acceleration, 0]]))
    assert found[:, 0, POSITION] == pytest.approx(expected, abs=1e-5)


def test_the_level_follows_the_noise():
    rng = np.random.default_rng(0)
    values = rng.normal(0, 1, 600) * np.repeat([0.01, 0.1], 300)
    levels = filter_tracklets(*chain(values, np.arange(600) / 25), INITIAL_PARAMETERS[:1]).levels
    assert np.median(levels[400:]) / np.median(levels[100:300]) == pytest.approx(100, rel=0.5)


def test_filtering_only_what_changed_gives_what_filtering_all_does():
    rng = np.random.default_rng(0)
    data, before = chain(np.cumsum(rng.normal(0.02, 0.02, 300)), np.arange(300) / 10)
    found = filter_tracklets(data, before, INITIAL_PARAMETERS[:1])
    cut = np.where(np.arange(300) == 100, -1, before)
    refilter(found, cut != before, data, cut, INITIAL_PARAMETERS[:1], False, True)
    expected = filter_tracklets(data, cut, INITIAL_PARAMETERS[:1])
    assert found.states[:, 0, POSITION] == pytest.approx(expected.states[:, 0, POSITION], abs=0.002)


def test_fitting_finds_the_noise_and_the_acceleration():
    rng = np.random.default_rng(0)
    count, step, noise, acceleration = 4000, 0.1, 0.2, 1.5
    velocities = np.cumsum(rng.normal(0, acceleration * np.sqrt(step), count))
    velocities -= np.repeat(velocities[::40], 40)
    data, before = chain(np.cumsum(velocities) * step + rng.normal(0, noise, count), np.arange(count) * step)
    before[::40] = -1
    starts = np.flatnonzero(np.arange(count) % 40 < 30)
    found = INITIAL_PARAMETERS[:1]
    for _ in range(4):
        found = fit_parameters(
            data, before, starts, starts + rng.integers(1, 10, len(starts)), found, INITIAL_PARAMETERS[:1]
        )
    assert found[0, [NOISE, ACCELERATION]] == pytest.approx([noise, acceleration], rel=0.35)
