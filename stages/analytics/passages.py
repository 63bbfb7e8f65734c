"""Where trajectories cross a line, and where they enter and leave a zone.

The report's `counting.js` does the same arithmetic in the same order, so both decide every close case alike.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core.arrays import TINY, Bools, Floats, Ints, cross
from ..core.regions import Regions, within
from ..core.table import Table, first_and_last, ids_of, points_of


class Crossings(NamedTuple):
    """The crossings of one line, with an element for each crossing."""

    rows: Ints
    """The first row of the trajectory that is past the line."""
    sides: Ints
    """0 for a crossing to the line's negative side, and 1 for one to its positive side."""
    moments: Floats
    """The time at which the line itself was met, interpolated between that row and the one before."""


class Visits(NamedTuple):
    """The visits to one zone, with an element for each visit."""

    entries: Ints
    """The first row of the trajectory that is in the zone."""
    exits: Ints
    """The first row that is outside the zone again, or else the track's last row."""


def directions_of(line: Floats, y_is_up: bool) -> tuple[str, str]:
    """Return the default direction names for crossing `line` to its negative side, and to its positive side."""
    dx, dy = line[1] - line[0]
    if abs(dx) > abs(dy):
        return ("up", "down") if (dx < 0) != y_is_up else ("down", "up")
    return ("left", "right") if dy > 0 else ("right", "left")


def crossings(trajectories: Table, line: Floats, ignored: Regions) -> Crossings:
    """Find where an object passes from one side of `line` to the other, between the line's ends and outside `ignored`.

    An object is on a side once it is more than its `margin` from the line. A track's first and last rows need not be
    that far from the line, so long as the rows on the two sides are a margin apart.
    """
    points = points_of(trajectories)
    margins = trajectories["margin"].to_numpy()
    along = line[1] - line[0]
    squared_length = _dot(along, along)
    side = cross(points - line[0], along) / np.sqrt(squared_length)
    decided = np.abs(side) > margins
    decided[np.concatenate(first_and_last(trajectories))] = True
    clear = np.flatnonzero(decided & (side != 0))
    changes = (np.diff(ids_of(trajectories)[clear]) == 0) & np.diff(side[clear] > 0)
    apart = np.abs(np.diff(side[clear])) > np.minimum(margins[clear[1:]], margins[clear[:-1]])
    arrivals = clear[1:][changes & apart]
    flips = np.flatnonzero(np.diff(side > 0))
    before = flips[np.searchsorted(flips, arrivals) - 1]
    share = side[before] / (side[before] - side[before + 1])
    met = points[before] + share[:, None] * (points[before + 1] - points[before])
    place = _dot(met - line[0], along) / squared_length
    through = (place >= 0) & (place <= 1) & ~ignored.contain(met)
    times = trajectories["time"].to_numpy()
    moments = times[before] + share * (times[before + 1] - times[before])
    return Crossings(before[through] + 1, (side[arrivals[through]] > 0).astype(int), moments[through])


def visits(trajectories: Table, polygon: Floats, ignored: Regions, rejoin: float) -> Visits:
    """Find the visits to the zone `polygon`, leaving out the parts of the zone that lie in an ignored region.

    A visit goes on until the object has been out for over `rejoin` seconds, and has got more than its `margin` away.
    """
    points = points_of(trajectories)
    margins = trajectories["margin"].to_numpy()
    times = trajectories["time"].to_numpy()
    ids = ids_of(trajectories)
    low, high = polygon.min(0), polygon.max(0)
    near = np.flatnonzero(((points >= low - margins[:, None]) & (points <= high + margins[:, None])).all(1))
    inside = np.zeros(len(points), bool)
    inside[near] = within(polygon, points[near]) & ~ignored.contain(points[near])
    away = ~inside
    beside = near[away[near]]
    away[beside] = squared_distances(polygon, points[beside]) > margins[beside] * margins[beside]
    goes_on = np.r_[np.diff(ids) == 0, False][: len(ids)]
    # At a low frame rate, an object may pass right through between two rows.
    steps = np.flatnonzero(goes_on[:-1] & ~inside[:-1] & ~inside[1:] & _overlap(points[:-1], points[1:], low, high))
    touched = inside.copy()
    touched[steps + 1] = _crosses_edge(polygon, ignored, points[steps], points[steps + 1])
    rows = np.flatnonzero(touched)
    has_left = (np.cumsum(away)[rows[1:] - 1] > np.cumsum(away)[rows[:-1]]) & (np.diff(times[rows]) > rejoin)
    breaks = (np.diff(ids[rows]) != 0) | has_left
    entries, lasts = rows[np.r_[True, breaks][: len(rows)]], rows[np.r_[breaks, True][: len(rows)]]
    return Visits(entries, lasts + (inside[lasts] & goes_on[lasts]))


def _dot(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1]


def _edges(polygon: Floats) -> Iterator[tuple[Floats, Floats]]:
    return zip(polygon, np.roll(polygon, 1, 0))


def _overlap(starts: Floats, ends: Floats, low: Floats, high: Floats) -> Bools:
    """Return whether the bounding box of each step overlaps the box from `low` to `high`."""
    overlaps = (np.maximum(starts, ends) >= low) & (np.minimum(starts, ends) <= high)
    return overlaps[:, 0] & overlaps[:, 1]


def squared_distances(polygon: Floats, points: Floats) -> Floats:
    """Return the squared distance from each point to the nearest edge of `polygon`."""
    least = np.full(len(points), np.inf)
    for a, b in _edges(polygon):
        share = np.clip(_dot(points - a, b - a) / np.maximum(_dot(b - a, b - a), TINY), 0, 1)
        offsets = points - a - share[:, None] * (b - a)
        least = np.minimum(least, _dot(offsets, offsets))
    return least


def _crosses_edge(polygon: Floats, ignored: Regions, starts: Floats, ends: Floats) -> Bools:
    """Return whether each step crosses an edge of `polygon` at a point that is not ignored."""
    found = np.zeros(len(starts), bool)
    for a, b in _edges(polygon):
        before, after = cross(b - a, starts - a), cross(b - a, ends - a)
        is_between = cross(ends - starts, a - starts) * cross(ends - starts, b - starts) <= 0
        steps = np.flatnonzero((before * after < 0) & is_between)
        share = before[steps] / (before[steps] - after[steps])
        found[steps] |= ~ignored.contain(starts[steps] + share[:, None] * (ends[steps] - starts[steps]))
    return found
