"""Short tracklets of the detections that are in no track. They show where a count may have missed an object."""

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints, length
from ..core.boxes import centred_on, centres, frame_pairs, overlapping_pairs
from ..core.matching import best_matching, components
from ..core.table import COLUMNS, Table, boxes_of, frame_clock, has_boxes, points_of
from .reused_ids import TrackScales

TRACKED_OVERLAP = 0.4
"""A detection is taken to be in a track if its IoU with a track's box in its frame exceeds this."""
MAX_LINK_SECONDS = 0.7
"""A link spans at most this many seconds, unless the next frame is later than that."""
LINK_SIZES = 0.5
"""A link may span this many object lengths, plus an allowance for its duration."""
LINK_SIZES_PER_SECOND = 2.5
"""A link may span this many more object lengths for each second that it lasts."""
GROWTH_COST = 1.5
"""A change of size uses up this share of a link's allowed distance, for each unit of change in log size."""
MAX_LINK_FRAMES = 8
"""A link spans at most this many of the table's steps, which bounds the pairs that are tried."""


def untracked_tracklets(detections: Table, tracks: Table, measures: TrackScales) -> Table:
    """Return the detections that no track covers and that link into tracklets of two or more, each with a `track_id`.

    Both tables are in frame order.
    """
    detections = detections.filter([*COLUMNS, "score", "class"])
    loose = detections[~_is_tracked(detections, tracks, measures.size)].reset_index(drop=True)
    tails, heads = _links(loose, measures)
    labels = components(len(loose), tails, heads)
    return loose.assign(track_id=pd.array(labels + 1, "Int64"))[np.bincount(labels)[labels] > 1]


def _boxes(table: Table, size: float) -> Floats:
    """Return the table's boxes. A point gets a square of side `size` around it."""
    return boxes_of(table) if has_boxes(table) else centred_on(points_of(table), np.full((len(table), 2), size))


def _is_tracked(detections: Table, tracks: Table, size: float) -> Bools:
    """Mark the detections that a track's box overlaps in their frame.

    Each frame's tracks are put one step before its detections, so that only a track and a detection are ever compared.
    """
    steps = np.r_[3 * tracks["frame"].to_numpy(), 3 * detections["frame"].to_numpy() + 1]
    order = np.argsort(steps, kind="stable")
    boxes = np.concatenate([_boxes(tracks, size), _boxes(detections, size)])
    is_covered = np.zeros(len(steps), bool)
    is_covered[order[overlapping_pairs(steps[order], boxes[order], 1, TRACKED_OVERLAP)[1]]] = True
    return is_covered[len(tracks) :]


def _links(loose: Table, measures: TrackScales) -> tuple[Ints, Ints]:
    """Return one-to-one links between nearby detections, favouring those that are close in time."""
    boxes, times = _boxes(loose, measures.size), loose["time"].to_numpy()
    middles, sizes = centres(boxes), boxes[:, 2:].max(1)

    def costs(tails: Ints, heads: Ints) -> Floats:
        reach = np.sqrt(sizes[tails] * sizes[heads]) * (
            LINK_SIZES + LINK_SIZES_PER_SECOND * (times[heads] - times[tails])
        )
        return length(middles[heads] - middles[tails]) / reach + GROWTH_COST * np.abs(
            np.log(sizes[heads] / sizes[tails])
        )

    seconds = np.clip(MAX_LINK_SECONDS, 1.5 * measures.step, MAX_LINK_FRAMES * measures.step)
    max_frames = seconds / frame_clock(loose)[1]
    tails, heads = frame_pairs(loose["frame"].to_numpy(), 1, max_frames, lambda *pair: costs(*pair) < 1)
    chosen = best_matching(
        tails, heads, (1 - costs(tails, heads)) / (1 + (times[heads] - times[tails]) / measures.step)
    )
    return tails[chosen], heads[chosen]
