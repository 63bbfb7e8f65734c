"""The Boolean quadratic choice of hypotheses (Eq. 11 to 16).

The paper gives no solver. This one is branch and bound, with a limit on the branches that bounds its time.
"""

import numpy as np
import scipy

from ...core.arrays import TINY, Bools, Floats
from ...core.kernels import kernel

MOST_BRANCHES = 3000
"""Per group of interacting hypotheses. A search that reaches it returns the best choice so far."""


@kernel
def interactions(savings: Floats, model_cost: float) -> Floats:
    """The matrix S, from what each hypothesis saves on each detection; zero where that is no candidate of it.

    What two hypotheses both explain counts once, so Eq. 15 enters negated, and halved as it appears twice.
    """
    matrix = np.zeros((len(savings), len(savings)))
    for column in savings.T:
        claimants = np.flatnonzero(column)
        for i in claimants:
            for j in claimants:
                matrix[i, j] += column[i] if i == j else -0.5 * min(column[i], column[j])
    return matrix - model_cost * np.eye(len(savings))


def select(matrix: Floats) -> Bools:
    """The indicator n that maximises n'Sn, for a symmetric S with no positive entry off its diagonal."""
    chosen = np.zeros(len(matrix), bool)
    count, groups = scipy.sparse.csgraph.connected_components(matrix != 0)
    for group in range(count):
        members = np.flatnonzero(groups == group)
        chosen[members] = _branch_and_bound(np.ascontiguousarray(matrix[np.ix_(members, members)]))
    return chosen


@kernel
def _branch_and_bound(matrix: Floats) -> Bools:
    """Depth first, the greatest gain first. Gains only fall as more is chosen, so their positive sum is a bound."""
    count = len(matrix)
    gains = np.empty((count + 1, count))
    values = np.zeros(count + 1)
    path = np.zeros(count, np.int64)
    gains[0] = np.diag(matrix)
    best = 0.0
    chosen = np.zeros(count, np.bool_)
    depth = 0
    branches = 0
    while depth >= 0 and branches < MOST_BRANCHES:
        if values[depth] + np.maximum(gains[depth], 0).sum() <= best + TINY:
            depth -= 1
            continue
        path[depth] = pick = gains[depth].argmax()
        values[depth + 1] = values[depth] + gains[depth, pick]
        gains[depth, pick] = -np.inf
        gains[depth + 1] = gains[depth] + 2 * matrix[pick]
        depth, branches = depth + 1, branches + 1
        if values[depth] > best:
            best = values[depth]
            chosen[:] = False
            chosen[path[:depth]] = True
    return chosen
