"""Anyone's tracks, made fit to count: one object each, one class each, and a measure of their jitter."""

import numpy as np
import pandas as pd

from ..core.arrays import MAD_TO_SIGMA, Floats, length
from ..core.prior import VELOCITY_WINDOW
from ..core.table import (
    BOX,
    COLUMNS,
    POINT,
    Table,
    by_track,
    central_velocities,
    class_names,
    ids_of,
    points_of,
    track_bounds,
    with_one_class,
)
from ..core.timeline import Timeline
from ..track.reuse import TrackMeasures, object_numbers
from .settings import CountSettings

JITTER_SECONDS = 0.3
"""So short that true motion is straight, and so long that a tracker's own smoothing hides little."""
JITTER_WINDOW_SECONDS = 4.0
JITTER_DEVIATIONS = 4
FEW_ROWS = 30
"""In a shorter track, jitter cannot be told from a change of speed, so it adds at most one size to the margin."""
STEPS_PER_SIZE = 256
MARGIN_STEPS = 8
TIME_DECIMALS = 3
SPEED_DECIMALS = 2


def trajectories(
    tracks: Table, measures: TrackMeasures, timeline: Timeline, settings: CountSettings, in_metres: bool
) -> Table:
    """In `by_track` order. `track_id` numbers the objects, and `given_id` is the input's id.

    `margin` is the hysteresis at each row. Lengths are rounded to a small share of an object, and times to the
    millisecond: the report holds these very numbers, so that what it counts is what is counted here. From overhead,
    `y` becomes the middle of the box.
    """
    tracks = by_track(
        tracks[[name for name in (*COLUMNS, "class", "speed", "ground_x", "track_name") if name in tracks]]
    )
    sizes = measures.object_lengths(tracks)
    objects = object_numbers(tracks, measures, timeline)
    tracks = with_one_class(tracks.assign(given_id=ids_of(tracks), track_id=objects))
    if in_metres and "speed" not in tracks:
        tracks["speed"] = length(central_velocities(tracks, VELOCITY_WINDOW))
    if "speed" in tracks:
        speeds = pd.to_numeric(tracks["speed"], "coerce").astype(float)
        tracks["speed"] = speeds.where(speeds.between(0, np.inf, "left")).round(SPEED_DECIMALS)
    margins = sizes * (settings.margin + JITTER_DEVIATIONS * _jitter(tracks, sizes, measures.step))
    step = 2.0 ** np.floor(np.log2(measures.size / STEPS_PER_SIZE))
    below = tracks["height"].fillna(0) / 2 * (settings.view == "overhead")
    tracks["y"] -= below
    x, y, width, height = (np.rint(tracks[name] / step) * step for name in (*POINT, *BOX[2:]))
    return tracks.assign(
        **{"class": _class_names(tracks), "x": x, "y": y, "left": x - width / 2, "top": y + below - height},
        width=width,
        height=height,
        time=tracks["time"].round(TIME_DECIMALS),
        margin=np.ceil(margins / (step * MARGIN_STEPS)) * step * MARGIN_STEPS,
    )


def _class_names(tracks: Table) -> pd.Categorical:
    if "class" not in tracks:
        return pd.Categorical.from_codes(np.zeros(len(tracks), int), ["all"])
    return pd.Categorical(class_names(tracks["class"]).fillna("unknown"))


def _jitter(tracks: Table, sizes: Floats, step: float) -> Floats:
    """The standard deviation of position, in sizes: over the whole track, or the seconds nearby if that is more."""
    lag = max(round(JITTER_SECONDS / step), 1)
    points = points_of(tracks)
    first, last = track_bounds(tracks)
    rows = np.arange(len(tracks))
    lags = np.minimum(lag, np.minimum(rows - first, last - rows))
    bends = np.abs(points[rows - lags] - 2 * points + points[rows + lags]) / sizes[:, None]
    bends = pd.DataFrame(np.where(lags[:, None] > 0, bends, np.nan))
    windows = tracks["time"].to_numpy() // JITTER_WINDOW_SECONDS
    medians = np.hstack([bends.groupby(keys).transform("median") for keys in (first, [first, windows])])
    # A second difference of white noise has six times its variance.
    deviations = np.nan_to_num(medians).max(1) * MAD_TO_SIGMA / np.sqrt(6)
    return np.where(last - first < FEW_ROWS, np.minimum(deviations, 1 / JITTER_DEVIATIONS), deviations)
