"""A rule against swapping the ids of two objects that travel side by side and are hidden together.

Companions stray from their predicted courses together, so after a long gap each link alone says little about which is
which. The offset between the two changes less, and says more.
"""

import numpy as np
import scipy

from ...core.arrays import Bools, Floats, Ints, length
from ...core.matching import margins
from ..kalman import HEIGHT, POSITION, VELOCITY
from .link_scorer import LinkScorer
from .tracklets import Tracklets

LONG_GAP_SECONDS = 1.01
"""The rule applies to gaps of more than this many seconds."""
COMPANION_SIZES = 2.5
"""Companions are less than this many object sizes apart."""
COMPANION_LAG_SECONDS = 3.01
"""Companions vanish within this many seconds of each other, and reappear within the same."""
MAX_PACE_DIFFERENCE = 0.25
"""Companions' velocities differ by less than this many object sizes per second."""
OFFSET_DRIFT_SIZES = 0.45
"""The standard deviation of the change in two companions' offset over a gap, in object sizes."""


def swap_companions(scorer: LinkScorer, tracklets: Tracklets) -> None:
    """Swap the heads of two companions' long gaps, in place, where that is likelier once their offset is scored."""
    detections = scorer.detections
    tails, heads = tracklets.links()
    long = (detections.times[heads] - detections.times[tails] > LONG_GAP_SECONDS) & (
        detections.missed(tails, heads) > 0
    )
    tails, heads = tails[long], heads[long]
    if len(tails) < 2:
        return
    scorer.update(tracklets)
    reach = COMPANION_SIZES * np.quantile(detections.sizes[tails], 0.9)
    tree = scipy.spatial.KDTree(
        np.column_stack([detections.places[tails] / reach, detections.times[tails] / COMPANION_LAG_SECONDS])
    )
    pairs = tree.query_pairs(1.0, p=np.inf, output_type="ndarray")
    before, left_together = _offsets(scorer, scorer.filtered.past.states, tails[pairs], 1)
    after, came_together = _offsets(scorer, scorer.filtered.future.states, heads[pairs], -1)
    both_hidden = detections.times[tails[pairs]].max(1) < detections.times[heads[pairs]].min(1)
    together = left_together & came_together & both_hidden
    pairs = pairs[together]
    kept, exchanged = (scorer.log_ratios(tails[pairs].ravel(), heads[each].ravel()) for each in (pairs, pairs[:, ::-1]))
    gains = (exchanged - kept).reshape(-1, 2).sum(1) - 2 * (before * after)[together].sum(1) / OFFSET_DRIFT_SIZES**2
    best = pairs[(margins(pairs.ravel(), gains.repeat(2)).reshape(-1, 2) > 0).all(1)]
    tracklets.join(tails[best].ravel(), heads[best[:, ::-1]].ravel())


def _offsets(scorer: LinkScorer, states: Floats, pairs: Ints, sign: int) -> tuple[Floats, Bools]:
    """Return the offset within each pair of detections, and whether the two are companions.

    The offset is in object sizes, with both moved to the same moment. `sign` is -1 for the backward filter's `states`.
    """
    detections = scorer.detections
    sizes = detections.sizes[pairs].mean(1, keepdims=True)
    places = states[pairs, :HEIGHT, POSITION]
    velocities = sign * states[pairs, :HEIGHT, VELOCITY]
    lag = np.diff(detections.times[pairs])
    offsets = (places[:, 0] + lag * velocities.mean(1) - places[:, 1]) / sizes
    alike = length((velocities[:, 0] - velocities[:, 1]) / sizes) < MAX_PACE_DIFFERENCE
    return offsets, alike & (length(offsets) < COMPANION_SIZES) & (np.abs(lag[:, 0]) < COMPANION_LAG_SECONDS)
