"""Turning linked detections into whole tracks, with gaps interpolated, boxes smoothed and one class each."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, ranges
from ..core.boxes import ground_points
from ..core.cadence import Cadence
from ..core.perspective import Perspective
from ..core.prior import VELOCITY_WINDOW, MotionPrior, log_likelihood
from ..core.table import (
    BOX,
    POINT,
    Table,
    by_track,
    first_and_last,
    has_boxes,
    ids_of,
    make_table,
    points_of,
    shifted,
    velocities,
    with_one_class,
)
from ..core.threads import by_rows
from .kalman import (
    POSITION,
    VELOCITY,
    channel_boxes,
    channels,
    first_guess,
    measurements,
    object_sizes,
    smooth_tracklets,
)

SOURCE_ROW = "source_row"
"""A working column that holds the number of the detection that each row was made from."""
STRAIGHT_GAP_SECONDS = 4.0
"""Over a gap of this many seconds, the velocities at its ends bend the interpolated path half as much as a cubic."""
BENT_GAP_SECONDS = 1.0
"""Gaps of more than this many seconds are bent towards the scene's paths."""
BEND_KNOTS = 5
"""The bend of a gap is computed at this many moments, and interpolated between them."""

Bends = Callable[[Table, Ints, Ints, Floats], Floats]
"""The type of a function that returns a shift (x, y) at one moment of each gap.

It takes the tracks, the rows before and after the gaps, and the moments as shares of each gap's duration.
"""


def renumbered(tracks: Table) -> Table:
    """Return the tracks in frame order, with ids from 1 in order of appearance."""
    return merged([tracks.copy(deep=False)])


def merged(parts: list[Table]) -> Table:
    """Concatenate `parts` into one `renumbered` table. They are emptied column by column, so no second copy is held."""
    parts = [part for part in parts if len(part)] or parts[:1]
    frames, ids = np.concatenate([part["frame"] for part in parts]), np.concatenate([ids_of(part) for part in parts])
    order = np.lexsort((ids, frames))
    ids[order] = pd.factorize(ids[order])[0] + 1
    order = np.lexsort((ids, frames))
    columns = {}
    ids = ids[order]
    del frames
    for name in list(parts[0]):
        pieces = [part.pop(name) for part in parts]
        columns[name] = None if name == "track_id" else pd.concat(pieces, ignore_index=True).array[order]
    return pd.DataFrame(columns | {"track_id": pd.array(ids, "Int64", copy=False)}, copy=False)


def postprocess(detections: Table, labels: Ints, perspective: Perspective) -> Table:
    """Return whole tracks, given each detection's track label or -1. A track keeps one detection per frame."""
    linked = detections.assign(track_id=pd.array(labels, "Int64"))[labels >= 0].drop_duplicates(["frame", "track_id"])
    tracks = interpolate_gaps(linked, Cadence.of(detections))
    return renumbered(smooth(tracks, first_guess(has_boxes(tracks)), np.ones(len(tracks)), perspective.typical))


def interpolate_gaps(tracks: Table, cadence: Cadence) -> Table:
    """Give each track its commonest class, and a linearly interpolated row for each frame that it skips."""
    tracks = by_track(tracks)
    if not len(tracks):
        return tracks
    tracks = with_one_class(tracks)
    frames = tracks["frame"].to_numpy()
    ids = ids_of(tracks)
    ticks = cadence.ticks_at(frames)
    passed = np.where(np.diff(ids) == 0, np.rint(np.diff(ticks)).astype(np.int64), 0)
    if "leaves" in tracks:  # the input says that the object is absent from here until its next row
        passed[tracks["leaves"].to_numpy()[:-1] == 1] = 0
    row, count = ranges(np.ones_like(passed), passed)
    added = cadence.frames_at(ticks[row] + count)
    share = ((added - frames[row]) / (frames[row + 1] - frames[row]))[:, None]
    values = tracks[POINT + BOX].to_numpy()
    values = values[row] * (1 - share) + values[row + 1] * share
    rows = make_table(added, cadence.clock_at(added), points=values[:, :2], boxes=values[:, 2:], track_id=ids[row])
    inherited = {name: tracks[name].array[row] for name in ("class", "track_name") if name in tracks}
    return by_track(pd.concat([tracks, rows.assign(filled=True, **inherited)], ignore_index=True))


