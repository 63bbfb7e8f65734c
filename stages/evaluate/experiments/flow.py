"""How well the HMMs predict the next cuboid's flow (Kratz and Nishino, Figs. 7 and 8)."""

import numpy as np
import pandas as pd

from ...core.arrays import Arrays, Floats, Ints
from ...core.table import Table
from ...learn.priors.hmm.patterns import angular_error, divergences, optical_flow, temporal_energy
from ...learn.priors.hmm.prior import BUSY_ENERGY, BoundHmm, HmmPrior, by_cell

COLUMNS = ["frame", "x", "y", "u", "v", "hmm", "fixed", "zero", "last", "around", "nearest"]


def flow_errors(hmm: HmmPrior, cuboids: Arrays) -> Table:
    """A row for each cuboid in which something moves: its place, the predicted flow `u, v` in pixels a second, and
    the angular error in degrees of that prediction, `hmm`, and of these controls:

    - `fixed`: the same model, fixed in time.
    - `zero`: no flow.
    - `last` and `around`: the flow of the cell's last cuboid, alone and pooled with its neighbours'. At first, none.
    - `nearest`: the flow of the state nearest to the cuboid itself. It predicts nothing, but shows what is lost by
      describing a cuboid as one of its cell's states.
    """
    bound = BoundHmm(hmm)
    cells = np.arange(len(hmm.cuboids.grid))
    parts = [np.zeros((0, len(COLUMNS)))]
    fixed = bound.expected(cells[:, None])[0]
    centres = hmm.cuboids.grid.centres()
    last = None
    for frame, means, covariances in zip(cuboids["frame"], cuboids["means"], cuboids["covariances"]):
        busy = cells[temporal_energy(means, covariances) > 2 * BUSY_ENERGY]
        seen = _flow((means, covariances), busy)
        predicted = bound.expected(busy[:, None])[0]
        nearest = _nearest_state_flow(hmm, busy, means[busy], covariances[busy])
        guesses = predicted, fixed[busy], np.zeros_like(seen), _flow(last, busy), _flow(bound.recent, busy), nearest
        errors = [angular_error(guess, seen) for guess in guesses]
        parts.append(np.column_stack([np.full(len(seen), frame), centres[busy], predicted * hmm.per_second, *errors]))
        bound.observe(means, covariances)
        last = means, covariances
    return pd.DataFrame(np.concatenate(parts), columns=COLUMNS).astype({"frame": int})


def _flow(patterns: tuple[Floats, Floats] | None, cells: Ints) -> Floats:
    if patterns is None:
        return np.zeros((len(cells), 2))
    means, covariances = patterns
    return optical_flow(means[cells], covariances[cells])[0]


def _nearest_state_flow(hmm: HmmPrior, cells: Ints, means: Floats, covariances: Floats) -> Floats:
    hmms = hmm.hmms
    apart = divergences(by_cell(means[None]), by_cell(covariances[None]), hmms.means[cells], hmms.covariances[cells])
    states = np.where(hmms.counts[cells] > 0, apart[:, 0], np.inf).argmin(1)
    return hmm.state_flows[0][cells, states]
