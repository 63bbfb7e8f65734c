"""Sets thresholds from the peaks that a cue reached on held-out normal data."""

import numpy as np

from ...core.arrays import Floats
from .settings import AnomalySettings

LEVEL_QUANTILE = 0.9
"""The setting `margin` multiplies this quantile of the peaks."""
TAIL_SHARE = 0.15
"""At most this share of the peaks, the highest, are replaced by an exponential tail."""
MIN_TAIL_RANK = 3
"""With `MANY_PEAKS` or more, the exponential tail begins at this rank from the top."""
MANY_PEAKS = 1000
"""With fewer peaks than this, the rank at which the tail begins grows in inverse proportion to their number."""
SLOPE_RANK_RATIO = 3
"""The tail's slope is measured between the rank at which it begins and this multiple of that rank."""


def level_exceeded(peaks: Floats, exceedances: float) -> float:
    """Return the level that a new sample of as many peaks is expected to exceed `exceedances` times (possibly under 1).

    Above some rank, the tail is taken to fall exponentially, and the peaks there are not used. Among few peaks that is
    a good share of them, so that true anomalies in the training data do no harm. Many peaks show the tail's own shape.
    """
    if not len(peaks):
        return np.inf

    def at_rank(rank: float) -> float:
        return float(np.quantile(peaks, max(1 - rank / (len(peaks) + 1), 0), method="weibull"))

    rank = min(TAIL_SHARE * len(peaks), MIN_TAIL_RANK * max(MANY_PEAKS / len(peaks), 1))
    if exceedances >= rank:
        return at_rank(exceedances)
    scale = (at_rank(rank) - at_rank(SLOPE_RANK_RATIO * rank)) / np.log(SLOPE_RANK_RATIO)
    return at_rank(rank) + scale * float(np.log(rank / exceedances))


def threshold(peaks: Floats, hours: float, share: float, settings: AnomalySettings) -> float:
    """Return the threshold for a cue that has this `share` of the false-alarm budget.

    `peaks` are the cue's peaks in `hours` of normal data. The threshold is infinite if there are none.
    """
    if settings.margin and len(peaks):
        return settings.margin * float(np.quantile(peaks, LEVEL_QUANTILE))
    return level_exceeded(peaks, share * settings.events_per_hour * hours)
