"""The detections that are in no track, in short chains. They show where a counter may have missed an object."""

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints, length
from ..core.boxes import centred_on, centres, frame_pairs, overlapping_pairs
from ..core.matching import best_matching, components
from ..core.table import COLUMNS, Table, boxes_of, frame_clock, has_boxes, points_of
from .reuse import TrackMeasures

TRACKED_OVERLAP = 0.4
"""A detection is taken to be in a track if its IoU with a track's box in its frame exceeds this."""
LONGEST_LINK_SECONDS = 0.7
LINK_SIZES = 0.5
LINK_SIZES_PER_SECOND = 2.5
"""A link may span the first of these distances, in lengths of the object, and the second more for each second."""
GROWTH_COST = 1.5
"""How much of that reach a change of size uses up, for each unit of its logarithm."""
MOST_LINK_FRAMES = 8
"""A link spans at most this many of the table's steps, which bounds the pairs that are tried."""


def untracked_chains(detections: Table, tracks: Table, measures: TrackMeasures) -> Table:
    """The detections that no track covers, with a `track_id` for each chain of two or more. Both are in frame order."""
    detections = detections.filter([*COLUMNS, "score", "class"])
    loose = detections[~_is_tracked(detections, tracks, measures.size)].reset_index(drop=True)
    tails, heads = _links(loose, measures)
    labels = components(len(loose), tails, heads)
    return loose.assign(track_id=pd.array(labels + 1, "Int64"))[np.bincount(labels)[labels] > 1]


def _boxes(table: Table, size: float) -> Floats:
    """A point stands for a square of the usual object's size."""
    return boxes_of(table) if has_boxes(table) else centred_on(points_of(table), np.full((len(table), 2), size))


def _is_tracked(detections: Table, tracks: Table, size: float) -> Bools:
    """Each frame's tracks are put one step before its detections, so that only pairs of the two kinds are compared."""
    steps = np.r_[3 * tracks["frame"].to_numpy(), 3 * detections["frame"].to_numpy() + 1]
    order = np.argsort(steps, kind="stable")
    boxes = np.concatenate([_boxes(tracks, size), _boxes(detections, size)])
    is_covered = np.zeros(len(steps), bool)
    is_covered[order[overlapping_pairs(steps[order], boxes[order], 1, TRACKED_OVERLAP)[1]]] = True
    return is_covered[len(tracks) :]


def _links(loose: Table, measures: TrackMeasures) -> tuple[Ints, Ints]:
    """One-to-one links between near detections, which favour the short in time."""
    boxes, times = _boxes(loose, measures.size), loose["time"].to_numpy()
    middles, sizes = centres(boxes), boxes[:, 2:].max(1)

    def costs(tails: Ints, heads: Ints) -> Floats:
        reach = np.sqrt(sizes[tails] * sizes[heads]) * (
            LINK_SIZES + LINK_SIZES_PER_SECOND * (times[heads] - times[tails])
        )
        return length(middles[heads] - middles[tails]) / reach + GROWTH_COST * np.abs(
            np.log(sizes[heads] / sizes[tails])
        )

    seconds = np.clip(LONGEST_LINK_SECONDS, 1.5 * measures.step, MOST_LINK_FRAMES * measures.step)
    most = seconds / frame_clock(loose)[1]
    tails, heads = frame_pairs(loose["frame"].to_numpy(), 1, most, lambda *pair: costs(*pair) < 1)
    chosen = best_matching(
        tails, heads, (1 - costs(tails, heads)) / (1 + (times[heads] - times[tails]) / measures.step)
    )
    return tails[chosen], heads[chosen]
