import numpy as np
import pytest
from scipy.stats import ks_2samp

from scenemotion.stages.predict.metropolis import PROPOSALS, MetropolisSettings, metropolis


@pytest.mark.parametrize("proposal", PROPOSALS)
def test_the_samplers_draws_match_the_exact_conditional(scene, proposal):
    rng = np.random.default_rng(0)
    target = scene.kde.predict(scene.perspective.states(np.array([[130.0, 254]])), np.array([2.5]))
    drawn, accepted = metropolis(
        target, np.tile(target.mean(), (600, 1, 1)), MetropolisSettings(proposal=proposal, iterations=500), rng
    )
    exact = target[np.zeros(4000, int)].sample(rng)
    assert (ks_2samp(drawn[:, 0], exact).pvalue > 0.005).all() and 0 < accepted < 1
