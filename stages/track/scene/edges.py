"""The picture's edge, as a part of the models of measurement and of death.

A box that the edge cuts off changes its shape as no object does, which must not break its track. And an object that
goes out of the picture has left, however like it the next one to come in.
"""

import numpy as np

from ...core.arrays import Bools, Floats, Ints, length, ranges
from ...core.boxes import clearance, point_clearance, share_of_smaller
from ...core.footage import Size
from ..kalman import HEIGHT, VELOCITY, VELOCITY_VARIANCE, Estimates
from .bridges import Filtered
from .rows import Rows

CUT_SIZES = 0.05
"""A box this near the edge is cut off."""
SAME_SHARE = 0.4
CUT_LOG_DENSITY = -3.0
"""A cut box may become any box that shares that much of the smaller one, and each of those has this log density."""
FORESEEN_SECONDS = 1.5
"""A gap is an absence if both its ends lead out of the picture within half its length, or within these seconds."""
RETURN_LOG_CHANCE = -12.0
"""The log probability that an object comes back from an absence."""


def after_cut_boxes(rows: Rows, tails: Ints, heads: Ints, picture: Size) -> tuple[Ints, Ints]:
    """The pairs of these ends in consecutive frames of which one is cut off. No gate on motion would pass them."""
    tail, head = ranges(*(np.searchsorted(rows.ticks[heads], rows.ticks[tails] + ahead) for ahead in (0.5, 1.5)))
    is_cut = _are_cut(rows, tails, picture)[tail] | _are_cut(rows, heads, picture)[head]
    return tails[tail[is_cut]], heads[head[is_cut]]


def with_cut_boxes(motion: Floats, filtered: Filtered, tails: Ints, heads: Ints, picture: Size) -> Floats:
    """The log densities of these links' motion, with the chance that a box was cut off and went on in its direction."""
    rows = filtered.rows
    is_cut = _are_cut(rows, tails, picture) | _are_cut(rows, heads, picture)
    cut = np.flatnonzero(is_cut & (rows.missed(tails, heads) == 0))
    tails, heads = tails[cut], heads[cut]
    turns_back = (_outward(filtered.past, tails) * _outward(filtered.future, heads)).sum(1) > 0
    cut = cut[(share_of_smaller(rows.boxes[tails], rows.boxes[heads]) > SAME_SHARE) & ~turns_back]
    motion = motion.copy()
    motion[cut] = np.logaddexp(motion[cut], CUT_LOG_DENSITY)
    return motion


def log_chances_of_staying(filtered: Filtered, tails: Ints, heads: Ints, picture: Size) -> Floats:
    """The log probability that the object is still alive at the end of each gap."""
    rows = filtered.rows
    skips = rows.missed(tails, heads) > 0
    tails, heads = tails[skips], heads[skips]
    seconds = np.minimum((rows.times[heads] - rows.times[tails]) / 2, FORESEEN_SECONDS)[:, None]

    def leads_out(estimates: Estimates, ends: Ints) -> Bools:
        places = rows.places[ends] + _outward(estimates, ends) * seconds
        return point_clearance(np.array([0, 0, *picture], float), places) < 0

    logs = np.zeros(len(skips))
    logs[skips] = RETURN_LOG_CHANCE * (leads_out(filtered.past, tails) & leads_out(filtered.future, heads))
    return logs


def _are_cut(rows: Rows, ends: Ints, picture: Size) -> Bools:
    return clearance(rows.boxes[ends], (0, 0, *picture)) < CUT_SIZES * rows.sizes[ends]


def _outward(estimates: Estimates, ends: Ints) -> Floats:
    """The velocity that leads out of the chain at each end, or zero where it is lost in its own uncertainty."""
    velocities, variances = (estimates.states[ends, :HEIGHT, field] for field in (VELOCITY, VELOCITY_VARIANCE))
    return velocities * (length(velocities) ** 2 > variances.mean(1))[:, None]
