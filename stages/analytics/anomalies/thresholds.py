"""Thresholds from the peaks that a cue reached on held-out normal data."""

import numpy as np

from ...core.arrays import Floats
from .settings import AnomalySettings

LEVEL_QUANTILE = 0.9
TAIL_SHARE = 0.15
LEAST_TAIL_RANK = 3
MANY_PEAKS = 1000
SLOPE_RANKS = 3
"""The tail's slope is measured from its first rank to so many times that."""


def level_exceeded(peaks: Floats, exceedances: float) -> float:
    """The level that a new sample of as many peaks is expected to exceed this often, which may be a fraction.

    Above some rank, the tail is taken to fall exponentially, and the peaks there are not used. Among few peaks that is
    a good share of them, so that true anomalies in the learning data do no harm. Many peaks show the tail's own shape.
    """
    if not len(peaks):
        return np.inf

    def at_rank(rank: float) -> float:
        return float(np.quantile(peaks, max(1 - rank / (len(peaks) + 1), 0), method="weibull"))

    rank = min(TAIL_SHARE * len(peaks), LEAST_TAIL_RANK * max(MANY_PEAKS / len(peaks), 1))
    if exceedances >= rank:
        return at_rank(exceedances)
    scale = (at_rank(rank) - at_rank(SLOPE_RANKS * rank)) / np.log(SLOPE_RANKS)
    return at_rank(rank) + scale * float(np.log(rank / exceedances))


def threshold(peaks: Floats, hours: float, share: float, settings: AnomalySettings) -> float:
    """For a cue that has this share of the budget, from its peaks in so many hours. Infinite if there are none."""
    if settings.margin and len(peaks):
        return settings.margin * float(np.quantile(peaks, LEVEL_QUANTILE))
    return level_exceeded(peaks, share * settings.events_per_hour * hours)
