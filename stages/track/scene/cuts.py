"""Where a chain may have passed from one object to another, and so is worth cutting and matching again."""

import numpy as np

from ...core.arrays import GOLDEN, Bools, Floats, Ints
from ...core.kernels import kernel
from ..kalman import state_of
from .bridges import Filtered
from .chains import Chains
from .rows import Rows

PIECE_SECONDS = 0.5
PIECE_STEPS = 2
"""A chain is taken in pieces of those seconds, or of at least these steps. Each offers its most strained link."""
CUT_SHARE = 1 / 3
"""The share of those links that is cut."""


def at_meetings(rows: Rows, chains: Chains, overlaps: tuple[Ints, Ints], real: Bools) -> Bools:
    """The rows after which a chain passes through the box in which a real chain is lost, or is found.

    Two objects that meet often give one box, and either may be the one that goes on. `overlaps` are the pairs of rows
    in consecutive frames whose boxes overlap.
    """
    earlier, later = overlaps
    is_lost = (chains.after < 0) | rows.before_gaps(chains)
    is_found = (chains.before < 0) | is_lost[chains.before]
    cuts = np.zeros(len(rows), bool)
    passing = chains.before[later[(is_lost & real)[earlier]]]
    cuts[passing[passing >= 0]] = True
    cuts[earlier[(is_found & real)[later]]] = True
    return cuts


def where_strained(filtered: Filtered, chains: Chains, sweep: int) -> Bools:
    """The rows at which a chain's past and its future agree least. Each sweep takes the chains in other pieces."""
    rows = filtered.rows
    tails = np.flatnonzero((chains.after >= 0) & ~rows.before_gaps(chains))
    heads = chains.after[tails]
    strains = np.zeros(len(rows))
    strains[tails] = _disagreements(filtered.past.states, filtered.future.states, rows.times, tails, heads)
    strains[tails] *= filtered.past.levels[tails] + filtered.future.levels[heads]
    spacings = np.maximum(np.rint(PIECE_SECONDS / rows.steps + 0.1), PIECE_STEPS)
    pieces = np.floor(np.cumsum(np.diff(rows.ticks, prepend=rows.ticks[0]) / spacings) + GOLDEN * sweep)
    is_worst = _worst_of_pieces(strains, pieces, chains.before) & (strains > 0)
    return is_worst & (strains >= np.quantile(np.r_[strains[is_worst], 0], 1 - CUT_SHARE))


@kernel
def _disagreements(past: Floats, future: Floats, times: Floats, tails: Ints, heads: Ints) -> Floats:
    """The summed squared z-scores of the differences in position and velocity. The future's velocity is reversed."""
    squares = np.zeros(len(tails))
    for i in range(len(tails)):
        gap = times[heads[i]] - times[tails[i]]
        for channel in range(past.shape[1]):
            a, b = state_of(past, tails[i], channel), state_of(future, heads[i], channel)
            trust = b.vv / (a.vv + b.vv)
            miss = b.p - a.p - (trust * a.v - (1 - trust) * b.v) * gap
            squares[i] += miss**2 / (a.pp + b.pp + trust * a.vv * gap**2) + (a.v + b.v) ** 2 / (a.vv + b.vv)
    return squares


@kernel
def _worst_of_pieces(strains: Floats, pieces: Floats, before: Ints) -> Bools:
    """Which row has the greatest strain in each piece of each chain."""
    is_worst = np.zeros(len(strains), np.bool_)
    worst_so_far = np.arange(len(strains))
    for row in range(len(strains)):
        if before[row] >= 0 and pieces[before[row]] == pieces[row]:
            rival = worst_so_far[before[row]]
            is_worst[rival] = False
            if strains[rival] >= strains[row]:
                worst_so_far[row] = rival
        is_worst[worst_so_far[row]] = True
    return is_worst
