"""Joining the tracks of overlapping windows by the rows that they share."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from ..core.matching import best_matching
from ..core.table import Table, by_frame

INPUT_ROW, INPUT_ID = "input row", "input id"
"""Columns that a tracker carries through: each row's place within its frame, and the id that it had in the input."""
SAME_ID_VOTE = 1e-3


def labelled(window: Table) -> Table:
    """With the columns by which `stitched` knows a row again in the next window."""
    return window.assign(**{INPUT_ROW: window.groupby("frame").cumcount(), INPUT_ID: window["track_id"]})


def stitched(results: Iterable[tuple[tuple[float, float], Table]]) -> Iterator[Table]:
    """From each window's own frames and all its tracks, the rows of those frames, with ids from 1 as they appear."""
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
    """The earlier id that each later one goes on. A shared row counts the more, the nearer it is to the cut.

    An id of the input's also joins two tracks across a gap that is longer than the overlap.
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
