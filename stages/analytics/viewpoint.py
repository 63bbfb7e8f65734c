"""Whether a camera looks straight down. An object's place is then the middle of its box, and not its lower edge."""

import numpy as np
import pandas as pd

from ..core.table import Table, has_boxes, ids_of
from ..track.classes import kinds_of

LEAST_TRACKS = 3
LEAST_TRACK_SHARE = 0.2
LEAST_TRAVEL_HEIGHTS = 0.75
"""The view is judged by the tracks that go this far up or down the picture, if they are that many and that share."""
WHOLE_QUANTILE, SLIVER_SHARE = 0.75, 0.5
"""A box with less than this share of that quantile of its track's heights is only a part, as at the picture's edge."""
MOST_GROWTH = 0.08
"""From overhead, the logarithm of an object's width changes by less than this as it moves its own height.

From the side it changes by about the object's height over the camera's.
"""
UPRIGHT_ASPECT = 0.6
"""People who are narrower than this are seen from the side, though a long lens keeps their size."""


def is_overhead(tracks: Table) -> bool:
    if not has_boxes(tracks):
        return False
    whole_heights = tracks.groupby("track_id")["height"].transform("quantile", WHOLE_QUANTILE)
    tracks = tracks[tracks["height"] >= SLIVER_SHARE * whole_heights]
    ids = ids_of(tracks)
    rows = pd.DataFrame({"row": tracks["top"] + tracks["height"] / 2, "size": np.log(tracks["width"])})
    rows -= rows.groupby(ids).transform("mean")
    heights = tracks["height"].groupby(ids).median()
    travels = rows["row"].groupby(ids).max() - rows["row"].groupby(ids).min() > LEAST_TRAVEL_HEIGHTS * heights
    if travels.sum() < max(LEAST_TRACKS, LEAST_TRACK_SHARE * len(travels)):
        return False
    growth = heights * (rows["row"] * rows["size"]).groupby(ids).sum() / (rows["row"] ** 2).groupby(ids).sum()
    kinds = kinds_of(tracks["class"]) if "class" in tracks else pd.Series("", tracks.index)
    is_upright = (tracks["width"] < UPRIGHT_ASPECT * tracks["height"]) & kinds.isin(["person", "ridden", ""])
    return bool(growth[travels].median() < MOST_GROWTH and is_upright.mean() < 0.5)
