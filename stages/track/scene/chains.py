"""The links between detections."""

from typing import Self

import numpy as np

from ...core.arrays import Array, Bools, Floats, Ints
from ...core.kernels import kernel

NEARLY = 0.97
"""Keeps a duration off the frames' own times, where rounding would decide."""


class Chains:
    """Each row's neighbours in its chain, or -1."""

    def __init__(self, count: int) -> None:
        self.before = np.full(count, -1)
        self.after = np.full(count, -1)

    @classmethod
    def of(cls, labels: Ints) -> Self:
        """Rows in time order, linked where their labels are equal."""
        order = np.argsort(labels, kind="stable")
        same = np.diff(labels[order]) == 0
        chains = cls(len(labels))
        chains.join(order[:-1][same], order[1:][same])
        return chains

    def __len__(self) -> int:
        return len(self.before)

    def links(self) -> tuple[Ints, Ints]:
        tails = np.flatnonzero(self.after >= 0)
        return tails, self.after[tails]

    def join(self, tails: Ints, heads: Ints) -> None:
        self.after[tails] = heads
        self.before[heads] = tails

    def join_free(self, tails: Ints, heads: Ints) -> None:
        """Only the pairs of which neither end is taken."""
        free = (self.after[tails] < 0) & (self.before[heads] < 0)
        self.join(tails[free], heads[free])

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
def further_along(times: Floats, rows: Ints, following: Ints, seconds: float) -> Ints:
    """For each row, the first along its chain that is about so many seconds away, or the last that there is."""
    found = rows.copy()
    for i, row in enumerate(rows):
        while following[found[i]] >= 0 and abs(times[found[i]] - times[row]) < NEARLY * seconds:
            found[i] = following[found[i]]
    return found


@kernel
def running_means(values: Floats, weights: Floats, before: Ints, capacity: float, backwards: bool) -> Floats:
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
