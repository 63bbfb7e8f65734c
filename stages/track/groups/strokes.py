"""Join touching detections into regions, and chain regions into strokes until a match is ambiguous (section 3)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import Bools, Floats, Ints, length, run_edges
from ...core.boxes import centres, frame_pairs, from_corners, share_of_smaller
from ...core.matching import components

TOUCHING_SHARE = 0.3
"""Without footage, two detections are one region if they overlap by more than this share of the smaller box."""
CONTINUING_SHARE = 0.15
"""Overlapping regions of successive frames match only if they share more than this much of the smaller box."""


@dataclass(frozen=True)
class DetectionRegions:
    """The regions of a recording, in frame order. A region is a set of detections that touch in one frame."""

    of_detection: Ints
    """The region that each detection belongs to."""
    frames: Ints
    times: Floats
    boxes: Floats
    counts: Ints
    """The number of detections in each region."""

    @classmethod
    def of(cls, frames: Ints, times: Floats, boxes: Floats, blobs: Ints | None) -> Self:
        """Join the detections that lie on one foreground blob or, if `blobs` is None, those whose boxes overlap."""

        def touch(a: Ints, b: Ints) -> Bools:
            if blobs is not None:
                return (blobs[a] == blobs[b]) & (blobs[a] > 0)
            return share_of_smaller(boxes[a], boxes[b]) > TOUCHING_SHARE

        region = components(len(frames), *frame_pairs(frames, 0, 0, touch))
        order = np.argsort(region, kind="stable")
        edges = run_edges(region[order])
        low = np.minimum.reduceat(boxes[order, :2], edges[:-1])
        high = np.maximum.reduceat((boxes[:, :2] + boxes[:, 2:])[order], edges[:-1])
        return cls(region, frames[order[edges[:-1]]], times[order[edges[:-1]]], from_corners(low, high), np.diff(edges))


@dataclass(frozen=True)
class Strokes:
    """The strokes of a recording, in order of their start. A stroke is a chain of regions in successive frames."""

    of_region: Ints
    """The stroke that each region belongs to."""
    first: Ints
    """Each stroke's first region."""
    last: Ints
    """Each stroke's last region."""
    contacts: Ints
    """Pairs of strokes, shape (n, 2), in which the second begins on the end of the first in the very next frame."""

    @classmethod
    def link(cls, regions: DetectionRegions, stride: int, reach: Floats) -> Self:
        """Chain the regions of successive frames that are each other's only match.

        `stride` is the usual step between frame numbers, and `reach` is how far each region can move in one step.
        """
        boxes = regions.boxes

        def near(a: Ints, b: Ints) -> Bools:
            apart = np.abs(centres(boxes[a]) - centres(boxes[b])) - (boxes[a, 2:] + boxes[b, 2:]) / 2
            return length(np.maximum(apart, 0)) < reach[a]

        before, after = frame_pairs(regions.frames, 1, stride, near)
        shared = share_of_smaller(boxes[before], boxes[after])
        closeness = np.where(
            shared > 0, shared, -length(centres(boxes[before]) - centres(boxes[after])) / reach[before]
        )
        # A pair counts if it is the best match of either region. A region in two such pairs is ambiguous.
        counted = np.zeros(len(before), bool)
        for side in (before, after):
            order = np.lexsort((-closeness, side))
            counted[order[run_edges(side[order])[:-1]]] = True
        matched = (np.bincount(before, shared > 0, len(boxes))[before] > 0) | (
            np.bincount(after, shared > 0, len(boxes))[after] > 0
        )
        counted &= (shared > CONTINUING_SHARE) | ~matched
        before = before[counted]
        after = after[counted]
        sole = (np.bincount(before)[before] == 1) & (np.bincount(after)[after] == 1)
        stroke = components(len(boxes), before[sole], after[sole])
        last = np.zeros(stroke.max() + 1, np.int64)
        last[stroke] = np.arange(len(stroke))
        contacts = np.column_stack([stroke[before[~sole]], stroke[after[~sole]]])
        return cls(stroke, np.unique(stroke, return_index=True)[1], last, contacts)

    def __len__(self) -> int:
        return len(self.first)
