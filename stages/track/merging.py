"""One track for each road user: a rider and machine, a vehicle and what it tows, and two boxes on one thing."""

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, length, unit
from ..core.boxes import area, centres, corners, enclosing, from_corners, intersection, iou, overlapping_pairs
from ..core.matching import components
from ..core.table import BY_MOTION, Table, boxes_of, ids_of, with_boxes
from .classes import VEHICLES, kinds_of
from .riders import RIDING_SHARE

STEP_SECONDS = 0.15
"""Tracks are compared this often."""
TOGETHER_SHARE = 0.6
LEAST_TRAVEL_SIZES = 1.0
"""Two tracks go together if they touch for that share of the shorter one, and travel this far meanwhile."""
SAME_OVERLAP = 0.55
INSIDE_SHARE = 0.7
DRAWBAR_SHARE = 0.25
"""A trailer follows within this share of the smaller box's length."""
RIGID_SIZES = 0.1
RIGID_BLOB_SIZES = 0.25
"""A trailer keeps its line and its place within the first. Blobs now join and now part, so they get the second."""
LEAST_TOWED_SIZES = 3.0
UPRIGHT_ASPECT = 0.7
SPAN = ["span x", "span y"]
"""The columns for the sides of a box around both."""


def with_parts_joined(tracks: Table) -> Table:
    """The rows are in frame order. A track that is a part of another takes its id, and the two may share a frame."""
    pairs = _companions(tracks)
    pairs = pairs[_are_one(pairs)].sort_values("share").drop_duplicates("part", keep="last")
    ids = ids_of(tracks)
    labels = components(ids.max() + 1, pairs["part"].to_numpy(), pairs["whole"].to_numpy())
    return tracks.assign(track_id=pd.array(labels[ids], "Int64"))


def with_one_row_per_frame(tracks: Table) -> Table:
    """Rows of one track and frame become the best of them, with a box around all."""
    keys = ["frame", "track_id"]
    if not (is_shared := tracks.duplicated(keys, keep=False)).any():
        return tracks
    shared = tracks[is_shared].sort_values([*keys, "filled"], kind="stable")
    sides = pd.DataFrame(corners(boxes_of(shared)), shared.index).groupby([shared[key] for key in keys])
    boxes = from_corners(sides.min().to_numpy()[:, :2], sides.max().to_numpy()[:, 2:])
    return pd.concat([tracks[~is_shared], with_boxes(shared.drop_duplicates(keys), boxes)])


def _companions(tracks: Table) -> Table:
    """A row for each `part` that goes together with a longer track, the `whole`, and how their boxes usually lie."""
    times = tracks["time"].to_numpy()
    rows = tracks[np.isin(times, times[np.unique(times // STEP_SECONDS, return_index=True)[1]])]
    ids, boxes = ids_of(rows), boxes_of(rows)
    counts = np.bincount(ids)
    ranks = counts[ids] * len(counts) + ids
    reaches = boxes + DRAWBAR_SHARE * np.tile(boxes[:, 2:], 2) * (-0.5, -0.5, 1, 1)
    part, whole = overlapping_pairs(rows["frame"].to_numpy(), reaches, 0)
    part, whole = (each[ranks[part] < ranks[whole]] for each in (part, whole))
    measures = _measures(boxes[part], boxes[whole])
    grouped = measures.groupby([pd.Series(ids[part], name="part"), pd.Series(ids[whole], name="whole")])
    pairs = grouped.median()
    moves = (grouped[["x", "y"]].last() - grouped[["x", "y"]].first()).to_numpy()
    spreads = (grouped[SPAN].quantile(0.7) - grouped[SPAN].quantile(0.3)).to_numpy()
    offsets = pairs[["dx", "dy"]].to_numpy()
    pairs = pairs.assign(
        rows=grouped.size(),
        travel=length(moves) / pairs["size"],
        sway=length(spreads) / pairs["size"],
        aside=np.abs((unit(moves) * offsets[:, ::-1]) @ (1, -1)) / pairs["size"],
    ).reset_index()
    described = _described(tracks)
    pairs = pairs.join(described.add_prefix("part "), "part").join(described.add_prefix("whole "), "whole")
    return pairs[pairs["rows"] >= TOGETHER_SHARE * counts[pairs["part"]]]


def _measures(parts: Floats, wholes: Floats) -> Table:
    (x, y), (dx, dy) = centres(wholes).T, (centres(parts) - centres(wholes)).T
    shared = intersection(parts, wholes)
    smaller = np.minimum(area(parts), area(wholes))
    return pd.DataFrame(
        {"x": x, "y": y, "dx": dx, "dy": dy, "size": np.sqrt(area(wholes)), "overlap": iou(parts, wholes)}
        | {"share": shared / smaller, "is_smaller": area(parts) <= smaller}
        | dict(zip(SPAN, enclosing(parts, wholes)[:, 2:].T))
    )


def _described(tracks: Table) -> Table:
    """Each track's class and kind, whether it is upright, and whether only the foreground shows it."""
    rows = tracks.reindex(columns=["class", BY_MOTION]).assign(
        upright=tracks["width"] < UPRIGHT_ASPECT * tracks["height"]
    )
    grouped = rows.astype({BY_MOTION: float}).groupby(ids_of(tracks))
    classes = grouped["class"].first()
    found = grouped[["upright", BY_MOTION]].mean() > 0.5
    return found.assign(**{"class": classes.astype("str").fillna(""), "kind": kinds_of(classes)})


def _are_one(pairs: Table) -> Bools:
    def is_kind(side: str, *kinds: str) -> Bools:
        return pairs[f"{side} kind"].isin(kinds).to_numpy()

    differ = pairs["part class"] != pairs["whole class"]
    is_blob = pairs[f"part {BY_MOTION}"]
    is_copy = (pairs["overlap"] > SAME_OVERLAP) & (differ | is_blob)
    in_vehicle = is_kind("whole", *VEHICLES) & is_kind("part", "person", "ridden")
    is_inside = (pairs["share"] > INSIDE_SHARE) & (((pairs["is_smaller"] > 0.5) & in_vehicle) | is_blob)
    rides = (pairs["share"] > RIDING_SHARE) & (
        (is_kind("part", "person") & is_kind("whole", "ridden") & (pairs["dy"] < 0))
        | (is_kind("whole", "person") & is_kind("part", "ridden") & (pairs["dy"] > 0))
    )
    vehicles = *VEHICLES, "towed", ""
    is_towed = is_kind("part", *vehicles) & is_kind("whole", *vehicles) & (pairs["share"] < RIDING_SHARE)
    is_towed &= ~(pairs["part upright"] & (pairs["dx"].abs() > pairs["dy"].abs()))
    is_towed &= pairs["sway"] < np.where(is_blob, RIGID_BLOB_SIZES, RIGID_SIZES)
    is_towed &= (pairs["aside"] < RIGID_SIZES) & (pairs["travel"] > LEAST_TOWED_SIZES)
    return (is_copy | is_towed | ((is_inside | rides) & (pairs["travel"] > LEAST_TRAVEL_SIZES))).to_numpy()
