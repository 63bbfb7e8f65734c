"""Find which rows of a result overlap which rows of the truth."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from ..core.arrays import Bools, Floats, Ints, length, ranges, runs
from ..core.boxes import iou
from ..core.table import Table, boxes_of, has_boxes, points_of

MIN_MATCH_SIMILARITY = 0.5 - np.finfo(float).eps
"""A pair can match if its similarity is at least this: one half, less a margin for rounding."""
BLOCK_ROWS = 5000
"""Pairs are listed for this many true rows at a time, to bound the memory."""


@dataclass(frozen=True)
class Overlaps:
    """The pairs of a true row and a result row that overlap in the same frame, in frame order."""

    frame: Ints
    truth: Ints
    result: Ints
    similarity: Floats

    @classmethod
    def find(cls, truth: Table, result: Table, radius: float = 1.0) -> Self:
        """List the overlapping pairs of two tables that are in frame order.

        The similarity of boxes is their IoU. For points it falls with distance, to 0.5 at `radius` and 0 at double.
        """
        frames, found = truth["frame"].to_numpy(), result["frame"].to_numpy()
        boxed = has_boxes(truth) and has_boxes(result)
        a, b = (boxes_of(truth), boxes_of(result)) if boxed else (points_of(truth), points_of(result))
        parts = []
        for start in range(0, max(len(frames), 1), BLOCK_ROWS):
            block = frames[start : start + BLOCK_ROWS]
            rows, columns = ranges(np.searchsorted(found, block), np.searchsorted(found, block, "right"))
            rows += start
            similarity = iou(a[rows], b[columns]) if boxed else 1 - length(a[rows] - b[columns]) / (2 * radius)
            parts.append([values[similarity > 0] for values in (frames[rows], rows, columns, similarity)])
        return cls(*map(np.concatenate, zip(*parts)))

    def __getitem__(self, rows: Bools | Ints | slice) -> "Overlaps":
        return Overlaps(self.frame[rows], self.truth[rows], self.result[rows], self.similarity[rows])

    def matched(self, weights: Floats) -> Ints:
        """Return the indices of the pairs in each frame's one-to-one assignment of greatest total weight."""
        chosen = [np.zeros(0, np.int64)]
        for frame in runs(self.frame):
            rows, columns = (side[frame] - side[frame].min() for side in (self.truth, self.result))
            matrix = np.zeros((rows.max() + 1, columns.max() + 1))
            matrix[rows, columns] = weights[frame]
            partner = np.full(len(matrix), -1)
            np.put(partner, *scipy.optimize.linear_sum_assignment(matrix, maximize=True))
            chosen.append(frame.start + np.flatnonzero(partner[rows] == columns))
        return np.concatenate(chosen)
