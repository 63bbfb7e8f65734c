"""The typical path of each movement from an origin to a destination."""

import numpy as np
import pandas as pd

from ..core.arrays import TINY, Floats, length
from ..core.table import Table, first_and_last, ids_of, points_of
from .gates import IN_VIEW

ROUTE_POINTS = 12
"""A path is resampled to this many points."""
MAX_ROUTES = 8
"""At most this many routes are listed."""
MIN_ROUTE_TRACKS = 2
"""A route is listed only if at least this many tracks take it."""
THINNING_CELL_SIZES = 0.2
"""The side of the cells by which a path is thinned, in object sizes."""


def without_jitter(tracks: Table, size: float) -> Table:
    """Keep each track's first row in each small cell, and its last row, so that waiting adds no length to a path."""
    cells = np.floor(points_of(tracks) / (THINNING_CELL_SIZES * size))
    is_new = ~pd.DataFrame({"track": ids_of(tracks), "column": cells[:, 0], "row": cells[:, 1]}).duplicated().to_numpy()
    is_new[first_and_last(tracks)[1]] = True
    return tracks[is_new]


def resampled_paths(trajectories: Table, size: float) -> Floats:
    """Resample each trajectory to evenly spaced points. Shape: (trajectories, ROUTE_POINTS, 2).

    `size` is the typical object size.
    """
    if not len(trajectories):
        return np.zeros((0, ROUTE_POINTS, 2))
    trajectories = without_jitter(trajectories[["track_id", "x", "y"]], size)
    points = points_of(trajectories)
    first, last = first_and_last(trajectories)
    travelled = np.r_[0, np.cumsum(length(np.diff(points, axis=0)) + TINY**0.5)]
    marks = np.linspace(travelled[first], travelled[last], ROUTE_POINTS, axis=1)
    return np.stack([np.interp(marks, travelled, axis) for axis in points.T], -1)


def typical_paths(trips: Table, paths: Floats) -> dict[tuple[str, str], Floats]:
    """Return, for each origin and destination, the path that is nearest to the median of the trips' paths.

    A trip's id, from 1, indexes `paths`.
    """
    own = ids_of(trips) - 1
    groups = trips.groupby(["origin", "destination"]).indices
    return {ends: _medoid(paths[own[rows]]) for ends, rows in groups.items()}


def _medoid(paths: Floats) -> Floats:
    return paths[length(paths - np.median(paths, 0)).sum(1).argmin()]


def routes(trips: Table, paths: Floats) -> Table:
    """Return the commonest routes, with a row for each point `x, y` of each route's typical path.

    The other columns are the `route` number, its `origin` and `destination`, its number of `tracks`, their `share` of
    all trips, and how many of them are `inferred` from a part. The path is that of a whole track, if there is one.
    """
    trips = trips.assign(inferred=trips.get("inferred", False))
    typical = typical_paths(trips, paths) | typical_paths(trips[~trips["inferred"]], paths)
    found = trips.groupby(["origin", "destination"])["inferred"].agg(tracks="size", inferred="sum").reset_index()
    whole = found[(found["origin"] != IN_VIEW) & (found["destination"] != IN_VIEW)]
    found = (whole if len(whole) else found).query(f"tracks >= {MIN_ROUTE_TRACKS}").nlargest(MAX_ROUTES, "tracks")
    points = np.reshape([typical[ends] for ends in zip(found["origin"], found["destination"])], (-1, 2))
    found.insert(0, "route", np.arange(1, len(found) + 1))
    rows = found.assign(share=found["tracks"] / len(trips)).loc[found.index.repeat(ROUTE_POINTS)]
    inferred = rows.pop("inferred")
    return rows.assign(x=points[:, 0], y=points[:, 1], inferred=inferred).reset_index(drop=True)
