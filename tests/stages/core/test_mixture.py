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


def test_the_median_lies_on_the_heavier_branch():
    assert np.hypot(*FORK.median()[0]) < 1.5


def test_a_product_has_the_product_of_the_densities():
    target = Mixture(np.array([[0.3, 0.7]]), np.array([[[-2.0, 0], [2, 1]]]), np.array([[np.eye(2), [[2, 1], [1, 3]]]]))
    steady = Mixture.single(np.array([[-1.0, 0.5]]), np.diag([4.0, 0.5])[None])
    points = np.random.default_rng(0).normal(0, 2, (20, 1, 2))
    ratios = target.times(steady).log_density(points) - target.log_density(points) - steady.log_density(points)
    assert np.ptp(ratios) == pytest.approx(0, abs=1e-9)
