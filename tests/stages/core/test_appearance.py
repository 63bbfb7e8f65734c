import numpy as np
import pytest
from scipy.stats import wasserstein_distance

from scenemotion.stages.core.appearance import earth_movers
from scenemotion.stages.core.arrays import normalise


def test_the_earth_movers_distance_equals_scipys():
    a, b = normalise(np.random.default_rng(0).random((2, 1, 3, 16)))
    expected = np.mean([wasserstein_distance(range(16), range(16), p, q) for p, q in zip(a[0], b[0])])
    assert earth_movers(a, b).item() == pytest.approx(expected)