def smooth(tracks: Table, parameters: Floats, noise_scales: Floats, point_size: float) -> Table:
    """Replace positions by the Kalman smoother's, and fill gaps with curves. The rows are in `by_track` order."""
    if not len(tracks):
        return tracks
    measured = ~tracks["filled"].to_numpy()
    measured[np.concatenate(first_and_last(tracks))] = True
    seen = tracks[measured]
    times = tracks["time"].to_numpy()
    before = np.where(np.r_[False, np.diff(ids_of(seen)) == 0], np.arange(len(seen)) - 1, -1)
    data = measurements(channels(seen), times[measured], object_sizes(seen, point_size), noise_scales[measured])
    states = smooth_tracklets(data, before, parameters)
    last_seen = np.cumsum(measured) - 1
    values = states[last_seen, :, POSITION]
    values[~measured] = _between_states(states, data.times, last_seen[~measured], times[~measured])
    tracks = tracks.copy()
    if has_boxes(tracks):
        tracks[BOX] = boxes = channel_boxes(values)
        values = ground_points(boxes)
    tracks[POINT] = values
    return tracks


def _between_states(states: Floats, times: Floats, tails: Ints, when: Floats) -> Floats:
    """Interpolate the positions at the times `when`, each between its row in `tails` and the next row."""
    gaps = (times[tails + 1] - times[tails])[:, None]
    shares = (when - times[tails])[:, None] / gaps
    moves = states[tails + 1, :, POSITION] - states[tails, :, POSITION]
    bulges = bulge(moves, states[tails, :, VELOCITY], states[tails + 1, :, VELOCITY], gaps, shares)
    return states[tails, :, POSITION] + shares * moves + bulges


def bulge(moves: Floats, leaving: Floats, arriving: Floats, gaps: Floats, shares: Floats) -> Floats:
    """Return how far a cubic with these end velocities lies off the straight line, at `shares` of each gap.

    The result is damped as the gap grows long.
    """
    turn = (1 - shares) * (leaving * gaps - moves) - shares * (arriving * gaps - moves)
    return shares * (1 - shares) * turn / (1 + (gaps / STRAIGHT_GAP_SECONDS) ** 2)


def bend_gaps(tracks: Table, bends: Bends) -> Table:
    """Shift the filled rows of long gaps as `bends` says. The rows are in `by_track` order."""
    times = tracks["time"].to_numpy()
    seen = np.flatnonzero(~tracks["filled"].to_numpy())
    long = (np.diff(seen) > 1) & (np.diff(times[seen]) > BENT_GAP_SECONDS) & (np.diff(ids_of(tracks)[seen]) == 0)
    if not long.any():
        return tracks
    tails, heads = (np.repeat(rows[long], BEND_KNOTS) for rows in (seen[:-1], seen[1:]))
    shares = np.tile(np.arange(1, BEND_KNOTS + 1) / (BEND_KNOTS + 1), long.sum())
    knots = np.r_[tails + shares * (heads - tails), seen]
    order = np.argsort(knots)
    shifts = np.vstack([bends(tracks, tails, heads, shares), np.zeros((len(seen), 2))])
    return shifted(tracks, np.column_stack([np.interp(range(len(tracks)), knots[order], s[order]) for s in shifts.T]))


def bends_by_prior(prior: MotionPrior, constant: MotionPrior, perspective: Perspective, clock: float = 0.0) -> Bends:
    """Return `Bends` towards where `prior` expects an object between the ends of a gap.

    A gap is bent only as far as `prior` explains it better than `constant` does. `clock` is the seconds to add to the
    tracks' times to get the prior's.
    """

    def bends(tracks: Table, tails: Ints, heads: Ints, shares: Floats) -> Floats:
        times, points = tracks["time"].to_numpy(), points_of(tracks)
        gaps = times[heads] - times[tails]
        leaving = perspective.states(points[tails], velocities(tracks, VELOCITY_WINDOW)[tails], times[tails] + clock)
        returning = perspective.states(points[heads], -velocities(tracks, -VELOCITY_WINDOW)[heads])
        local, plain = (log_likelihood(each, leaving, gaps, points[heads]) for each in (prior, constant))

        def expected(some: Ints) -> Floats:
            back = constant.predict(returning[some], (gaps * (1 - shares))[some])
            return prior.predict(leaving[some], (gaps * shares)[some]).times(back).mean()

        knots = tails + shares * (heads - tails)
        filled = np.column_stack([np.interp(knots, np.arange(len(points)), axis) for axis in points.T])
        weights = -np.expm1(np.minimum(plain - local, 0))
        return weights[:, None] * (by_rows(expected, np.arange(len(tails))) - filled)

    return bends
