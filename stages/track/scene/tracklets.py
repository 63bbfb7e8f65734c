"""Tracklets, held as doubly linked lists over the detections, and running sums along them."""

from typing import Self

import numpy as np

from ...core.arrays import Array, Bools, Floats, Ints
from ...core.kernels import kernel

DURATION_TOLERANCE = 0.97
"""A duration is scaled by this, so that it is no whole number of frames and rounding cannot decide a comparison."""


class Tracklets:
    """The links among detections that are in time order.

    `before[i]` and `after[i]` are the indices of detection `i`'s neighbours in its tracklet, or -1 at an end.
    """

    def __init__(self, count: int) -> None:
        self.before = np.full(count, -1)
        self.after = np.full(count, -1)

    @classmethod
    def of(cls, labels: Ints) -> Self:
        """Link each detection to the next one that has the same label."""
        order = np.argsort(labels, kind="stable")
        same = np.diff(labels[order]) == 0
        tracklets = cls(len(labels))
        tracklets.join(order[:-1][same], order[1:][same])
        return tracklets

    def __len__(self) -> int:
        return len(self.before)

    def links(self) -> tuple[Ints, Ints]:
        """Return the tails and the heads of all the links."""
        tails = np.flatnonzero(self.after >= 0)
        return tails, self.after[tails]

    def join(self, tails: Ints, heads: Ints) -> None:
        self.after[tails] = heads
        self.before[heads] = tails

    def join_free(self, tails: Ints, heads: Ints) -> None:
        """Make only those links whose tail has no successor and whose head has no predecessor."""
        free = (self.after[tails] < 0) & (self.before[heads] < 0)
        self.join(tails[free], heads[free])

    def cut_after(self, indices: Ints | Bools) -> None:
        heads = self.after[indices]
        self.before[heads[heads >= 0]] = -1
        self.after[indices] = -1

    def labels(self) -> Ints:
        """Return each detection's tracklet, numbered from 0 in order of first appearance."""
        firsts = self.before < 0
        return accumulate(np.where(firsts, np.cumsum(firsts) - 1, 0), self.before, False)


@kernel
def accumulate(values: Array, before: Ints, backwards: bool) -> Array:
    """Return running sums of `values` along the tracklets. To sum `backwards`, pass `Tracklets.after` as `before`."""
    sums = values.copy()
    for step in range(len(values)):
        row = len(values) - 1 - step if backwards else step
        if before[row] >= 0:
            sums[row] += sums[before[row]]
    return sums


@kernel
def further_along(times: Floats, indices: Ints, following: Ints, seconds: float) -> Ints:
    """Walk from each of `indices` by the links in `following`, and return the detection about `seconds` away.

    The walk stops early at the end of a tracklet.
    """
    found = indices.copy()
    for i, row in enumerate(indices):
        while following[found[i]] >= 0 and abs(times[found[i]] - times[row]) < DURATION_TOLERANCE * seconds:
            found[i] = following[found[i]]
    return found


@kernel
def running_means(values: Floats, weights: Floats, before: Ints, capacity: float, backwards: bool) -> Floats:
    """Return running weighted means along the tracklets, which remember about the last `capacity` of weight.

    An extra last column holds the weight so far, up to `capacity`.
    """
    means = np.zeros((len(values), values.shape[1] + 1), np.float32)
    for step in range(len(values)):
        row = len(values) - 1 - step if backwards else step
        earlier = before[row] if before[row] >= 0 else row
        means[row, -1] = min(means[earlier, -1] + weights[row], capacity)
        rate = weights[row] / max(means[row, -1], weights[row], 1e-9)
        for k in range(values.shape[1]):
            means[row, k] = means[earlier, k] + rate * (values[row, k] - means[earlier, k])
    return means
