"""Tracking a long table in overlapping sections, and joining their tracks by the rows that they share."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.matching import best_matching
from ..core.table import Table, by_frame

INPUT_ROW, INPUT_ID = "input row", "input id"
"""Columns that a tracker carries through: which row of the input each is, and the id that it had there."""
LEAST_OVERLAP_SECONDS, OVERLAP_GAPS = 20.0, 2
"""A section sees so far beyond each end, or so many of the longest gap that a track may cross."""
SAME_ID_VOTE = 1e-3


class Section(NamedTuple):
    """Frames, each pair from the first to just after the last."""

    own: tuple[float, float]
    seen: tuple[float, float]


def plan_sections(frames: Floats, times: Floats, count: int, longest_gap: float) -> list[Section]:
    """With about equal rows. `frames` and `times` are those of evenly spaced rows, rising."""
    overlap = max(LEAST_OVERLAP_SECONDS, OVERLAP_GAPS * longest_gap)
    cuts = np.unique(frames[len(frames) * np.arange(1, count) // count])
    moments = np.interp(cuts, frames, times)
    firsts = np.r_[-np.inf, np.interp(moments - overlap, times, frames, left=-np.inf)]
    stops = np.r_[np.interp(moments + overlap, times, frames, right=np.inf) + 1, np.inf]
    return [Section(*each) for each in zip(pairwise([-np.inf, *cuts, np.inf]), zip(firsts, stops))]


def joined(results: Iterable[tuple[Section, Table]]) -> Iterator[Table]:
    """Each section's own rows, in frame order, with ids from 1 in order of appearance."""
    last_id = 0
    earlier = None
    for section, tracks in results:
        if not len(tracks):
            earlier = None
            continue
        first, stop = section.own
        is_own = tracks["frame"].between(first, stop, "left")
        links = tracks.reindex(columns=["frame", "track_id", INPUT_ROW, INPUT_ID])
        links = links[links["track_id"].isin(links["track_id"][is_own])]
        ids: dict[int, int] = {} if earlier is None else _continued(earlier, links, first)
        new = [each for each in links["track_id"][is_own].unique() if each not in ids]
        ids |= {each: last_id + number for number, each in enumerate(new, 1)}
        last_id += len(new)
        earlier = links.assign(track_id=links["track_id"].map(ids))
        own = tracks[is_own].drop(columns=[INPUT_ROW, INPUT_ID], errors="ignore")
        del tracks, links  # before the next section is tracked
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
