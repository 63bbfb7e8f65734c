"""Travel times: how long each object takes from one line to another."""

import numpy as np
import pandas as pd

from ...core.table import Table, ids_of
from ..counts import durations

MAX_JOURNEY_LEGS = 8
"""A journey is followed over at most this many crossings after its first."""


def journeys(crossings: Table) -> Table:
    """Return a row for each time that an object crosses one line and later another, without crossing either in between.

    The row's `time` is the `moment` of the first crossing, and `travel_time` is in seconds.
    """
    crossings = crossings[crossings["track_id"] > 0].sort_values(["track_id", "moment"])
    objects, lines = ids_of(crossings), pd.factorize(crossings["line"])[0]
    found = []
    for legs in range(1, MAX_JOURNEY_LEGS + 1):
        starts = np.flatnonzero((objects[:-legs] == objects[legs:]) & (lines[:-legs] != lines[legs:]))
        between = lines[starts[:, None] + np.arange(1, legs)]
        starts = starts[((between != lines[starts, None]) & (between != lines[starts + legs, None])).all(1)]
        found.append([starts, starts + legs])
    first, last = (crossings.iloc[rows].reset_index(drop=True) for rows in np.hstack(found))
    rows = first.filter(["given_id", "track_name", "class"]).rename(columns={"given_id": "track_id"})
    rows.insert(0, "time", first["moment"])
    rows = rows.assign(origin=first["line"], destination=last["line"], travel_time=last["moment"] - first["moment"])
    return rows.sort_values(["time", "travel_time", "track_id"], ignore_index=True)


def travel_time_summary(journeys: Table) -> Table:
    return durations(journeys, ["origin", "destination"], "travel_time")
