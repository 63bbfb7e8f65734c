"""Ids that another tracker gave to several objects in turn."""

import numpy as np

from ..core.arrays import Floats, Ints, length
from ..core.table import Table, by_track, has_boxes, ids_of, points_of, track_bounds, usual_step
from ..core.timeline import Timeline
from ..learn.layout import extent_of, fit_perspective

LONGEST_GAP_SECONDS = 30.0
LEAST_GAP_STEPS = 5
"""An absence is long if it is longer than both."""
JUMP_SIZES = 3
HEADING_ROWS = 3


def object_lengths(tracks: Table) -> Floats:
    """A box's longer side; for points, a typical second's travel."""
    if has_boxes(tracks):
        return np.maximum(tracks["width"].to_numpy(), tracks["height"].to_numpy())
    return np.full(len(tracks), fit_perspective(tracks).typical)


def object_numbers(tracks: Table, sizes: Floats, timeline: Timeline) -> Ints:
    """For rows in `by_track` order, a number that rises with each new object, and at each gap in the footage.

    A reused id shows as a jump against the heading, or as a long absence. But an object that is back where it
    vanished has only waited, unless it went out at the rim of the view and now comes in.
    """
    times = tracks["time"].to_numpy()
    points = points_of(tracks)
    begins = np.ones(len(tracks), bool)
    begins[1:] = (np.diff(ids_of(tracks)) != 0) | (np.diff(timeline.stretch_of(times)) != 0)
    is_late = np.diff(times) > max(LONGEST_GAP_SECONDS, LEAST_GAP_STEPS * usual_step(tracks))
    is_far = length(np.diff(points, axis=0)) > JUMP_SIZES * sizes[1:]
    steps = np.flatnonzero((is_late | is_far) & ~begins[1:])
    first, last = track_bounds(tracks)
    vanished, returned = points[steps], points[steps + 1]
    before = vanished - points[np.maximum(steps - HEADING_ROWS, first[steps])]
    after = points[np.minimum(steps + 1 + HEADING_ROWS, last[steps])] - returned
    jump = returned - vanished
    jumps_back = np.all([((jump * way).sum(1) < 0) & (length(jump) > length(way)) for way in (before, after)], 0)
    extent = extent_of(points, None, 0)
    at_rim = np.minimum(vanished - extent[:2], extent[:2] + extent[2:] - vanished).min(1) < sizes[steps]
    comes_in = at_rim & ((before * after).sum(1) < 0)
    begins[steps + 1] = np.where(is_late[steps], is_far[steps] | comes_in, jumps_back)
    return np.cumsum(begins)


def one_object_each(tracks: Table, timeline: Timeline) -> Table:
    """In `by_track` order, and numbered anew."""
    tracks = by_track(tracks)
    return tracks.assign(track_id=object_numbers(tracks, object_lengths(tracks), timeline)).astype(
        {"track_id": "Int64"}
    )
