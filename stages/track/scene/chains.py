"""Detections as arrays, and the links between them."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import pandas as pd

from ...core.arrays import Array, Bools, Floats, Ints
from ...core.kernels import kernel
from ...core.table import Table, boxes_of, has_boxes, points_of, usual_step
from ..kalman import channels


@dataclass(frozen=True)
class DetectionArrays:
    """Rows in time order."""

    times: Floats
    points: Floats
    boxes: Floats
    values: Floats
    """The Kalman filter's channels."""
    sizes: Floats
    confidence: Floats
    classes: Ints
    """Numbered from 0, the commonest first; -1 for none."""
    descriptors: Floats
    """Shape (rows, features); no features without pictures."""
    step: float

    @classmethod
    def of(cls, table: Table, confidence: Floats, descriptors: Floats | None, point_size: float) -> Self:
        boxes = boxes_of(table)
        classes = np.full(len(table), -1)
        if "class" in table:
            classes = pd.Index(table["class"].value_counts().index).get_indexer(table["class"])
        return cls(
            table["time"].to_numpy(copy=True),
            points_of(table),
            boxes,
            channels(table),
            boxes[:, 3].copy() if has_boxes(table) else np.full(len(table), point_size),
            confidence,
            classes,
            np.zeros((len(table), 0)) if descriptors is None else descriptors,
            usual_step(table),
        )

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[rows] for field in fields(self)[:-1]})

    @property
    def has_boxes(self) -> bool:
        return self.values.shape[1] > 2

    @property
    def noise_scales(self) -> Floats:
        """A weak detection is also a badly placed one."""
        return 3 - 2 * self.confidence

    def skips(self, gaps: Floats) -> Bools:
        """Which gaps pass over a frame."""
        return gaps > 1.5 * self.step


class Chains:
    """Each row's neighbours in its chain, or -1."""

    def __init__(self, count: int) -> None:
        self.before, self.after = np.full(count, -1), np.full(count, -1)

    def join(self, tails: Ints, heads: Ints) -> None:
        self.after[tails], self.before[heads] = heads, tails

    def cut_after(self, rows: Ints | Bools) -> None:
        heads = self.after[rows]
        self.before[heads[heads >= 0]] = -1
        self.after[rows] = -1

    def labels(self) -> Ints:
        """Chains numbered from 0 in order of their first row."""
        firsts = self.before < 0
        return accumulate(np.where(firsts, np.cumsum(firsts) - 1, 0), self.before, False)

    def totals(self, values: Floats) -> Floats:
        """At each row, the sum over its whole chain."""
        labels = self.labels()
        return np.bincount(labels, values).astype(float)[labels]


@kernel
def accumulate(values: Array, before: Ints, backwards: bool) -> Array:
    """Running sums along the chains."""
    sums = values.copy()
    for step in range(len(values)):
        row = len(values) - 1 - step if backwards else step
        if before[row] >= 0:
            sums[row] += sums[before[row]]
    return sums


@kernel
def remember(values: Floats, weights: Floats, before: Ints, capacity: float, backwards: bool) -> Floats:
    """Running weighted means along the chains, over about the last `capacity` of weight; then the weight so far."""
    means = np.zeros((len(values), values.shape[1] + 1), np.float32)
    for step in range(len(values)):
        row = len(values) - 1 - step if backwards else step
        earlier = before[row] if before[row] >= 0 else row
        means[row, -1] = min(means[earlier, -1] + weights[row], capacity)
        rate = weights[row] / max(means[row, -1], weights[row], 1e-9)
        for k in range(values.shape[1]):
            means[row, k] = means[earlier, k] + rate * (values[row, k] - means[earlier, k])
    return means
