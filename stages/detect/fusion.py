"""Joining a detector's boxes with the foreground.

The boxes name things, split blobs and hold what stands. The foreground tightens them, finds what they miss, and
tells which of them never move.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Image, Ints, length
from ..core.boxes import area, centres, corners, frame_pairs, intersection, iou
from ..core.matching import components, margins
from ..extract.blobs import sums_in
from .detector import Boxes
from .motion.detector import MotionDetector

TIGHT_OVERLAP, RIVAL_OVERLAP = 0.5, 0.15
"""A box is tightened to an object of the foreground that it overlaps so much, and no other box even a little."""
OUTLINE_JITTER = 0.025
"""In sizes: how far the sides of the foreground's boxes stray from frame to frame."""
MOST_ADDED_OVERLAP = 0.3
"""An object of the foreground is added if so little of it is in boxes."""
CHAIN_OVERLAP = 0.4
SURE_SHARE = 0.1
"""A run of overlapping boxes is kept if this share of them are sure."""
STILL_COVER = 0.15
"""It never moves if so little of it is foreground, and its boxes only wander."""


@dataclass(frozen=True)
class Fusion:
    motion: MotionDetector
    sure_score: float
    added_score: float
    """Of what only the foreground shows. It is below the sure score, so that just continues what the detector found."""
    tightening: float
    """The share of the way that a box moves to its object's outline."""
    wandering: float | None
    """In sizes: how far the boxes of something that stands may get. None keeps such things."""

    def fuse(self, mask: Image, found: Boxes, others: Floats | None = None) -> Boxes:
        """`others` are boxes of things that are not wanted. The given boxes come first in the result, in order."""
        found = found._replace(cover=np.minimum(sums_in(mask, found.boxes) / np.maximum(area(found.boxes), 1), 1))
        if not mask.any():
            return found
        moving = self.motion.in_mask(mask)
        claimed = found.boxes if others is None else np.vstack([found.boxes, others])
        within = intersection(moving.boxes[:, None], claimed) / area(moving.boxes)[:, None]
        missed = moving.where(within.sum(1) < MOST_ADDED_OVERLAP)
        added = missed._replace(scores=np.full(len(missed.boxes), self.added_score))
        return Boxes.joined(found._replace(boxes=_tightened(found.boxes, moving.boxes, self.tightening)), added)

    def confirm(self, frames: Ints, found: Boxes) -> Bools:
        """Of a chunk's boxes, those in runs that the detector was sure of and that move."""
        runs = components(len(frames), *_successors(frames, found.boxes))
        counts = np.bincount(runs)
        kept = np.bincount(runs, found.scores >= self.sure_score) >= SURE_SHARE * counts
        if self.wandering is not None:
            places = pd.DataFrame(centres(found.boxes)).groupby(runs)
            travel = length((places.quantile(0.95) - places.quantile(0.05)).to_numpy())
            sizes = np.bincount(runs, np.sqrt(area(found.boxes))) / counts
            kept &= (travel > self.wandering * sizes) | (np.bincount(runs, found.cover) > STILL_COVER * counts)
        return kept[runs]


def _tightened(boxes: Floats, moving: Floats, share: float) -> Floats:
    if not len(moving) or not len(boxes):
        return boxes
    overlaps = iou(boxes[:, None], moving)
    nearest = overlaps.argmax(1)
    lone = (overlaps.max(1) > TIGHT_OVERLAP) & ((overlaps > RIVAL_OVERLAP).sum(0)[nearest] == 1)
    return boxes + share * lone[:, None] * (moving[nearest] - boxes)


def tightening_for(frames: Ints, boxes: Floats) -> float:
    """The less steady a detector's boxes are beside the foreground's, the more the foreground counts."""
    before, after = _successors(frames, boxes)
    following = np.full(len(frames), -1)
    following[before] = after
    first, second = before[following[after] >= 0], after[following[after] >= 0]
    sides = corners(boxes)
    bends = (sides[first] - 2 * sides[second] + sides[following[second]]) / np.sqrt(area(boxes[second]))[:, None]
    jitter = np.sqrt(np.pi / 12) * np.abs(bends).mean() if len(bends) else 0.0
    return float(jitter**2 / (jitter**2 + OUTLINE_JITTER**2))


def _successors(frames: Ints, boxes: Floats) -> tuple[Ints, Ints]:
    """The pairs of rows in consecutive frames that are each other's best overlap."""
    ticks = np.unique(frames, return_inverse=True)[1]
    before, after = frame_pairs(ticks, 1, 1, lambda a, b: iou(boxes[a], boxes[b]) > CHAIN_OVERLAP)
    overlaps = iou(boxes[before], boxes[after])
    mutual = (margins(before, overlaps) >= 0) & (margins(after, overlaps) >= 0)
    return before[mutual], after[mutual]
