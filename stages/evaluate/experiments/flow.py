"""This experiment measures how well the HMMs predict the next cuboid's flow (Kratz and Nishino, Figs. 7 and 8)."""

import numpy as np
import pandas as pd

from ...core.arrays import Arrays, Floats, Ints
from ...core.table import Table
from ...learn.priors.hmm.patterns import angular_error, divergences, optical_flow, temporal_energy
from ...learn.priors.hmm.prior import MOVING_ENERGY, HmmFilter, HmmPrior, by_cell

COLUMNS = ["frame", "x", "y", "u", "v", "hmm", "fixed", "zero", "last", "around", "nearest"]


def flow_errors(hmm: HmmPrior, cuboids: Arrays) -> Table:
    """Return a row for each cuboid in which something moves, with the errors of several predictions of its flow.

    `x, y` is the cell's centre, and `u, v` the predicted flow in pixels a second. `hmm` is that prediction's angular
    error in degrees, and the other columns are the errors of these controls:

    - `fixed`: the same model, with each cell's long-run mixture of states.
    - `zero`: no flow.
    - `last` and `around`: the flow of the cell's last cuboid, alone and pooled with its neighbours'; zero at first.
    - `nearest`: the flow of the state nearest to the cuboid itself. It predicts nothing, but shows what is lost by
      describing a cuboid as one of its cell's states.
    """
    hmm_filter = HmmFilter(hmm)
    cells = np.arange(len(hmm.cuboids.grid))
    parts = [np.zeros((0, len(COLUMNS)))]
    fixed = hmm_filter.expected(cells[:, None])[0]
    centres = hmm.cuboids.grid.centres()
    last = None
    for frame, means, covariances in zip(cuboids["frame"], cuboids["means"], cuboids["covariances"]):
        moving = cells[temporal_energy(means, covariances) > 2 * MOVING_ENERGY]
        observed = _flow((means, covariances), moving)
        predicted = hmm_filter.expected(moving[:, None])[0]
        nearest = _nearest_state_flow(hmm, moving, means[moving], covariances[moving])
        guesses = (
            predicted,
            fixed[moving],
            np.zeros_like(observed),
            _flow(last, moving),
            _flow(hmm_filter.recent, moving),
            nearest,
        )
        errors = [angular_error(guess, observed) for guess in guesses]
        parts.append(
            np.column_stack([np.full(len(observed), frame), centres[moving], predicted * hmm.velocity_scale, *errors])
        )
        hmm_filter.observe(means, covariances)
        last = means, covariances
    return pd.DataFrame(np.concatenate(parts), columns=COLUMNS).astype({"frame": int})


def _flow(patterns: tuple[Floats, Floats] | None, cells: Ints) -> Floats:
    """Return the flow of the `patterns` in `cells`, or zero if there are no patterns yet."""
    if patterns is None:
        return np.zeros((len(cells), 2))
    means, covariances = patterns
    return optical_flow(means[cells], covariances[cells])[0]


def _nearest_state_flow(hmm: HmmPrior, cells: Ints, means: Floats, covariances: Floats) -> Floats:
    """Return the flow of the state that diverges least from the given pattern, in each of the `cells`."""
    hmms = hmm.hmms
    distances = divergences(
        by_cell(means[None]), by_cell(covariances[None]), hmms.means[cells], hmms.covariances[cells]
    )
    states = np.where(hmms.counts[cells] > 0, distances[:, 0], np.inf).argmin(1)
    return hmm.state_flows[0][cells, states]
