import numpy as np
import pytest

from scenemotion.stages.track.kalman import GUESS, filter_chains, smooth_chains


def test_the_smoother_equals_gaussian_process_regression():
    rng = np.random.default_rng(0)
    times, before = np.sort(rng.uniform(0, 4, 12)), np.arange(12) - 1
    values, parameters, (noise, process_noise, speed, time_constant) = (
        0.3 * times + rng.normal(0, 0.01, 12),
        GUESS[:1],
        GUESS[0],
    )
    states = filter_chains(values[:, None], times, np.ones(12), np.ones(12), before, parameters, False)
    s, t = np.meshgrid(times - times[0], times - times[0])
    decays = np.exp(-s / time_constant) + np.exp(-t / time_constant) - np.exp(-abs(s - t) / time_constant) - 1
    prior = (
        1e4
        + process_noise**2 * np.minimum(s, t)
        + speed**2 * time_constant * (2 * np.minimum(s, t) + time_constant * decays)
    )
    expected = prior @ np.linalg.solve(prior + noise**2 * np.eye(12), values)
    assert smooth_chains(states, times, np.ones(12), before, parameters)[:, 0] == pytest.approx(expected, abs=1e-5)
