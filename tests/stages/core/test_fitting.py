import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import gamma

from scenemotion.stages.core.fitting import fit_by_scoring


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(0.5, 5), st.floats(0.2, 5))
def test_scoring_reaches_scipys_maximum_likelihood(shape, scale):
    sample = np.random.default_rng(0).gamma(shape, scale, 500)
    found = fit_by_scoring(lambda p: gamma.logpdf(sample, p[0], scale=p[1]), np.ones(2), np.ones(2), 1e-6, 40)
    assert found == pytest.approx(gamma.fit(sample, floc=0)[::2], rel=0.01)


def test_with_no_samples_the_guess_is_reached():
    assert fit_by_scoring(lambda p: np.zeros(0), np.ones(2), np.array([2, 0.5]), 1.0, 10) == pytest.approx([2, 0.5])
