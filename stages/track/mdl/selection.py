"""Selection of hypotheses by Boolean quadratic optimisation (Lasdas et al., Eq. 11 to 16).

The paper gives no solver. This one is branch and bound, with a limit on the branches that bounds its time.
"""

import numpy as np
import scipy

from ...core.arrays import TINY, Bools, Floats
from ...core.kernels import kernel

MAX_BRANCHES = 3000
"""The search of one group of interacting hypotheses stops after this many branches, with its best choice so far."""


@kernel
def interactions(savings: Floats, model_cost: float) -> Floats:
    """Return the interaction matrix S of Eq. 16.

    `savings` has shape (hypotheses, detections), and is zero where a detection is not a candidate of the hypothesis. A
    detection that two hypotheses explain must count once, so Eq. 15 enters negated, and halved because it appears twice
    in n'Sn.
    """
    matrix = np.zeros((len(savings), len(savings)))
    for column in savings.T:
        explaining = np.flatnonzero(column)
        for i in explaining:
            for j in explaining:
                matrix[i, j] += column[i] if i == j else -0.5 * min(column[i], column[j])
    return matrix - model_cost * np.eye(len(savings))


def select(matrix: Floats) -> Bools:
    """Return the indicator n that maximises n'Sn, for a symmetric matrix S with no positive entry off its diagonal."""
    chosen = np.zeros(len(matrix), bool)
    count, groups = scipy.sparse.csgraph.connected_components(matrix != 0)
    for group in range(count):
        members = np.flatnonzero(groups == group)
        chosen[members] = _branch_and_bound(np.ascontiguousarray(matrix[np.ix_(members, members)]))
    return chosen


@kernel
def _branch_and_bound(matrix: Floats) -> Bools:
    """Maximise n'Sn by depth-first search, trying the hypothesis with the greatest gain first.

    Gains only fall as more hypotheses are chosen, so the sum of the positive gains bounds what a branch can add.
    """
    count = len(matrix)
    gains = np.empty((count + 1, count))
    values = np.zeros(count + 1)
    path = np.zeros(count, np.int64)
    gains[0] = np.diag(matrix)
    best = 0.0
    chosen = np.zeros(count, np.bool_)
    depth = 0
    branches = 0
    while depth >= 0 and branches < MAX_BRANCHES:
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
