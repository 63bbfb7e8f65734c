"""Decides whether a camera looks straight down, in which case an object's position is the middle of its box."""

import numpy as np
import pandas as pd

from ..core.table import Table, has_boxes, ids_of
from ..track.classes import kinds_of

MIN_VERTICAL_TRACKS = 3
"""Footage is taken to be from overhead only if at least this many tracks travel up or down the picture."""
MIN_VERTICAL_SHARE = 0.2
"""The tracks that travel up or down the picture must also be at least this share of all tracks."""
MIN_TRAVEL_HEIGHTS = 0.75
"""A track travels up or down the picture if it covers more than this many of its own heights in that direction."""
WHOLE_QUANTILE = 0.75
"""This quantile of a track's box heights is taken as the height of the whole object."""
MIN_WHOLE_HEIGHT_SHARE = 0.5
"""A box with less than this share of the whole object's height is cut off, as at the picture's edge, and is not used.
"""
MAX_OVERHEAD_GROWTH = 0.08
"""From overhead, the logarithm of an object's width changes by less than this as the object moves its own height.

From the side it changes by about the object's height over the camera's.
"""
SIDE_VIEW_ASPECT = 0.6
"""People whose width is less than this share of their height are seen from the side, even if a long lens keeps their
size.
"""


def is_overhead(tracks: Table) -> bool:
    """Return whether the boxes keep their size as they move up or down, and are mostly not upright people."""
    if not has_boxes(tracks):
        return False
    whole_heights = tracks.groupby("track_id")["height"].transform("quantile", WHOLE_QUANTILE)
    tracks = tracks[tracks["height"] >= MIN_WHOLE_HEIGHT_SHARE * whole_heights]
    ids = ids_of(tracks)
    rows = pd.DataFrame({"row": tracks["top"] + tracks["height"] / 2, "size": np.log(tracks["width"])})
    rows -= rows.groupby(ids).transform("mean")
    heights = tracks["height"].groupby(ids).median()
    travels = rows["row"].groupby(ids).max() - rows["row"].groupby(ids).min() > MIN_TRAVEL_HEIGHTS * heights
    if travels.sum() < max(MIN_VERTICAL_TRACKS, MIN_VERTICAL_SHARE * len(travels)):
        return False
    growth = heights * (rows["row"] * rows["size"]).groupby(ids).sum() / (rows["row"] ** 2).groupby(ids).sum()
    kinds = kinds_of(tracks["class"]) if "class" in tracks else pd.Series("", tracks.index)
    is_upright = (tracks["width"] < SIDE_VIEW_ASPECT * tracks["height"]) & kinds.isin(["person", "ridden", ""])
    return bool(growth[travels].median() < MAX_OVERHEAD_GROWTH and is_upright.mean() < 0.5)
