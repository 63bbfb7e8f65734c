"""Joining the tracks of overlapping windows by the detections that they share."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from ..core.matching import best_matching
from ..core.table import Table, by_frame

INPUT_ROW = "input row"
"""A column that a tracker carries through, which holds each row's position within its frame."""
INPUT_ID = "input id"
"""A column that a tracker carries through, which holds the id that each row had in the input."""
SAME_ID_VOTE = 1e-3
"""Two tracks with the same input id get this small vote for being joined, so that shared rows usually outweigh it."""


def labelled(window: Table) -> Table:
    """Add the columns by which `stitched` recognises a row in the next window."""
    return window.assign(**{INPUT_ROW: window.groupby("frame").cumcount(), INPUT_ID: window["track_id"]})


def stitched(results: Iterable[tuple[tuple[float, float], Table]]) -> Iterator[Table]:
    """Yield each window's own rows, with ids that continue across windows and count from 1 as they appear.

    Each result holds the range of frames that the window owns, as (first, stop), and all the window's tracks.
    """
    last_id = 0
    earlier = None
    for (first, stop), tracks in results:
        if not len(tracks):
            earlier = None
            continue
        tracks = tracks.astype({"track_id": "int64"})  # pandas maps a nullable column one value at a time
        is_own = tracks["frame"].between(first, stop, "left")
        links = tracks.reindex(columns=["frame", "track_id", INPUT_ROW, INPUT_ID])
        links = links[links["track_id"].isin(links["track_id"][is_own])]
        ids: dict[int, int] = {} if earlier is None else _continued(earlier, links, first)
        new = [each for each in links["track_id"][is_own].unique() if each not in ids]
        ids |= {each: last_id + number for number, each in enumerate(new, 1)}
        last_id += len(new)
        earlier = links.assign(track_id=links["track_id"].map(ids))
        own = tracks[is_own].drop(columns=[INPUT_ROW, INPUT_ID], errors="ignore")
        del tracks, links  # before the next window is tracked
        yield by_frame(own.assign(track_id=own["track_id"].map(ids).astype("Int64")))
        del own


def _continued(earlier: Table, later: Table, cut: float) -> dict[int, int]:
    """Map each id of the `later` window to the id of the `earlier` window that it continues, if there is one.

    Shared rows vote, with more weight the nearer they are to the frame `cut`. An input id also joins two tracks across
    a gap that is longer than the overlap.
    """
    earlier, later = (each.dropna(subset=INPUT_ROW) for each in (earlier, later))
    overlap = later["frame"].min(), earlier["frame"].max()
    shared = pd.merge(*(each[each["frame"].between(*overlap)] for each in (earlier, later)), on=[INPUT_ROW, "frame"])
    tails = earlier[earlier["frame"] < cut].drop_duplicates("track_id", keep="last")
    heads = later[later["frame"] >= cut].drop_duplicates("track_id")
    same_id = tails.dropna(subset=INPUT_ID).merge(heads, on=INPUT_ID)
    votes = pd.concat([shared.assign(vote=1 / (1 + (shared["frame"] - cut).abs())), same_id.assign(vote=SAME_ID_VOTE)])
    pairs = votes.groupby(["track_id_x", "track_id_y"], as_index=False)["vote"].sum()
    old, new = (pairs[name].to_numpy(np.int64) for name in ("track_id_x", "track_id_y"))
    chosen = best_matching(old, new, pairs["vote"].to_numpy(float, copy=True))
    return dict(zip(new[chosen].tolist(), old[chosen].tolist()))
