import numpy as np
import pytest
from scipy.stats import multivariate_normal

from scenemotion.stages.core.mixture import Mixture

WEIGHTS, MEANS = np.array([0.7, 0.3]), np.array([[0.0, 0.0], [10.0, 5.0]])
COVARIANCES = np.array([[[4.0, 1.0], [1.0, 2.0]], [[0.3, 0.0], [0.0, 0.3]]])
FORK = Mixture(WEIGHTS[None], MEANS[None], COVARIANCES[None])


def test_density_equals_scipys():
    point = np.array([2.0, 1.0])
    expected = sum(w * multivariate_normal(m, c).pdf(point) for w, m, c in zip(WEIGHTS, MEANS, COVARIANCES))
    assert FORK.log_density(point[None]) == pytest.approx(np.log(expected))


def test_samples_have_the_stated_moments():
    samples = FORK[np.zeros(40_000, int)].sample(np.random.default_rng(0))
    assert samples.mean(0) == pytest.approx([3.0, 1.5], abs=0.1)
    assert np.cov(samples.T) == pytest.approx(FORK.covariance()[0], rel=0.05)


def test_a_sample_keeps_to_one_branch():
    samples = FORK[np.zeros(40_000, int)].sample(np.random.default_rng(0))
    assert ((samples[:, 0] > 8) & (samples[:, 1] < 2)).mean() < 0.001


def test_the_mode_is_the_densest_point():
    assert FORK.mode()[0] == pytest.approx([10, 5], abs=0.01)


def test_the_median_lies_on_the_heavier_branch():
    assert np.hypot(*FORK.median()[0]) < 1.5
