"""Machines that the detector saw under a person too seldom, or too weakly, to make a track of their own."""

import numpy as np
import pandas as pd

from ..core.arrays import length
from ..core.boxes import area, centres, share_of_smaller
from ..core.table import Table, boxes_of, ids_of, rows_in_frames
from .classes import SEEN_AS, kinds_of

RIDING_SHARE = 0.3
"""A rider and machine have this share of the smaller box in common."""
LEAST_TRAVEL_SIZES = 2.0
MOST_SWAY_WIDTHS = 0.15
"""The machine must travel that far under the rider, and keep its place within this much of its width.

Under someone who walks along a row of parked bicycles, each slides from front to back.
"""


def with_machines_as_views(tracks: Table, detections: Table) -> Table:
    """Each row of a rider under which a machine was detected is a view of that machine's class."""
    machines = detections[(kinds_of(detections["class"]) == "ridden").to_numpy()]
    people = np.flatnonzero(kinds_of(tracks[SEEN_AS]) == "person")
    frames = tracks["frame"].to_numpy()[people]
    row, machine = rows_in_frames(machines, frames)
    above, below = boxes_of(tracks)[people[row]], boxes_of(machines)[machine]
    offsets = centres(below) - centres(above)
    pairs = pd.DataFrame(
        {"row": people[row], "machine": machine, "sway": offsets[:, 0] / below[:, 2], "size": np.sqrt(area(below))}
        | dict(zip("xy", centres(below).T))
    )[(share_of_smaller(above, below) > RIDING_SHARE) & (offsets[:, 1] > 0)]
    by_rider = pairs.groupby(ids_of(tracks)[pairs["row"]])
    travel = length((by_rider[["x", "y"]].transform("max") - by_rider[["x", "y"]].transform("min")).to_numpy())
    rides = travel > LEAST_TRAVEL_SIZES * by_rider["size"].transform("mean")
    pairs = pairs[rides & (by_rider["sway"].transform("std") < MOST_SWAY_WIDTHS)]
    seen_as = tracks[SEEN_AS].array.copy()
    seen_as[pairs["row"].to_numpy()] = machines["class"].array[pairs["machine"].to_numpy()]
    return tracks.assign(**{SEEN_AS: seen_as})
