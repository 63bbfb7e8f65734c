"""How well the HMMs predict the next cuboid's flow (Kratz and Nishino, Figs. 7 and 8)."""

import numpy as np
import pandas as pd

from ...core.arrays import Arrays
from ...core.table import Table
from ...learn.priors.hmm.patterns import angular_error, optical_flow
from ...learn.priors.hmm.prior import BUSY, BoundHmm, HmmPrior


def flow_errors(hmm: HmmPrior, cuboids: Arrays) -> Table:
    """A row for each cuboid in which something moves: its place, the predicted flow `u, v` in pixels a second, and
    the angular error in degrees of that prediction and of the same model's when `fixed` in time."""
    bound, cells, parts = BoundHmm(hmm), np.arange(len(hmm.cuboids.grid))[:, None], [np.zeros((0, 7))]
    fixed, centres = bound.expected(cells)[0], hmm.cuboids.grid.centres()
    for frame, means, covariances in zip(cuboids["frame"], cuboids["means"], cuboids["covariances"]):
        busy = covariances[:, 2, 2] + means[:, 2] ** 2 > 2 * BUSY
        seen, predicted = optical_flow(means[busy], covariances[busy])[0], bound.expected(cells[busy])[0]
        errors = angular_error(predicted, seen), angular_error(fixed[busy], seen)
        parts.append(np.column_stack([np.full(len(seen), frame), centres[busy], predicted * hmm.per_second, *errors]))
        bound.observe(means, covariances)
    return pd.DataFrame(np.concatenate(parts), columns=["frame", "x", "y", "u", "v", "hmm", "fixed"]).astype(
        {"frame": int}
    )
