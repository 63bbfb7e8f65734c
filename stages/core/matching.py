"""One-to-one matching among scored candidate pairs."""

import numpy as np
import pandas as pd
import scipy

from .arrays import Floats, Ints, sum_by, whole_groups
from .kernels import kernel

BATCH = 5000
"""The number of pairs per call of the solver, whose time grows with the square of that number."""
COST_STEPS = 2**20
"""Weights are quantised to this many integer steps between zero and the greatest weight."""
SETTLING_ROUNDS = 3
"""The number of rounds in which clear winners are chosen before the solver is called."""
BELIEF_ROUNDS = 20
"""The number of iterations of belief propagation."""


def best_matching(rows: Ints, columns: Ints, weights: Floats) -> Ints:
    """Return the indices of the pairs with the greatest total weight that use each row and column at most once.

    Pair `i` joins `rows[i]` to `columns[i]`. The pairs must be distinct.
    """
    sure, contested = _settled(rows, columns, weights)
    return np.r_[sure, contested[_solve_in_parts(rows[contested], columns[contested], weights[contested])]]


def _settled(rows: Ints, columns: Ints, weights: Floats) -> tuple[Ints, Ints]:
    """Return the pairs that must win, as each outweighs its two best rivals together, and the pairs still open."""
    sure = []
    left = np.flatnonzero(weights > 0)
    for _ in range(SETTLING_ROUNDS):
        ends = rows[left], columns[left]
        wins = sum(margins(side, weights[left]) for side in ends) > weights[left] * (1 + 1 / COST_STEPS)
        sure.append(left[wins])
        left = left[~(np.isin(ends[0], ends[0][wins]) | np.isin(ends[1], ends[1][wins]))]
    return np.concatenate(sure), left


def _solve_in_parts(rows: Ints, columns: Ints, weights: Floats) -> Ints:
    """Solve a large matching in batches of whole connected components."""
    if len(rows) <= 2 * BATCH:
        return _solve(rows, columns, weights)
    left, right = (np.unique(side, return_inverse=True)[1] for side in (rows, columns))
    parts = components(left.max() + right.max() + 2, left, right + left.max() + 1)[left]
    return np.concatenate([own[_solve(rows[own], columns[own], weights[own])] for own in whole_groups(parts, BATCH)])


def _solve(rows: Ints, columns: Ints, weights: Floats) -> Ints:
    """Return the indices of the pairs in the maximum-weight matching, from scipy's sparse assignment solver."""
    useful = np.flatnonzero(weights > 0)
    if not len(useful):
        return useful
    row = np.unique(rows[useful], return_inverse=True)[1]
    column = np.unique(columns[useful], return_inverse=True)[1]
    height, width = row.max() + 1, column.max() + 1
    # Each row gets a column of its own that stands for "unmatched". Whole-number costs keep the solver, whose
    # price updates can crawl on near ties, quick and exact.
    whole = np.ceil(weights[useful] / weights[useful].max() * COST_STEPS)
    alone = np.arange(height)
    costs = np.r_[-whole, np.zeros(height)] + COST_STEPS + 1
    graph = scipy.sparse.csr_array((costs, (np.r_[row, alone], np.r_[column, width + alone])), (height, width + height))
    return useful[scipy.sparse.csgraph.min_weight_full_bipartite_matching(graph)[1][row] == column]


def margins(groups: Ints, weights: Floats) -> Floats:
    """Return each weight minus the best other weight in its group, or minus zero if that is greater."""
    best, second = np.zeros((2, groups.max(initial=-1) + 1))
    _two_best(groups, weights, best, second)
    return weights - np.where(weights >= best[groups], second[groups], best[groups])


@kernel
def _two_best(groups: Ints, weights: Floats, best: Floats, second: Floats) -> None:
    for group, weight in zip(groups, weights):
        best[group], second[group] = max(best[group], weight), max(second[group], min(best[group], weight))


def components(count: int, a: Ints, b: Ints) -> Ints:
    """Label the connected components of `count` nodes with edges from `a` to `b`, in order of their first nodes."""
    return scipy.sparse.csgraph.connected_components(
        scipy.sparse.coo_array((np.ones(len(a), bool), (a, b)), (count, count)), directed=False
    )[1]


def marginals(rows: Ints, columns: Ints, odds: Floats) -> Floats:
    """Return each pair's probability under one-to-one matching, by belief propagation (Williams and Lau).

    `odds` compares each pair with both of its members going unmatched.
    """
    free = np.ones(len(odds))
    for _ in range(BELIEF_ROUNDS):
        bids = odds * free
        claims = odds / np.maximum(1 + np.bincount(rows, bids)[rows] - bids, 1)
        free = 1 / np.maximum(1 + np.bincount(columns, claims)[columns] - claims, 1)
    bids = odds * free
    return bids / (1 + np.bincount(rows, bids)[rows])


def swap_odds(rows: Ints, columns: Ints, log_odds: Floats, chosen: Ints) -> Floats:
    """Return, for each chosen pair, the odds that it exchanges columns with another chosen pair instead.

    Belief propagation all but ignores such a swap, because the four pairs form a loop.
    """
    of_row, of_column = (
        pd.Series(chosen, side[chosen]).reindex(side, fill_value=-1).to_numpy() for side in (rows, columns)
    )
    rivals = np.flatnonzero((of_row >= 0) & (of_column >= 0) & (of_row != of_column))
    own, other = of_row[rivals], of_column[rivals]
    width = columns.max(initial=0) + 1
    closing = pd.Index(rows * width + columns).get_indexer(rows[other] * width + columns[own])
    gains = log_odds[rivals] + np.where(closing >= 0, log_odds[closing], -np.inf) - log_odds[own] - log_odds[other]
    return sum_by(own, np.exp(gains), len(rows))[chosen]
