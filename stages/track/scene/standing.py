"""An object that stands may go unseen for any time, and keeps its id if it reappears standing in the same box."""

import numpy as np
import scipy

from ...core.arrays import Floats, Ints, length
from ...core.boxes import iou
from ...core.matching import best_matching
from .chains import Chains
from .edges import further_in
from .rows import Rows, Source
from .turnover import Turnover

WATCHED_SECONDS, LEAST_SECONDS = 1.5, 0.49
STANDING_SIZES = 0.3
"""A chain's end stands if it moved less than this within `WATCHED_SECONDS`, and was seen for `LEAST_SECONDS`."""
SAME_BOX_OVERLAP = 0.5
SAME_PLACE_VOLUME, SAME_SHAPE_VOLUME = 0.25, 0.12
"""Of the boxes that overlap so much: in square sizes, and in units of log height times log aspect."""
MOST_NEWCOMERS = 0.1
"""The ends are joined only if fewer new objects than this are to be expected in that box during the gap."""
RIVALS = 64


def join_standing(source: Source, chains: Chains, turnover: Turnover) -> None:
    tails, tail_rows, tail_boxes = _standing_ends(source, chains.after, chains.before)
    heads, head_rows, head_boxes = _standing_ends(source, chains.before, chains.after)
    if not len(tails) or not len(heads):
        return
    newcomers_per_second = SAME_PLACE_VOLUME * turnover.birth_rates(head_rows)
    if head_rows.has_boxes:
        newcomers_per_second *= np.minimum(SAME_SHAPE_VOLUME * np.exp(turnover.log_shapes(head_rows)), 1)
    tail, head = _nearby(tail_rows, head_rows, MOST_NEWCOMERS / float(np.median(newcomers_per_second)))
    newcomers = newcomers_per_second[head] * (head_rows.times[head] - tail_rows.times[tail])
    overlaps = iou(tail_boxes[tail], head_boxes[head])
    fits = np.flatnonzero((overlaps > SAME_BOX_OVERLAP) & (newcomers > 0) & (newcomers < MOST_NEWCOMERS))
    chosen = fits[best_matching(tail[fits], head[fits], np.log(MOST_NEWCOMERS / newcomers[fits]) + overlaps[fits])]
    chains.join(tails[tail[chosen]], heads[head[chosen]])


def _standing_ends(source: Source, outward: Ints, inward: Ints) -> tuple[Ints, Rows, Floats]:
    """The numbers, rows and mean boxes of the chains' ends on one side that stand."""
    ends = np.flatnonzero((outward < 0) & (inward >= 0))
    rows = source[ends]
    earlier = source[further_in(source, ends, inward, WATCHED_SECONDS)]
    stands = length(rows.places - earlier.places) < STANDING_SIZES * rows.sizes
    stands &= np.abs(rows.times - earlier.times) > LEAST_SECONDS
    return ends[stands], rows[stands], (rows.boxes + earlier.boxes)[stands] / 2


def _nearby(tails: Rows, heads: Rows, seconds: float) -> tuple[Ints, Ints]:
    """Pairs of each tail with the heads nearest to it, where so many seconds count as one object size."""
    size = float(np.median(heads.sizes))
    places, wanted = (np.column_stack([rows.places / size, rows.times / seconds]) for rows in (heads, tails))
    found = scipy.spatial.KDTree(places).query(wanted, 1 + np.arange(min(RIVALS, len(heads))))[1]
    return np.arange(len(tails)).repeat(found.shape[1]), found.ravel()
