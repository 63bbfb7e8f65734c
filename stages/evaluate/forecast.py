"""Score forecasts by their average and final displacement errors (ADE and FDE), and by log likelihood."""

import numpy as np

from ..core.arrays import Floats, Ints, diagonal, length, outer
from ..core.errors import SceneMotionError
from ..core.mixture import Mixture
from ..core.table import Table, by_track, first_and_last, ids_of, offsets_end_to_end, points_of

MIN_LOG_DENSITY = -20.0
"""Log densities are raised to this floor, as in the literature, so that one wild miss does not swamp the mean."""
TIME_TOLERANCE_SECONDS = 1e-4
"""A time this close to a track's first or last row still counts as within the track."""


def true_positions(truth: Table, ids: Ints, times: Floats) -> Floats:
    """Interpolate the position of each track in `ids` at its entry in `times`. It is NaN outside the track's span."""
    truth = by_track(truth)
    first, last = first_and_last(truth)
    known = ids_of(truth)[first]
    clock = truth["time"].to_numpy()
    points = points_of(truth)
    track = np.minimum(np.searchsorted(known, ids), len(known) - 1)
    shift = offsets_end_to_end(clock, first, last)
    wanted = times + shift[track]
    line = clock + np.repeat(shift, last - first + 1)
    alive = (
        (known[track] == ids)
        & (times > clock[first][track] - TIME_TOLERANCE_SECONDS)
        & (times < clock[last][track] + TIME_TOLERANCE_SECONDS)
    )
    return np.where(alive[:, None], np.column_stack([np.interp(wanted, line, axis) for axis in points.T]), np.nan)


def score_forecast(truth: Table, forecast: Table) -> dict[str, float]:
    """Score a forecast at the times that the truth covers. With several samples, ADE and FDE are means over them."""
    rows = forecast.sort_values(["track_id", "time", "sample"], ignore_index=True)
    true = true_positions(truth, ids_of(rows), rows["time"].to_numpy())
    rows = rows.assign(error=length(points_of(rows) - true))[np.isfinite(true[:, 0])]
    true = true[np.isfinite(true[:, 0])]
    if not len(rows):
        raise SceneMotionError("No forecast row has a true position: check the track ids, the times and --fps.")
    paths = rows.groupby(["track_id", "sample"])["error"]
    count = rows["sample"].nunique()
    errors = {"ADE": paths.mean(), "FDE": paths.last()}
    scores = {name: float(values.mean()) for name, values in errors.items()}
    scores |= {f"min{name}": float(values.groupby("track_id").min().mean()) for name, values in errors.items()}
    if count > 2 and (rows.groupby(["track_id", "time"]).size() == count).all():
        scores["log_likelihood"] = _log_likelihood(points_of(rows).reshape(-1, count, 2), true[::count])
    return scores | {"tracks": rows["track_id"].nunique(), "samples": count}


def _log_likelihood(samples: Floats, true: Floats) -> float:
    """Return the mean log density of the true positions under a kernel density estimate of the forecast's samples.

    The bandwidth is Scott's. Shapes: samples (moments, samples, 2), true (moments, 2).
    """
    count = samples.shape[1]
    covariance = outer(samples - samples.mean(1, keepdims=True)).sum(1) / (count - 1) * count ** (-1 / 3)
    covariance += diagonal(np.full((len(true), 2), 1e-9))
    kernels = Mixture(np.full(samples.shape[:2], 1 / count), samples, covariance[:, None])
    return float(np.maximum(kernels.log_density(true), MIN_LOG_DENSITY).mean())
