"""Splitting the ids that another tracker reused for several objects in turn."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core.arrays import Floats, Ints, length, median_or, unit
from ..core.table import Table, by_track, has_boxes, ids_of, points_of, track_bounds, usual_step
from ..core.timeline import Timeline
from ..learn.layout import extent_of, fit_perspective

GAP_STEPS = 2.5
"""A track has a gap where two of its rows are more than this many usual steps apart."""
MIN_ABSENCE_SECONDS = 1.0
"""An id that leaves at the edge and comes back is a new object if it was absent for more than this many seconds."""
MAX_ABSENCE_SECONDS = 30.0
"""An id that returns far away is a new object if it was absent for more than this many seconds."""
JUMP_SIZES = 3
"""Two rows of a track are far apart if the distance exceeds this many object lengths."""
HEADING_SECONDS = 0.5
"""The headings before and after a gap or a jump are measured over this many seconds."""
MIN_HEADING_ROWS = 3
"""A heading is measured over at least this many rows, where the track has them."""
MOVING_SIZES = 0.25
"""A track has no heading if it travels less than this many object lengths in `HEADING_SECONDS`."""


@dataclass(frozen=True)
class TrackScales:
    """The scales of a table of tracks. They are measured once, so that every batch of its tracks is judged alike."""

    size: float
    """The median of the boxes' longer sides; for points, a typical second's travel."""
    step: float
    """The usual seconds between two rows of a track."""
    extent: Floats
    """The bounding box of all the tracks' points."""

    @classmethod
    def of(cls, tracks: Table) -> Self:
        """Measure a table whose rows are in `by_track` order."""
        size = median_or(_longer_sides(tracks), 1) if has_boxes(tracks) else fit_perspective(tracks).typical
        return cls(size, usual_step(tracks), extent_of(points_of(tracks), None, 0))

    def object_lengths(self, tracks: Table) -> Floats:
        """Return the longer side of each row's box, or `size` for points."""
        return _longer_sides(tracks) if has_boxes(tracks) else np.full(len(tracks), self.size)


def _longer_sides(tracks: Table) -> Floats:
    return np.maximum(tracks["width"].to_numpy(), tracks["height"].to_numpy())


def object_numbers(tracks: Table, measures: TrackScales, timeline: Timeline) -> Ints:
    """Number the objects of rows in `by_track` order. A new number starts at each gap in the footage too.

    An id counts as reused if it jumps against its heading, returns elsewhere after a long absence, or goes out at the
    edge of the picture and then comes in. An id that returns where it vanished is an object that waited.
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
    rows = max(round(HEADING_SECONDS / step), MIN_HEADING_ROWS)
    vanished, returned = points[steps], points[steps + 1]
    before = vanished - points[np.maximum(steps - rows, first[steps])]
    after = points[np.minimum(steps + 1 + rows, last[steps])] - returned
    jump = returned - vanished
    against = [((jump * way).sum(1) < 0) & (length(jump) > 2 * length(way) / rows) for way in (before, after)]
    # A single outlying box also makes a jump, but then the rows on either side of it lie close together.
    strays = [
        length(points[np.minimum(steps + a, last[steps])] - points[np.maximum(steps - b, first[steps])])
        for a, b in ((2, 0), (1, 1))
    ]
    jumps_back = against[0] & against[1] & (np.minimum(*strays) > length(jump) / 2)
    is_late = absence > max(MAX_ABSENCE_SECONDS, 2 * GAP_STEPS * step)
    ahead = vanished + unit(before) * size[:, None] + before / rows - extent[:2]
    went_out = ((ahead < 0) | (ahead > extent[2:])).any(1)
    turns_back = ((before * after).sum(1) < 0) & (np.minimum(length(before), length(after)) > MOVING_SIZES * size)
    comes_in = went_out & turns_back & (absence > MIN_ABSENCE_SECONDS)
    begins[steps + 1] = (is_far[steps] & (jumps_back | is_late)) | comes_in
    return np.cumsum(begins)


def split_reused_ids(tracks: Table, timeline: Timeline, measures: TrackScales | None = None) -> Table:
    """Return the tracks in `by_track` order, with a new id for each object. `measures` default to those of `tracks`."""
    tracks = by_track(tracks)
    numbers = object_numbers(tracks, measures or TrackScales.of(tracks), timeline)
    return tracks.assign(track_id=numbers).astype({"track_id": "Int64"})
