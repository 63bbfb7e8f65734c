"""Merging the tracks of one road user: a rider and two-wheeler, a vehicle and trailer, or two boxes on one object."""

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, length, unit
from ..core.boxes import area, centres, corners, enclosing, from_corners, intersection, iou, overlapping_pairs
from ..core.matching import components
from ..core.table import BY_MOTION, Table, boxes_of, ids_of, with_boxes
from .classes import VEHICLES, kinds_of
from .riders import RIDING_SHARE

COMPARISON_SECONDS = 0.15
"""Tracks are compared at one frame in each interval of this many seconds."""
TOGETHER_SHARE = 0.6
"""Two tracks may be merged only if they touch for at least this share of the shorter one."""
MIN_JOINT_TRAVEL_SIZES = 1.0
"""A rider, a passenger or a blob inside a box must travel this many object sizes with the other track to be merged."""
SAME_OVERLAP = 0.55
"""Two tracks with a greater median IoU are one object, if their classes differ or the shorter one is made of blobs."""
INSIDE_SHARE = 0.7
"""One box is inside another if they overlap by more than this share of the smaller one."""
DRAWBAR_SHARE = 0.25
"""Boxes are enlarged by this share before the test for touching, so that a trailer reaches what tows it."""
RIGID_SIZES = 0.1
"""A trailer stays in line with its vehicle, and at a fixed distance, within this many object sizes."""
RIGID_BLOB_SIZES = 0.25
"""A trailer made of blobs keeps its distance within this many object sizes, since blobs join and part."""
MIN_TOWED_SIZES = 3.0
"""A trailer must travel more than this many object sizes with its vehicle."""
UPRIGHT_ASPECT = 0.7
"""A box is upright, as a person's is, if its width is less than this share of its height."""
SPAN = ["span x", "span y"]
"""These columns hold the width and the height of the box around both tracks' boxes."""


def with_parts_joined(tracks: Table) -> Table:
    """Give the tracks of one road user the same id, so that a track may then have several rows in a frame.

    The rows are in frame order.
    """
    pairs = _touching_pairs(tracks)
    pairs = pairs[_are_one_road_user(pairs)].sort_values("share").drop_duplicates("part", keep="last")
    ids = ids_of(tracks)
    labels = components(ids.max() + 1, pairs["part"].to_numpy(), pairs["whole"].to_numpy())
    return tracks.assign(track_id=pd.array(labels[ids], "Int64"))


def with_one_row_per_frame(tracks: Table) -> Table:
    """Replace the rows of one track and frame by one row, a detected one if possible, with a box around them all."""
    keys = ["frame", "track_id"]
    if not (is_shared := tracks.duplicated(keys, keep=False)).any():
        return tracks
    shared = tracks[is_shared].sort_values([*keys, "filled"], kind="stable")
    sides = pd.DataFrame(corners(boxes_of(shared)), shared.index).groupby([shared[key] for key in keys])
    boxes = from_corners(sides.min().to_numpy()[:, :2], sides.max().to_numpy()[:, 2:])
    return pd.concat([tracks[~is_shared], with_boxes(shared.drop_duplicates(keys), boxes)])


def _touching_pairs(tracks: Table) -> Table:
    """Return a row for each track, the `part`, that mostly touches a longer track, the `whole`.

    The columns describe both tracks, and how their boxes usually lie to each other.
    """
    times = tracks["time"].to_numpy()
    rows = tracks[np.isin(times, times[np.unique(times // COMPARISON_SECONDS, return_index=True)[1]])]
    ids, boxes = ids_of(rows), boxes_of(rows)
    counts = np.bincount(ids)
    ranks = counts[ids] * len(counts) + ids
    reaches = boxes + DRAWBAR_SHARE * np.tile(boxes[:, 2:], 2) * (-0.5, -0.5, 1, 1)
    part, whole = overlapping_pairs(rows["frame"].to_numpy(), reaches, 0)
    part, whole = (each[ranks[part] < ranks[whole]] for each in (part, whole))
    relations = _box_relations(boxes[part], boxes[whole])
    grouped = relations.groupby([pd.Series(ids[part], name="part"), pd.Series(ids[whole], name="whole")])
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
    attributes = _track_attributes(tracks)
    pairs = pairs.join(attributes.add_prefix("part "), "part").join(attributes.add_prefix("whole "), "whole")
    return pairs[pairs["rows"] >= TOGETHER_SHARE * counts[pairs["part"]]]


def _box_relations(parts: Floats, wholes: Floats) -> Table:
    """Return the offset, the overlaps and the joint extent of each pair of boxes."""
    (x, y), (dx, dy) = centres(wholes).T, (centres(parts) - centres(wholes)).T
    shared = intersection(parts, wholes)
    smaller = np.minimum(area(parts), area(wholes))
    return pd.DataFrame(
        {"x": x, "y": y, "dx": dx, "dy": dy, "size": np.sqrt(area(wholes)), "overlap": iou(parts, wholes)}
        | {"share": shared / smaller, "is_smaller": area(parts) <= smaller}
        | dict(zip(SPAN, enclosing(parts, wholes)[:, 2:].T))
    )


def _track_attributes(tracks: Table) -> Table:
    """Return each track's class and kind, whether it is upright, and whether it is mostly made of blobs."""
    rows = tracks.reindex(columns=["class", BY_MOTION]).assign(
        upright=tracks["width"] < UPRIGHT_ASPECT * tracks["height"]
    )
    grouped = rows.astype({BY_MOTION: float}).groupby(ids_of(tracks))
    classes = grouped["class"].first()
    found = grouped[["upright", BY_MOTION]].mean() > 0.5
    return found.assign(**{"class": classes.astype("str").fillna(""), "kind": kinds_of(classes)})


def _are_one_road_user(pairs: Table) -> Bools:
    """Mark the pairs that are a duplicate, a vehicle and trailer, a box inside another, or a rider and two-wheeler."""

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
    is_towed &= (pairs["aside"] < RIGID_SIZES) & (pairs["travel"] > MIN_TOWED_SIZES)
    return (is_copy | is_towed | ((is_inside | rides) & (pairs["travel"] > MIN_JOINT_TRAVEL_SIZES))).to_numpy()
