"""Maximum a posteriori fits of a few positive parameters, by Fisher scoring on their logarithms.

The number of steps is fixed and there is no line search, so a fit changes smoothly with its data.
"""

from collections.abc import Callable

import numpy as np

from .arrays import Floats

NUDGE = 1e-4
LONGEST_STEP = 0.7
"""Of a parameter's logarithm: to measure a slope, and in one step."""
DAMPING = 0.02

LogLikelihoods = Callable[[Floats], Floats]
"""From parameters to each sample's log likelihood."""


def slopes(log_likelihoods: LogLikelihoods, parameters: Floats) -> Floats:
    """Of each sample's log likelihood, by each parameter's logarithm. Shape: (samples, parameters)."""
    here = log_likelihoods(parameters)
    nudged = parameters * np.exp(NUDGE * np.eye(len(parameters)))
    return np.column_stack([log_likelihoods(each) - here for each in nudged]) / NUDGE


def scoring_step(
    parameters: Floats, sample_slopes: Floats, guess: Floats, trust: float, weights: Floats | float = 1.0
) -> Floats:
    """One step uphill. The logarithms have a Gaussian prior about those of the guess, whose precision is `trust`."""
    weighted = sample_slopes.T * weights
    information = weighted @ sample_slopes
    own = np.diag(information)
    damped = information + np.diag(trust + DAMPING * (own + own.mean()))
    step = np.linalg.solve(damped, weighted.sum(1) - trust * np.log(parameters / guess))
    return parameters * np.exp(LONGEST_STEP * np.tanh(step / LONGEST_STEP))


def fit_by_scoring(
    log_likelihoods: LogLikelihoods,
    start: Floats,
    guess: Floats,
    trust: float,
    steps: int,
    weights: Floats | float = 1.0,
) -> Floats:
    parameters = start
    for _ in range(steps):
        parameters = scoring_step(parameters, slopes(log_likelihoods, parameters), guess, trust, weights)
    return parameters
