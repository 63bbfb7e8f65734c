"""An object that comes out of a group's blob was in it a moment before, and one that joins a group goes on in it."""

import numpy as np
import pandas as pd

from ..core.arrays import Ints, length, ranges
from ..core.boxes import area, centres
from ..core.prior import VELOCITY_WINDOW
from ..core.table import (
    BY_MOTION,
    Table,
    boxes_of,
    by_motion_of,
    by_track,
    first_and_last,
    make_table,
    rows_in_frames,
    velocities,
)

LONGEST_SECONDS = 1.0
FURTHEST_SIZES = 1.5
"""A track is carried on at its own velocity for at most those seconds, and this far."""
GROUP_RATIO = 1.5
"""A group's blob has at least this many times the area of the object's."""


def with_ends_in_groups(tracks: Table, detections: Table) -> Table:
    """With `filled` rows before and after each track of blobs, for as long as it stays within a larger blob."""
    tracks = by_track(tracks)
    blobs = detections[detections[BY_MOTION]]
    added = [_continued(tracks, ends, way, blobs) for ends, way in zip(first_and_last(tracks), (-1, 1))]
    return pd.concat([tracks, *added], ignore_index=True)


def _continued(tracks: Table, ends: Ints, way: int, blobs: Table) -> Table:
    """`way` is 1 to go on in time from these rows, and -1 to go back."""
    ends = ends[by_motion_of(tracks)[ends]]
    moments = blobs.drop_duplicates("frame")
    times, starts = moments["time"].to_numpy(), tracks["time"].to_numpy()[ends]
    spans = np.sort([starts + way * 1e-6, starts + way * LONGEST_SECONDS], 0)
    owners, ticks = (each[::way] for each in ranges(*np.searchsorted(times, spans)))
    rows, frames = ends[owners], moments["frame"].to_numpy()[ticks]
    moves = velocities(tracks, way * VELOCITY_WINDOW)[rows] * (times[ticks] - starts[owners])[:, None]
    boxes = boxes_of(tracks)[rows] + np.pad(moves, ((0, 0), (0, 2)))
    own, other = rows_in_frames(blobs, frames)
    groups = boxes_of(blobs)[other]
    offsets = np.abs(centres(boxes[own]) - centres(groups))
    holds = (offsets < groups[:, 2:] / 2).all(1) & (area(groups) > GROUP_RATIO * area(boxes[own]))
    is_within = (np.bincount(own, holds, len(rows)) > 0) & (length(moves) < FURTHEST_SIZES * np.sqrt(area(boxes)))
    kept = pd.Series(is_within).groupby(owners).cummin().to_numpy()
    inherited = {name: tracks[name].array[rows[kept]] for name in ("track_id", "class") if name in tracks}
    return make_table(frames[kept], times[ticks[kept]], boxes=boxes[kept], filled=True, **inherited)
