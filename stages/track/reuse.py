"""Ids that another tracker gave to several objects in turn."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core.arrays import Floats, Ints, length, median_or, unit
from ..core.table import Table, by_track, has_boxes, ids_of, points_of, track_bounds, usual_step
from ..core.timeline import Timeline
from ..learn.layout import extent_of, fit_perspective

GAP_STEPS = 2.5
LEAST_ABSENCE_SECONDS = 1.0
LONGEST_GAP_SECONDS = 30.0
JUMP_SIZES = 3
HEADING_SECONDS = 0.5
LEAST_HEADING_ROWS = 3
MOVING_SIZES = 0.25
"""Less travel in that time gives no heading."""


@dataclass(frozen=True)
class TrackMeasures:
    """What is measured once on a table of tracks, so that each batch of its tracks is judged alike."""

    size: float
    """The median of the boxes' longer sides; for points, a typical second's travel."""
    step: float
    """The usual seconds between two rows of a track."""
    extent: Floats
    """The box around the tracks."""

    @classmethod
    def of(cls, tracks: Table) -> Self:
        """From rows in `by_track` order."""
        size = median_or(_longer_sides(tracks), 1) if has_boxes(tracks) else fit_perspective(tracks).typical
        return cls(size, usual_step(tracks), extent_of(points_of(tracks), None, 0))

    def object_lengths(self, tracks: Table) -> Floats:
        return _longer_sides(tracks) if has_boxes(tracks) else np.full(len(tracks), self.size)


def _longer_sides(tracks: Table) -> Floats:
    return np.maximum(tracks["width"].to_numpy(), tracks["height"].to_numpy())


def object_numbers(tracks: Table, measures: TrackMeasures, timeline: Timeline) -> Ints:
    """For rows in `by_track` order, a number that rises with each new object, and at each gap in the footage.

    A reused id jumps against its heading, or returns elsewhere after a long absence, or goes out at the rim of the
    view and then comes in. One that is back where it vanished has only waited.
    """
    times = tracks["time"].to_numpy()
    points = points_of(tracks)
    sizes = measures.object_lengths(tracks)
    step, extent = measures.step, measures.extent
    begins = np.ones(len(tracks), bool)
    begins[1:] = (np.diff(ids_of(tracks)) != 0) | (np.diff(timeline.stretch_of(times)) != 0)
    is_far = length(np.diff(points, axis=0)) > JUMP_SIZES * sizes[1:]
    steps = np.flatnonzero((is_far | (np.diff(times) > GAP_STEPS * step)) & ~begins[1:])
    absence = times[steps + 1] - times[steps]
    size = sizes[steps]
    first, last = track_bounds(tracks)
    rows = max(round(HEADING_SECONDS / step), LEAST_HEADING_ROWS)
    vanished, returned = points[steps], points[steps + 1]
    before = vanished - points[np.maximum(steps - rows, first[steps])]
    after = points[np.minimum(steps + 1 + rows, last[steps])] - returned
    jump = returned - vanished
    against = [((jump * way).sum(1) < 0) & (length(jump) > 2 * length(way) / rows) for way in (before, after)]
    # One stray box jumps too, but the rows on either side of it lie together.
    strays = [
        length(points[np.minimum(steps + a, last[steps])] - points[np.maximum(steps - b, first[steps])])
        for a, b in ((2, 0), (1, 1))
    ]
    jumps_back = against[0] & against[1] & (np.minimum(*strays) > length(jump) / 2)
    is_late = absence > max(LONGEST_GAP_SECONDS, 2 * GAP_STEPS * step)
    ahead = vanished + unit(before) * size[:, None] + before / rows - extent[:2]
    went_out = ((ahead < 0) | (ahead > extent[2:])).any(1)
    turns_back = ((before * after).sum(1) < 0) & (np.minimum(length(before), length(after)) > MOVING_SIZES * size)
    comes_in = went_out & turns_back & (absence > LEAST_ABSENCE_SECONDS)
    begins[steps + 1] = (is_far[steps] & (jumps_back | is_late)) | comes_in
    return np.cumsum(begins)


def one_object_each(tracks: Table, timeline: Timeline, measures: TrackMeasures | None = None) -> Table:
    """In `by_track` order, and numbered anew. The measures are by default those of these tracks."""
    tracks = by_track(tracks)
    numbers = object_numbers(tracks, measures or TrackMeasures.of(tracks), timeline)
    return tracks.assign(track_id=numbers).astype({"track_id": "Int64"})
