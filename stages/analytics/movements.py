"""From where to where: turning movements, and the paths that they take."""

import numpy as np
import pandas as pd

from ..core.arrays import TINY, Floats, length
from ..core.table import Table, first_and_last, ids_of, points_of
from .gates import IN_VIEW

ROUTE_POINTS = 12
HEADING_POINTS = 3
MOST_ROUTES = 8
LEAST_ROUTE_TRACKS = 2
THROUGH_DEGREES = 30


def resampled_paths(trajectories: Table) -> Floats:
    """Each trajectory as evenly spaced points. Shape: (trajectories, ROUTE_POINTS, 2)."""
    if not len(trajectories):
        return np.zeros((0, ROUTE_POINTS, 2))
    points = points_of(trajectories)
    first, last = first_and_last(trajectories)
    travelled = np.r_[0, np.cumsum(length(np.diff(points, axis=0)) + TINY**0.5)]
    marks = np.linspace(travelled[first], travelled[last], ROUTE_POINTS, axis=1)
    return np.stack([np.interp(marks, travelled, axis) for axis in points.T], -1)


def typical_paths(trips: Table, paths: Floats) -> dict[tuple[str, str], Floats]:
    """By origin and destination, the path nearest to the median of theirs. A trip's id, from 1, numbers its path."""
    own = ids_of(trips) - 1
    groups = trips.groupby(["origin", "destination"]).indices
    return {ends: _medoid(paths[own[rows]]) for ends, rows in groups.items()}


def _medoid(paths: Floats) -> Floats:
    return paths[length(paths - np.median(paths, 0)).sum(1).argmin()]


def with_turns(trips: Table, paths: Floats, y_is_up: bool) -> Table:
    """With the `turn` of each one's movement."""
    turns = {ends: _turn(*ends, path, y_is_up) for ends, path in typical_paths(trips, paths).items()}
    return trips.assign(turn=pd.array([turns[ends] for ends in zip(trips["origin"], trips["destination"])], "str"))


def _turn(origin: str, destination: str, path: Floats, y_is_up: bool) -> str:
    """Perspective changes angles, but it keeps a straight path straight and a left turn left."""
    if IN_VIEW in (origin, destination):
        return "unknown"
    if origin == destination:
        return "u-turn"
    arriving, leaving = (complex(*(part[-1] - part[0])) for part in (path[:HEADING_POINTS], path[-HEADING_POINTS:]))
    clockwise = np.angle(leaving * arriving.conjugate(), deg=True) * (-1 if y_is_up else 1)
    return "through" if abs(clockwise) < THROUGH_DEGREES else "right" if clockwise > 0 else "left"


def routes(trips: Table, paths: Floats) -> Table:
    """The commonest trips: `route`, its ends, its `tracks` and their `share` of all, and its points `x, y`."""
    typical = typical_paths(trips, paths)
    found = trips.groupby(["origin", "destination"]).size().rename("tracks").reset_index()
    whole = found[(found["origin"] != IN_VIEW) & (found["destination"] != IN_VIEW)]
    found = (whole if len(whole) else found).query(f"tracks >= {LEAST_ROUTE_TRACKS}").nlargest(MOST_ROUTES, "tracks")
    points = np.reshape([typical[ends] for ends in zip(found["origin"], found["destination"])], (-1, 2))
    found.insert(0, "route", np.arange(1, len(found) + 1))
    rows = found.assign(share=found["tracks"] / len(trips)).loc[found.index.repeat(ROUTE_POINTS)]
    return rows.assign(x=points[:, 0], y=points[:, 1]).reset_index(drop=True)
