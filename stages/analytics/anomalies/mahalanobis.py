"""The windowed Mahalanobis test of tracks against a prior's predictions (Saleemi, Shafique and Shah, section 4.3).

The mean and covariance are the predicted mixture's, in place of those of sampled states, so the test needs no seed.

With `accumulate`, as in the paper, each prediction starts from Eq. 6's estimate. That estimate stays on a likely track
and drifts away from an unlikely one, so the error builds up. This ranks frames better where boxes are noisy, and finds
fewer events in clean tracks. An estimate that takes the wrong branch of a fork never recovers, so an ordinary track can
score as high as a runner's.
"""

import numpy as np

from ...core.arrays import TINY, Bools, Floats, Ints, run_edges
from ...core.mixture import mahalanobis_squared
from ...core.perspective import Perspective
from ...core.prior import MotionPrior, batches
from ...core.threads import in_threads
from ...predict.metropolis import weighted_estimate


def windowed_distances(
    ids: Ints,
    times: Floats,
    points: Floats,
    prior: MotionPrior,
    perspective: Perspective,
    seconds: float,
    learned_from: Bools | bool = False,
    accumulate: bool = True,
) -> Floats:
    """Return each row's mean Mahalanobis distance from the predicted track over the last `seconds` (Eq. 12).

    A track's first row gets 0. Rows are in order of id and time.
    Shapes: ids (n,), times (n,), points (n, 2), learned_from (n,) to (n,).
    `learned_from` marks rows that the prior was fitted to, whose own samples it must leave out.
    Without `accumulate`, each prediction starts from the observation before it, and no error builds up.
    """
    own_times = np.where(learned_from, times, np.nan)
    ages = _ages(ids)
    estimates = points.astype(float)
    distances = np.zeros(len(ids))
    # A row depends only on the one before it, so the rows of one age in all tracks are scored together.
    rounds = ages if accumulate else np.minimum(ages, 1)
    order = np.argsort(rounds, kind="stable")

    def score(rows: Ints) -> None:
        states = perspective.states(estimates[rows - 1], time=own_times[rows - 1])
        prediction = prior.predict(states, times[rows] - times[rows - 1])
        predicted = prediction.mean()
        distances[rows] = np.sqrt(mahalanobis_squared(points[rows] - predicted, prediction.covariance()))
        if accumulate:
            estimates[rows] = weighted_estimate(prediction, predicted, points[rows])

    for round_rows in np.split(order, run_edges(rounds[order])[1:-1])[1:]:
        in_threads(score, (round_rows[part] for part in batches(len(round_rows))))
    return trailing_mean(distances, ids, times, seconds)


def _ages(ids: Ints) -> Ints:
    """Return the number of rows of the same track that come before each row."""
    edges = run_edges(ids)
    return np.arange(len(ids)) - np.repeat(edges[:-1], np.diff(edges))


def trailing_mean(values: Floats, ids: Ints, times: Floats, seconds: float) -> Floats:
    """Average `values` over each row and the rows of its track in the `seconds` before it (Eq. 12).

    The sum is always divided by the n + 1 rows of a whole window, so the rows that a young track lacks count as zero.
    That is why a long window favours objects that have been in view for long. A track's first row has no value.
    """
    ages = _ages(ids)
    clock = np.cumsum(np.where(ages > 0, np.diff(times, prepend=times[:1]), 0))
    rows = np.arange(len(values))
    first = np.clip(np.searchsorted(clock, clock - seconds - 1e-6), rows - ages + (ages > 0), rows)
    sums = np.r_[0, np.cumsum(values)]
    # A track that is younger than the window is taken to fill it at its own rate of rows so far.
    lasted = clock - clock[rows - ages]
    whole = np.floor(seconds * ages / np.maximum(lasted, TINY) + 1e-6) + 1
    return (sums[rows + 1] - sums[first]) / np.where(lasted <= seconds + 1e-6, whole, rows - first + 1)
