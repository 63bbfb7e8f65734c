"""An object that stands may go unseen for any time, so its candidates are sought by place and not within a gap."""

import numpy as np
import scipy

from ...core.arrays import Ints
from ...core.boxes import iou
from .chains import further_along
from .misses import STANDING_SIZES
from .rows import Rows

WATCHED_SECONDS = 1.5
LEAST_SECONDS = 0.49
"""A chain's end stands if it hardly moved within those seconds, and was seen for at least these."""
SAME_BOX_OVERLAP = 0.5
SECONDS_PER_SIZE = 600.0
"""In the search for the nearest ends, these seconds count as one object size."""
RIVALS = 16


def standing_ends(rows: Rows, ends: Ints, inward: Ints) -> Ints:
    """Those of these ends of chains that stand. `inward` gives each row's neighbour, away from the end."""
    others = further_along(rows.times, ends, inward, WATCHED_SECONDS)
    is_watched = np.abs(rows.times[ends] - rows.times[others]) > LEAST_SECONDS
    return ends[is_watched & (rows.moved(ends, others) < STANDING_SIZES)]


def in_the_same_box(rows: Rows, tails: Ints, heads: Ints) -> tuple[Ints, Ints]:
    """The pairs of a tail and a later head that have about the same box."""
    if not len(tails) or not len(heads):
        return tails[:0], heads[:0]
    size = float(np.median(rows.sizes[heads]))
    places, wanted = (
        np.column_stack([rows.places[ends] / size, rows.times[ends] / SECONDS_PER_SIZE]) for ends in (heads, tails)
    )
    found = scipy.spatial.KDTree(places).query(wanted, 1 + np.arange(min(RIVALS, len(heads))))[1]
    tails, heads = tails.repeat(found.shape[1]), heads[found.ravel()]
    fits = (rows.times[heads] > rows.times[tails]) & (iou(rows.boxes[tails], rows.boxes[heads]) > SAME_BOX_OVERLAP)
    return tails[fits], heads[fits]
