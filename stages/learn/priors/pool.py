"""The `auto` prior: a scene's priors pooled with constant velocity, by weights chosen on held-out tracks."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import LEAST_DENSITY, Array, Floats, log_sum_exp, normalise
from ...core.mixture import Mixture
from ...core.prior import MotionPrior, States, log_likelihood
from ...core.stored import stored_keys
from ..transitions import Transitions

SPAN_EDGES = np.array([0.6, 2.0])
"""Seconds that part the spans of dt, each of which has weights of its own."""
SPAN_NAMES = [*(f"up to {edge:g} s" for edge in SPAN_EDGES), f"over {SPAN_EDGES[-1]:g} s"]
PLAIN_VOTES = 20.0
"""Held-out transitions' worth of trust that constant velocity starts with, so that thin evidence changes little."""
PLAIN_SHARE = 0.03
"""Of the held-out transitions, added to that trust."""
MOST_LOG_RATIO = 30
LEAST_TESTS = 30
"""With fewer in a span, it is weighed on those of every span."""
ITERATIONS = 40
LEAST_WEIGHT = 0.02


@dataclass(frozen=True)
class Pool:
    names: Array
    """The priors, `none` first."""
    weights: Floats
    """Shape (2, spans, priors): without and with an incoming velocity."""
    log_ratios: Floats
    """Shape (2, spans, priors + 1): held-out log likelihood above constant velocity's; last, the pool's own."""

    STORED_KEYS = stored_keys("names weights", gains="log_ratios")

    @classmethod
    def fit(cls, trials: Mapping[str, MotionPrior], tests: Transitions) -> Self:
        """The trial priors must not have learned from the test transitions."""
        tests = tests[tests.start.has_velocity]
        weights = np.zeros((2, len(SPAN_EDGES) + 1, len(trials)))
        log_ratios = np.zeros((*weights.shape[:2], len(trials) + 1))
        spans = np.searchsorted(SPAN_EDGES, tests.duration)
        for known, states in enumerate([tests.start.without_velocity(), tests.start]):
            scores = np.column_stack([log_likelihood(p, states, tests.duration, tests.end) for p in trials.values()])
            scores = np.clip(scores - scores[:, :1], -MOST_LOG_RATIO, MOST_LOG_RATIO)
            for span in range(weights.shape[1]):
                some = scores[spans == span] if (spans == span).sum() >= LEAST_TESTS else scores
                weights[known, span] = shares = _best_shares(some)
                pooled = log_sum_exp(some + np.log(np.maximum(shares, LEAST_DENSITY)))
                log_ratios[known, span] = np.column_stack([some, pooled]).sum(0) / max(len(some), 1)
        return cls(np.array(list(trials)), weights, log_ratios)


def _best_shares(scores: Floats) -> Floats:
    """Expectation-maximisation of mixing weights."""
    shares = np.full(scores.shape[1], 1 / scores.shape[1])
    likelihoods = np.exp(scores)
    for _ in range(ITERATIONS):
        votes = normalise(likelihoods * shares).sum(0)
        votes[0] += PLAIN_VOTES + PLAIN_SHARE * len(scores)
        shares = normalise(votes)
    return normalise(shares * (shares >= LEAST_WEIGHT)) * (shares >= LEAST_WEIGHT)


@dataclass(frozen=True)
class PooledPrior:
    priors: list[MotionPrior]
    weights: Floats

    def predict(self, states: States, dt: Floats) -> Mixture:
        shares = self.weights[states.has_velocity.astype(int), np.searchsorted(SPAN_EDGES, dt)]
        used = np.flatnonzero(self.weights.any((0, 1)))
        return Mixture.pool([self.priors[index].predict(states, dt) for index in used], shares[:, used])

    def for_paths(self) -> "PooledPrior":
        """Without constant velocity, wherever the learned priors have most of the weight.

        Its share insures one forecast against surprise. Drawn from at every step, it throws most paths off their route.
        """
        learned = self.weights * (np.arange(len(self.priors)) > 0)
        trusted = learned.sum(-1, keepdims=True) > 0.5
        return PooledPrior(self.priors, np.where(trusted, normalise(learned), self.weights))
