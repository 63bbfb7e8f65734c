"""The boxes of a detector and of the foreground before they are fused, and how they overlap."""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints, length
from ..core.boxes import area, centres, iou, overlapping_pairs
from ..core.matching import components, margins
from ..core.table import Table, boxes_of
from ..extract.blobs import sums_in
from .detector import NO_CLASS, Boxes, Shot, Watcher

RUN_OVERLAP = 0.4
"""Two boxes in consecutive frames belong to one run if their IoU is at least this, and is the best of both."""


def with_blobs(found: Boxes, shot: Shot, motion: Watcher) -> Boxes:
    """A detector's boxes, with the share of each that is foreground, and after them the motion detector's."""
    cover = np.minimum(sums_in(shot.mask, found.boxes) / np.maximum(area(found.boxes), 1), 1)
    return Boxes.joined(found._replace(cover=cover), motion.feed(shot)[0][1])


@dataclass(frozen=True)
class Candidates:
    """Rows in frame order. Those of the foreground have no label."""

    frames: Ints
    times: Floats
    boxes: Floats
    scores: Floats
    labels: Ints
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

    def __getitem__(self, rows: Bools | Ints) -> Self:
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))

    @property
    def is_blob(self) -> Bools:
        return self.labels == NO_CLASS

    @property
    def sizes(self) -> Floats:
        return np.sqrt(area(self.boxes))

    def touching(self) -> tuple[Ints, Ints]:
        """Every pair of a blob and a detector's box that overlap in one frame."""
        blobs, others = overlapping_pairs(self.frames, self.boxes, 0)
        unlike = self.is_blob[blobs] & ~self.is_blob[others]
        return blobs[unlike], others[unlike]


class Runs(NamedTuple):
    """Boxes that overlap from frame to frame. It is a rough kind of tracklet, which needs no model of motion."""

    labels: Ints
    """The run of each row."""
    seconds: Floats
    travel: Floats
    """The duration of each run, and the distance that it covers in sizes of its boxes."""

    @classmethod
    def of(cls, rows: Candidates) -> "Runs":
        labels = components(len(rows), *successors(rows.frames, rows.boxes))
        values = pd.DataFrame(np.column_stack([rows.times, centres(rows.boxes)])).groupby(labels)
        ranges = (values.max() - values.min()).to_numpy()
        sizes = np.bincount(labels, rows.sizes) / np.bincount(labels)
        return cls(labels, ranges[:, 0], length(ranges[:, 1:]) / sizes)

    def mean(self, values: Floats | Bools) -> Floats:
        """For each row, the mean of these values over its run."""
        return (np.bincount(self.labels, values) / np.bincount(self.labels))[self.labels]


def successors(frames: Ints, boxes: Floats) -> tuple[Ints, Ints]:
    """The pairs of rows in consecutive frames that are each other's best overlap."""
    ticks = np.unique(frames, return_inverse=True)[1]
    before, after = overlapping_pairs(ticks, boxes, 1, RUN_OVERLAP)
    overlaps = iou(boxes[before], boxes[after])
    mutual = (margins(before, overlaps) >= 0) & (margins(after, overlaps) >= 0)
    return before[mutual], after[mutual]
