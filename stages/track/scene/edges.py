"""Two things at the picture's edge that the motion model does not know.

A box that the edge cuts off changes its shape as no object does, which must not break its track. And an object that
goes out of the picture has left, however like it the next one to come in.
"""

import numpy as np

from ...core.arrays import TINY, Bools, Floats, Ints, ranges
from ...core.boxes import area, clearance, share_of_smaller
from ...core.footage import Size
from ...core.matching import best_matching
from .chains import Chains
from .rows import Source

WATCHED_SECONDS, LEAST_STEPS = 1.0, 2
"""A chain's end has the velocity of about so many seconds, or steps."""
CUT_SIZES = 0.05
"""A box this near the edge is cut off."""
SAME_SHARE = 0.4
"""Of the smaller of two boxes in consecutive frames, that they must have in common."""
AWAY_SECONDS, FORESEEN_SECONDS = 1.0, 1.5
"""A longer gap is an absence, if both its ends lead out of the picture within so many seconds."""


def mend_at_edges(source: Source, chains: Chains, picture: Size) -> None:
    _join_cut_boxes(source, chains, picture)
    _cut_absences(source, chains, picture)


def further_in(source: Source, ends: Ints, inward: Ints, seconds: float) -> Ints:
    """For each end of a chain, its row about so many seconds further in, or as far as it goes."""
    rows = source[ends]
    watched = np.maximum(seconds, LEAST_STEPS * rows.steps) - rows.slack
    others = ends.copy()
    going = np.flatnonzero(inward[ends] >= 0)
    while len(going):
        others[going] = inward[others[going]]
        soon = np.abs(source.times_of(others[going]) - rows.times[going]) < watched[going]
        going = going[soon & (inward[others[going]] >= 0)]
    return others


def _velocities(source: Source, ends: Ints, inward: Ints) -> Floats:
    """Pixels a second, in the direction that leads out of the chain."""
    rows, others = source[ends], source[further_in(source, ends, inward, WATCHED_SECONDS)]
    return (rows.places - others.places) / np.maximum(np.abs(rows.times - others.times), TINY)[:, None]


def _join_cut_boxes(source: Source, chains: Chains, picture: Size) -> None:
    tails = np.flatnonzero((chains.after < 0) & (chains.before >= 0))
    heads = np.flatnonzero((chains.before < 0) & (chains.after >= 0))
    last, first = source[tails], source[heads]
    tail, head = ranges(np.searchsorted(first.ticks, last.ticks + 0.5), np.searchsorted(first.ticks, last.ticks + 1.5))
    old, new = last.boxes[tail], first.boxes[head]
    shared = share_of_smaller(old, new)
    fits = (shared > SAME_SHARE) & (_is_cut(old, picture) | _is_cut(new, picture))
    tails, heads, shared = tails[tail[fits]], heads[head[fits]], shared[fits]
    onward = (_velocities(source, tails, chains.before) * _velocities(source, heads, chains.after)).sum(1) < 0
    chosen = np.flatnonzero(onward)[best_matching(tails[onward], heads[onward], shared[onward])]
    chains.join(tails[chosen], heads[chosen])


def _is_cut(boxes: Floats, picture: Size) -> Bools:
    return clearance(boxes, (0, 0, *picture)) < CUT_SIZES * np.sqrt(area(boxes))


def _cut_absences(source: Source, chains: Chains, picture: Size) -> None:
    frames = source.table["frame"].to_numpy()
    tails = np.flatnonzero((chains.after >= 0) & (frames[chains.after] > frames + 1))
    gaps = source.times_of(chains.after[tails]) - source.times_of(tails)
    long = gaps > np.maximum(AWAY_SECONDS, 2.5 * source.cadence.steps[source.cadence.index(frames[tails])])
    tails, seconds = tails[long], np.minimum(gaps[long] / 2, FORESEEN_SECONDS)

    def leads_out(ends: Ints, inward: Ints) -> Bools:
        places = source[ends].places + _velocities(source, ends, inward) * seconds[:, None]
        return ((places < 0) | (places > picture)).any(1)

    chains.cut_after(tails[leads_out(tails, chains.before) & leads_out(chains.after[tails], chains.after)])
