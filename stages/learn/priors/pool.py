"""The `auto` prior: a scene's priors pooled with constant velocity, by weights chosen on held-out tracks."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import MIN_DENSITY, Array, Floats, log_sum_exp, normalise
from ...core.mixture import Mixture
from ...core.prior import MotionPrior, States, log_likelihood
from ...core.stored import stored_keys
from ..transitions import Transitions

SPAN_EDGES = np.array([0.6, 2.0])
"""The limits, in seconds, that divide the prediction's duration into spans. Each span has its own weights."""
SPAN_NAMES = [*(f"up to {edge:g} s" for edge in SPAN_EDGES), f"over {SPAN_EDGES[-1]:g} s"]
CONSTANT_PSEUDO_COUNT = 20.0
"""Constant velocity starts with a pseudo-count of this many transitions, so that thin evidence changes little."""
CONSTANT_PSEUDO_SHARE = 0.03
"""This share of the number of held-out transitions is added to that pseudo-count."""
MAX_POOL_LOG_RATIO = 30
"""A transition's log likelihood ratio against constant velocity is clipped to plus or minus this limit."""
MIN_SPAN_TESTS = 30
"""A span with fewer held-out transitions than this is weighted on the transitions of all spans."""
EM_ITERATIONS = 40
"""The number of iterations of expectation-maximisation."""
MIN_POOL_WEIGHT = 0.02
"""A prior whose weight is below this limit is dropped from the mixture."""


@dataclass(frozen=True)
class Pool:
    """The mixing weights of a scene's priors, and how well each prior did on held-out transitions."""

    names: Array
    """The names of the priors, with `none` first."""
    weights: Floats
    """The weights without and with an incoming velocity. Shape: (2, spans, priors)."""
    log_ratios: Floats
    """The mean held-out log likelihood above that of constant velocity, for each prior and lastly for the whole pool.

    Shape: (2, spans, priors + 1).
    """

    STORED_KEYS = stored_keys("names weights", gains="log_ratios")

    @classmethod
    def fit(cls, trials: Mapping[str, MotionPrior], tests: Transitions) -> Self:
        """Weight the priors in `trials` by their likelihood on `tests`, which they must not have been trained on."""
        tests = tests[tests.start.has_velocity]
        weights = np.zeros((2, len(SPAN_EDGES) + 1, len(trials)))
        log_ratios = np.zeros((*weights.shape[:2], len(trials) + 1))
        spans = np.searchsorted(SPAN_EDGES, tests.duration)
        for known, states in enumerate([tests.start.without_velocity(), tests.start]):
            scores = np.column_stack([log_likelihood(p, states, tests.duration, tests.end) for p in trials.values()])
            scores = np.clip(scores - scores[:, :1], -MAX_POOL_LOG_RATIO, MAX_POOL_LOG_RATIO)
            for span in range(weights.shape[1]):
                some = scores[spans == span] if (spans == span).sum() >= MIN_SPAN_TESTS else scores
                weights[known, span] = shares = _mixing_weights(some)
                pooled = log_sum_exp(some + np.log(np.maximum(shares, MIN_DENSITY)))
                log_ratios[known, span] = np.column_stack([some, pooled]).sum(0) / max(len(some), 1)
        return cls(np.array(list(trials)), weights, log_ratios)


def _mixing_weights(scores: Floats) -> Floats:
    """Fit mixing weights to log likelihoods of the shape (transitions, priors), by expectation-maximisation."""
    shares = np.full(scores.shape[1], 1 / scores.shape[1])
    likelihoods = np.exp(scores)
    for _ in range(EM_ITERATIONS):
        counts = normalise(likelihoods * shares).sum(0)
        counts[0] += CONSTANT_PSEUDO_COUNT + CONSTANT_PSEUDO_SHARE * len(scores)
        shares = normalise(counts)
    return normalise(shares * (shares >= MIN_POOL_WEIGHT)) * (shares >= MIN_POOL_WEIGHT)


@dataclass(frozen=True)
class PooledPrior:
    """A weighted mixture of priors. `weights` has the shape of `Pool.weights`."""

    priors: list[MotionPrior]
    weights: Floats

    def predict(self, states: States, dt: Floats) -> Mixture:
        shares = self.weights[states.has_velocity.astype(int), np.searchsorted(SPAN_EDGES, dt)]
        used = np.flatnonzero(self.weights.any((0, 1)))
        return Mixture.pool([self.priors[index].predict(states, dt) for index in used], shares[:, used])

    def for_paths(self) -> "PooledPrior":
        """Return the pool for sampling paths, without constant velocity wherever learned priors have most weight.

        In a single forecast, constant velocity guards against surprises. If it is sampled at every step, it throws most
        paths off their route.
        """
        learned = self.weights * (np.arange(len(self.priors)) > 0)
        trusted = learned.sum(-1, keepdims=True) > 0.5
        return PooledPrior(self.priors, np.where(trusted, normalise(learned), self.weights))
