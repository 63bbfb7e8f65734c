"""Recognising riders from two-wheelers that were detected too seldom, or too weakly, to make tracks of their own."""

import numpy as np
import pandas as pd

from ..core.arrays import length
from ..core.boxes import area, centres, share_of_smaller
from ..core.table import Table, boxes_of, ids_of, rows_in_frames
from .classes import SEEN_AS, kinds_of

RIDING_SHARE = 0.3
"""The boxes of a rider and a two-wheeler overlap by more than this share of the smaller one."""
MIN_RIDE_SIZES = 2.0
"""The two-wheeler must travel more than this many of its sizes under the rider."""
MAX_SWAY_WIDTHS = 0.15
"""The two-wheeler's offset from the rider must have a standard deviation below this share of its width.

That excludes someone who walks along a row of parked bicycles, each of which slides from front to back.
"""


def with_two_wheeler_votes(tracks: Table, detections: Table) -> Table:
    """Make each row of a rider vote for the class of the two-wheeler that was detected under it, if there is one."""
    two_wheelers = detections[(kinds_of(detections["class"]) == "ridden").to_numpy()]
    people = np.flatnonzero(kinds_of(tracks[SEEN_AS]) == "person")
    frames = tracks["frame"].to_numpy()[people]
    row, machine = rows_in_frames(two_wheelers, frames)
    above, below = boxes_of(tracks)[people[row]], boxes_of(two_wheelers)[machine]
    offsets = centres(below) - centres(above)
    pairs = pd.DataFrame(
        {"row": people[row], "machine": machine, "sway": offsets[:, 0] / below[:, 2], "size": np.sqrt(area(below))}
        | dict(zip("xy", centres(below).T))
    )[(share_of_smaller(above, below) > RIDING_SHARE) & (offsets[:, 1] > 0)]
    by_rider = pairs.groupby(ids_of(tracks)[pairs["row"]])
    travel = length((by_rider[["x", "y"]].transform("max") - by_rider[["x", "y"]].transform("min")).to_numpy())
    rides = travel > MIN_RIDE_SIZES * by_rider["size"].transform("mean")
    pairs = pairs[rides & (by_rider["sway"].transform("std") < MAX_SWAY_WIDTHS)]
    seen_as = tracks[SEEN_AS].array.copy()
    seen_as[pairs["row"].to_numpy()] = two_wheelers["class"].array[pairs["machine"].to_numpy()]
    return tracks.assign(**{SEEN_AS: seen_as})
