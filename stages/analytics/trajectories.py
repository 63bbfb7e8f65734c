"""Anyone's tracks, made fit to count: one object each, one class each, and a measure of their jitter."""

import numpy as np
import pandas as pd

from ..core.arrays import MAD_TO_SIGMA, Bools, Floats, Ints, length, median_or
from ..core.prior import VELOCITY_WINDOW
from ..core.table import (
    BOX,
    COLUMNS,
    POINT,
    Table,
    by_track,
    central_velocities,
    first_and_last,
    has_boxes,
    ids_of,
    points_of,
    usual_step,
    with_one_class,
)
from ..core.timeline import Timeline
from ..learn.layout import extent_of, fit_perspective
from .settings import CountSettings

LEAST_GAP_STEPS = 5
JUMP_SIZES = 3
HEADING_ROWS = 3
JITTER_SECONDS = 0.3
"""So short that true motion is straight, and so long that a tracker's own smoothing hides little."""
JITTER_WINDOW_SECONDS = 4.0
JITTER_DEVIATIONS = 4
STEPS_PER_SIZE = 256
MARGIN_STEPS = 8
TIME_DECIMALS = 3
SPEED_DECIMALS = 2


def trajectories(tracks: Table, timeline: Timeline, settings: CountSettings, in_metres: bool = False) -> Table:
    """In `by_track` order. `track_id` numbers the objects, and `given_id` is the input's id.

    `margin` is the hysteresis at each row. Lengths are rounded to `resolution`, and times to the millisecond: the report
    holds these very numbers, so that what it counts is what is counted here.
    """
    tracks = by_track(
        tracks[[name for name in (*COLUMNS, "class", "speed", "ground_x", "track_name") if name in tracks]]
    )
    sizes = _sizes(tracks)
    objects = np.cumsum(_begins_anew(tracks, sizes, timeline, settings.longest_gap))
    tracks = with_one_class(tracks.assign(given_id=ids_of(tracks), track_id=objects))
    if in_metres and "speed" not in tracks:
        tracks["speed"] = length(central_velocities(tracks, VELOCITY_WINDOW))
    if "speed" in tracks:
        speeds = pd.to_numeric(tracks["speed"], "coerce").astype(float)
        tracks["speed"] = speeds.where(speeds.between(0, np.inf, "left")).round(SPEED_DECIMALS)
    margins = sizes * (settings.margin + np.minimum(JITTER_DEVIATIONS * _jitter(tracks, sizes), 1))
    step = 2.0 ** np.floor(np.log2(median_or(sizes, 1) / STEPS_PER_SIZE))
    x, y, width, height = (np.rint(tracks[name] / step) * step for name in (*POINT, *BOX[2:]))
    return tracks.assign(
        **{"class": _class_names(tracks), "x": x, "y": y, "left": x - width / 2, "top": y - height},
        width=width,
        height=height,
        time=tracks["time"].round(TIME_DECIMALS),
        margin=np.ceil(margins / (step * MARGIN_STEPS)) * step * MARGIN_STEPS,
    )


def _sizes(tracks: Table) -> Floats:
    """A box's longer side; for points, a typical second's travel."""
    if has_boxes(tracks):
        return np.maximum(tracks["width"].to_numpy(), tracks["height"].to_numpy())
    return np.full(len(tracks), fit_perspective(tracks).typical)


def _class_names(tracks: Table) -> pd.Categorical:
    if "class" not in tracks:
        return pd.Categorical.from_codes(np.zeros(len(tracks), int), ["all"])
    codes, values = pd.factorize(tracks["class"])
    names = [f"{each:g}" if isinstance(each, float) else str(each) for each in values]
    return pd.Categorical([*names, "unknown"])[codes].remove_unused_categories()


def _bounds(tracks: Table) -> tuple[Ints, Ints]:
    """For each row, the first and the last of its track."""
    first, last = first_and_last(tracks)
    return np.repeat(first, last - first + 1), np.repeat(last, last - first + 1)


def _begins_anew(tracks: Table, sizes: Floats, timeline: Timeline, longest_gap: float) -> Bools:
    """Many trackers give a freed id to the next object.

    That shows as a jump against the heading, or as a long absence. But an object that is back where it vanished has
    only waited, unless it went out at the rim of the view and now comes in.
    """
    times = tracks["time"].to_numpy()
    points = points_of(tracks)
    begins = np.ones(len(tracks), bool)
    begins[1:] = (np.diff(ids_of(tracks)) != 0) | (np.diff(timeline.stretch_of(times)) != 0)
    is_late = np.diff(times) > max(longest_gap, LEAST_GAP_STEPS * usual_step(tracks))
    is_far = length(np.diff(points, axis=0)) > JUMP_SIZES * sizes[1:]
    steps = np.flatnonzero((is_late | is_far) & ~begins[1:])
    first, last = _bounds(tracks)
    vanished, returned = points[steps], points[steps + 1]
    before = vanished - points[np.maximum(steps - HEADING_ROWS, first[steps])]
    after = points[np.minimum(steps + 1 + HEADING_ROWS, last[steps])] - returned
    jump = returned - vanished
    jumps_back = np.all([((jump * way).sum(1) < 0) & (length(jump) > length(way)) for way in (before, after)], 0)
    extent = extent_of(points, None, 0)
    at_rim = np.minimum(vanished - extent[:2], extent[:2] + extent[2:] - vanished).min(1) < sizes[steps]
    comes_in = at_rim & ((before * after).sum(1) < 0)
    begins[steps + 1] = np.where(is_late[steps], is_far[steps] | comes_in, jumps_back)
    return begins


def _jitter(tracks: Table, sizes: Floats) -> Floats:
    """The standard deviation of position, in sizes: over the whole track, or over the seconds nearby if that is more."""
    lag = max(round(JITTER_SECONDS / usual_step(tracks)), 1)
    points = points_of(tracks)
    first, last = _bounds(tracks)
    rows = np.arange(len(tracks))
    lags = np.minimum(lag, np.minimum(rows - first, last - rows))
    bends = np.abs(points[rows - lags] - 2 * points + points[rows + lags]) / sizes[:, None]
    bends = pd.DataFrame(np.where(lags[:, None] > 0, bends, np.nan))
    windows = tracks["time"].to_numpy() // JITTER_WINDOW_SECONDS
    medians = np.hstack([bends.groupby(keys).transform("median") for keys in (first, [first, windows])])
    # A second difference of white noise has six times its variance.
    return np.nan_to_num(medians).max(1) * MAD_TO_SIGMA / np.sqrt(6)
