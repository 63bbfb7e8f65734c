"""Companions keep their sides.

Two who walk together stray from their courses together, so each link by itself says little about which is which after
a long gap. How they stand to each other says more.
"""

import numpy as np
import scipy

from ...core.arrays import Bools, Floats, Ints, length
from ...core.matching import margins
from ..kalman import HEIGHT, POSITION, VELOCITY
from .chains import Chains
from .links import Judge

LONG_GAP_SECONDS = 1.01
NEAR_SIZES, NEAR_SECONDS = 2.5, 3.01
ALIKE_PACE = 0.25
"""In object sizes per second: the most that companions' velocities differ by."""
DRIFT_SIZES = 0.45
"""The standard deviation of the change in their offset over a gap."""


def keep_sides(judge: Judge, chains: Chains) -> None:
    """Exchange the heads of two companions' long gaps, where that is likelier once their offset counts."""
    rows = judge.rows
    tails, heads = chains.links()
    long = (rows.times[heads] - rows.times[tails] > LONG_GAP_SECONDS) & (rows.missed(tails, heads) > 0)
    tails, heads = tails[long], heads[long]
    if len(tails) < 2:
        return
    judge.read(chains)
    reach = NEAR_SIZES * np.quantile(rows.sizes[tails], 0.9)
    tree = scipy.spatial.KDTree(np.column_stack([rows.places[tails] / reach, rows.times[tails] / NEAR_SECONDS]))
    pairs = tree.query_pairs(1.0, p=np.inf, output_type="ndarray")
    before, left_together = _offsets(judge, judge.filtered.past.states, tails[pairs], 1)
    after, came_together = _offsets(judge, judge.filtered.future.states, heads[pairs], -1)
    both_hidden = rows.times[tails[pairs]].max(1) < rows.times[heads[pairs]].min(1)
    together = left_together & came_together & both_hidden
    pairs = pairs[together]
    kept, exchanged = (judge.log_ratios(tails[pairs].ravel(), heads[each].ravel()) for each in (pairs, pairs[:, ::-1]))
    gains = (exchanged - kept).reshape(-1, 2).sum(1) - 2 * (before * after)[together].sum(1) / DRIFT_SIZES**2
    best = pairs[(margins(pairs.ravel(), gains.repeat(2)).reshape(-1, 2) > 0).all(1)]
    chains.join(tails[best].ravel(), heads[best[:, ::-1]].ravel())


def _offsets(judge: Judge, states: Floats, pairs: Ints, sign: int) -> tuple[Floats, Bools]:
    """Between the two rows of each pair, at one moment and in object sizes; and whether they are companions."""
    rows = judge.rows
    sizes = rows.sizes[pairs].mean(1, keepdims=True)
    places = states[pairs, :HEIGHT, POSITION]
    velocities = sign * states[pairs, :HEIGHT, VELOCITY]
    lag = np.diff(rows.times[pairs])
    offsets = (places[:, 0] + lag * velocities.mean(1) - places[:, 1]) / sizes
    alike = length((velocities[:, 0] - velocities[:, 1]) / sizes) < ALIKE_PACE
    return offsets, alike & (length(offsets) < NEAR_SIZES) & (np.abs(lag[:, 0]) < NEAR_SECONDS)
