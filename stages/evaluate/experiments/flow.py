"""How well the HMMs predict the next cuboid's flow (Kratz and Nishino, Figs. 7 and 8)."""

import numpy as np
import pandas as pd

from ...core.arrays import Arrays
from ...core.table import Table
from ...learn.priors.hmm.patterns import angular_error, optical_flow, temporal_energy
from ...learn.priors.hmm.prior import BUSY_ENERGY, BoundHmm, HmmPrior

COLUMNS = ["frame", "x", "y", "u", "v", "hmm", "fixed"]


def flow_errors(hmm: HmmPrior, cuboids: Arrays) -> Table:
    """A row for each cuboid in which something moves: its place, the predicted flow `u, v` in pixels a second, and
    the angular error in degrees of that prediction and of the same model's when `fixed` in time."""
    bound = BoundHmm(hmm)
    cells = np.arange(len(hmm.cuboids.grid))[:, None]
    parts = [np.zeros((0, len(COLUMNS)))]
    fixed = bound.expected(cells)[0]
    centres = hmm.cuboids.grid.centres()
    for frame, means, covariances in zip(cuboids["frame"], cuboids["means"], cuboids["covariances"]):
        busy = temporal_energy(means, covariances) > 2 * BUSY_ENERGY
        seen = optical_flow(means[busy], covariances[busy])[0]
        predicted = bound.expected(cells[busy])[0]
        errors = angular_error(predicted, seen), angular_error(fixed[busy], seen)
        parts.append(np.column_stack([np.full(len(seen), frame), centres[busy], predicted * hmm.per_second, *errors]))
        bound.observe(means, covariances)
    return pd.DataFrame(np.concatenate(parts), columns=COLUMNS).astype({"frame": int})
