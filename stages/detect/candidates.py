"""Candidate detections, from a detector and from the foreground, before the two are fused."""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints, length
from ..core.boxes import area, centres, iou, overlapping_pairs
from ..core.matching import components, margins
from ..core.table import Table, boxes_of
from ..extract.blobs import sums_in
from .detector import NO_CLASS, Boxes, StatefulDetector, WorkingFrame

MIN_RUN_IOU = 0.4
"""Two boxes in consecutive frames join one run if their IoU exceeds this, and is the best that either has."""


def with_blobs(found: Boxes, working: WorkingFrame, motion: StatefulDetector) -> Boxes:
    """Measure the foreground share of each of a detector's boxes, and append the boxes of the `motion` detector."""
    cover = np.minimum(sums_in(working.mask, found.boxes) / np.maximum(area(found.boxes), 1), 1)
    return Boxes.joined(found._replace(cover=cover), motion.feed(working)[0][1])


@dataclass(frozen=True)
class Candidates:
    """Candidate detections in frame order, as parallel arrays. The motion detector's boxes are called blobs here."""

    frames: Ints
    times: Floats
    boxes: Floats
    scores: Floats
    labels: Ints
    """The detector's label for each box, or `NO_CLASS` for a blob."""
    cover: Floats
    """The share of each box that is foreground."""
    light: Floats
    """The mean grey level of each box's frame."""

    @classmethod
    def of(cls, table: Table) -> Self:
        frames, times, scores, labels, cover, light = (
            table[name].to_numpy() for name in ("frame", "time", "score", "label", "cover", "light")
        )
        return cls(frames, times, boxes_of(table), scores, labels, cover, light)

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, candidates: Bools | Ints) -> Self:
        return type(self)(*(getattr(self, each.name)[candidates] for each in fields(self)))

    @property
    def is_blob(self) -> Bools:
        return self.labels == NO_CLASS

    @property
    def sizes(self) -> Floats:
        """The square root of each box's area."""
        return np.sqrt(area(self.boxes))

    def touching(self) -> tuple[Ints, Ints]:
        """Return every pair of a blob and a detector's box that overlap in one frame, as two arrays of row numbers."""
        blobs, others = overlapping_pairs(self.frames, self.boxes, 0)
        unlike = self.is_blob[blobs] & ~self.is_blob[others]
        return blobs[unlike], others[unlike]


class OverlapRuns(NamedTuple):
    """Runs of boxes that overlap from frame to frame. They are rough tracklets that need no motion model."""

    labels: Ints
    """The run that each candidate belongs to."""
    seconds: Floats
    """The duration of each run."""
    travel: Floats
    """The diagonal of the region that each run's centres cover, in units of the run's mean box size."""

    @classmethod
    def of(cls, candidates: Candidates) -> "OverlapRuns":
        labels = components(len(candidates), *successors(candidates.frames, candidates.boxes))
        values = pd.DataFrame(np.column_stack([candidates.times, centres(candidates.boxes)])).groupby(labels)
        ranges = (values.max() - values.min()).to_numpy()
        sizes = np.bincount(labels, candidates.sizes) / np.bincount(labels)
        return cls(labels, ranges[:, 0], length(ranges[:, 1:]) / sizes)

    def mean(self, values: Floats | Bools) -> Floats:
        """Return, for each candidate, the mean of `values` over its run."""
        return (np.bincount(self.labels, values) / np.bincount(self.labels))[self.labels]


def successors(frames: Ints, boxes: Floats) -> tuple[Ints, Ints]:
    """Return the pairs of rows in consecutive frames whose boxes are each other's best overlap."""
    ticks = np.unique(frames, return_inverse=True)[1]
    before, after = overlapping_pairs(ticks, boxes, 1, MIN_RUN_IOU)
    overlaps = iou(boxes[before], boxes[after])
    mutual = (margins(before, overlaps) >= 0) & (margins(after, overlaps) >= 0)
    return before[mutual], after[mutual]
