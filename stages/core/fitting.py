"""Maximum a posteriori fits of a few positive parameters, by Fisher scoring on their logarithms.

The number of steps is fixed and there is no line search, so a fit changes smoothly with its data.
"""

from collections.abc import Callable

import numpy as np

from .arrays import Floats

DIFFERENCE_STEP = 1e-4
"""The change in a parameter's logarithm with which a derivative is measured."""
MAX_LOG_STEP = 0.7
"""One step changes a parameter's logarithm by less than this."""
DAMPING = 0.02
"""The Levenberg-Marquardt damping, relative to the diagonal of the information matrix."""

LogLikelihoods = Callable[[Floats], Floats]
"""A function from the parameters to each sample's log likelihood."""


def slopes(log_likelihoods: LogLikelihoods, parameters: Floats) -> Floats:
    """Differentiate each sample's log likelihood by each parameter's logarithm. Shape: (samples, parameters)."""
    current = log_likelihoods(parameters)
    nudged = parameters * np.exp(DIFFERENCE_STEP * np.eye(len(parameters)))
    return np.column_stack([log_likelihoods(each) - current for each in nudged]) / DIFFERENCE_STEP


def scoring_step(
    parameters: Floats, sample_slopes: Floats, guess: Floats, prior_precision: float, weights: Floats | float = 1.0
) -> Floats:
    """Take one damped step of Fisher scoring, and return the new parameters.

    The parameters' logarithms have a Gaussian prior with precision `prior_precision`, centred on those of `guess`.
    """
    weighted = sample_slopes.T * weights
    information = weighted @ sample_slopes
    own = np.diag(information)
    damped = information + np.diag(prior_precision + DAMPING * (own + own.mean()))
    step = np.linalg.solve(damped, weighted.sum(1) - prior_precision * np.log(parameters / guess))
    return parameters * np.exp(MAX_LOG_STEP * np.tanh(step / MAX_LOG_STEP))


def fit_by_scoring(
    log_likelihoods: LogLikelihoods,
    start: Floats,
    guess: Floats,
    prior_precision: float,
    steps: int,
    weights: Floats | float = 1.0,
) -> Floats:
    """Return the parameters after `steps` steps of Fisher scoring from `start`. `weights` weights the samples."""
    parameters = start
    for _ in range(steps):
        parameters = scoring_step(parameters, slopes(log_likelihoods, parameters), guess, prior_precision, weights)
    return parameters
