"""Prepares any tracker's tracks for counting: one object and one class to a track, with a measure of its jitter."""

import numpy as np
import pandas as pd

from ..core.arrays import MAD_TO_SIGMA, Floats, length
from ..core.prior import VELOCITY_WINDOW
from ..core.table import (
    BOX,
    CLASS_PROBABILITY,
    COLUMNS,
    LINK_PROBABILITY,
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
from ..track.reused_ids import TrackScales, object_numbers
from .settings import SPEED_UNITS, CountSettings

JITTER_LAG_SECONDS = 0.3
"""Jitter is measured by second differences at this lag.

The lag is short enough that true motion is straight, and long enough that a tracker's own smoothing hides little.
"""
JITTER_WINDOW_SECONDS = 4.0
"""Local jitter is the median over windows of this length."""
MARGIN_JITTER_DEVIATIONS = 4
"""The margin at a line or a zone includes this many standard deviations of jitter."""
MIN_JITTER_ROWS = 30
"""In a track with fewer rows, jitter cannot be told from a change of speed, so it adds at most one size to the margin.
"""
STEPS_PER_SIZE = 256
"""Coordinates are rounded to the largest power of two that divides an object's size into at least this many steps."""
MARGIN_STEPS = 8
"""Margins are rounded up to a multiple of this many coordinate steps."""
TIME_DECIMALS = 3
SPEED_DECIMALS = 2
UNKNOWN_CLASS = "unknown"
"""The class of a track that has no class, in a table where other tracks have one."""
SOLE_CLASS = "all"
"""The class of every track in a table that has no classes."""
CORRECTED_ID = "corrected id"
"""The column that holds the id to show for a corrected track. Such a track is never split into several objects."""
OPTIONAL_COLUMNS = (
    "class",
    "speed",
    "ground_x",
    "ground_y",
    "track_name",
    LINK_PROBABILITY,
    CLASS_PROBABILITY,
    CORRECTED_ID,
)


def trajectories(
    tracks: Table, measures: TrackScales, timeline: Timeline, settings: CountSettings, in_metres: bool
) -> Table:
    """Return the tracks ready for counting, in `by_track` order.

    `track_id` numbers the objects, and `given_id` is the input's id. `margin` is the hysteresis at each row, `size` the
    object's length, and `jitter` the standard deviation of its position. Lengths are rounded to a small share of an
    object, and times to the millisecond: the report holds these very numbers, so that it counts exactly what is counted
    here. From overhead, `y` becomes the middle of the box.
    """
    tracks = by_track(tracks.filter([*COLUMNS, *OPTIONAL_COLUMNS]))
    sizes = measures.object_lengths(tracks)
    tracks = _as_objects(tracks, measures, timeline)
    tracks = with_one_class(tracks).assign(**{CLASS_PROBABILITY: _class_probabilities(tracks)})
    if in_metres and "speed" not in tracks:
        tracks["speed"] = length(central_velocities(tracks, VELOCITY_WINDOW))
    if "speed" in tracks:
        speeds = pd.to_numeric(tracks["speed"], "coerce").astype(float)
        speeds *= SPEED_UNITS[settings.speed_unit] if in_metres or "ground_x" in tracks else 1
        tracks["speed"] = speeds.where(speeds.between(0, np.inf, "left")).round(SPEED_DECIMALS)
    jitter = jitter_of(tracks, sizes, measures.step)
    margins = sizes * (settings.margin + MARGIN_JITTER_DEVIATIONS * jitter)
    step = 2.0 ** np.floor(np.log2(measures.size / STEPS_PER_SIZE))
    below = tracks["height"].fillna(0) / 2 * (settings.view == "overhead")
    tracks["y"] -= below
    x, y, width, height = (np.rint(tracks[name] / step) * step for name in (*POINT, *BOX[2:]))
    return tracks.assign(
        **{"class": _class_names(tracks), "x": x, "y": y, "left": x - width / 2, "top": y + below - height},
        size=sizes,
        jitter=(jitter * sizes + step / 2).astype(np.float32),
        width=width,
        height=height,
        time=tracks["time"].round(TIME_DECIMALS),
        margin=np.ceil(margins / (step * MARGIN_STEPS)) * step * MARGIN_STEPS,
    )


def _as_objects(tracks: Table, measures: TrackScales, timeline: Timeline) -> Table:
    """Number the objects in `track_id`, splitting an id that passes to another object.

    The input's id goes to `given_id`.
    """
    ids, objects = ids_of(tracks), object_numbers(tracks, measures, timeline)
    if CORRECTED_ID not in tracks:
        return tracks.assign(given_id=ids, track_id=objects)
    is_corrected = tracks[CORRECTED_ID].notna().to_numpy()
    begins = np.diff(np.where(is_corrected, objects[track_bounds(tracks)[0]], objects), prepend=0) != 0
    return tracks.assign(
        given_id=np.where(is_corrected, tracks[CORRECTED_ID], ids).astype(np.int64), track_id=begins.cumsum()
    )


def _class_probabilities(tracks: Table) -> Floats:
    """Return the probability of each row's class.

    It is the share of the object's labels that name its commonest class, times the tracker's own probability, if any.
    """
    if "class" not in tracks or not len(tracks):
        return np.ones(len(tracks))
    objects, (codes, names) = ids_of(tracks), pd.factorize(tracks["class"])
    pairs, counts = np.unique((objects * len(names) + codes)[codes >= 0], return_counts=True)
    most, total = np.zeros((2, objects[-1] + 1))
    np.maximum.at(most, pairs // max(len(names), 1), counts)
    np.add.at(total, pairs // max(len(names), 1), counts)
    stated = pd.to_numeric(tracks.get(CLASS_PROBABILITY, pd.Series(1.0, tracks.index)), "coerce").astype(float)
    return np.where(total > 0, most / np.maximum(total, 1), 1)[objects] * stated.fillna(1).clip(0, 1).to_numpy()


def _class_names(tracks: Table) -> pd.Categorical:
    if "class" not in tracks:
        return pd.Categorical.from_codes(np.zeros(len(tracks), int), [SOLE_CLASS])
    return pd.Categorical(class_names(tracks["class"]).fillna(UNKNOWN_CLASS))


def jitter_of(tracks: Table, sizes: Floats, step: float) -> Floats:
    """Estimate the standard deviation of each row's position, in units of `sizes`.

    The estimate is the larger of that over the whole track and that over the nearby seconds. Rows are usually `step`
    seconds apart.
    """
    lag = max(round(JITTER_LAG_SECONDS / step), 1)
    points = points_of(tracks)
    first, last = track_bounds(tracks)
    rows = np.arange(len(tracks))
    lags = np.minimum(lag, np.minimum(rows - first, last - rows))
    differences = np.abs(points[rows - lags] - 2 * points + points[rows + lags]) / sizes[:, None]
    differences = pd.DataFrame(np.where(lags[:, None] > 0, differences, np.nan))
    windows = tracks["time"].to_numpy() // JITTER_WINDOW_SECONDS
    medians = np.hstack([differences.groupby(keys).transform("median") for keys in (first, [first, windows])])
    # A second difference of white noise has six times its variance.
    deviations = np.nan_to_num(medians).max(1) * MAD_TO_SIGMA / np.sqrt(6)
    return np.where(last - first < MIN_JITTER_ROWS, np.minimum(deviations, 1 / MARGIN_JITTER_DEVIATIONS), deviations)
