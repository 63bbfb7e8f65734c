"""Array type names, and the few array operations that numpy lacks."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]
Image = NDArray[np.uint8]
"""Rows, columns, and for colour, channels."""
Array = NDArray[Any]
"""Of any other kind, or of several."""
Arrays = dict[str, Array]

TINY = 1e-12
MAD_TO_SIGMA = 1.4826
GOLDEN = 0.618034
"""Its multiples, modulo one, spread evenly without a random generator."""
LEAST_DENSITY = 1e-300
"""Stands in for zero where a probability is divided by, or its logarithm taken."""


def outer(vectors: Floats) -> Floats:
    """Each vector times its own transpose. Shapes: (..., d) to (..., d, d)."""
    return vectors[..., :, None] * vectors[..., None, :]


def diagonal(variances: Floats) -> Floats:
    """Shapes: (..., d) to (..., d, d)."""
    return variances[..., None] * np.eye(variances.shape[-1])


def length(vectors: Floats) -> Floats:
    """Shapes: (..., 2) to (...)."""
    return np.hypot(vectors[..., 0], vectors[..., 1])


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(length(vectors), TINY)[..., None]


def normalise(weights: Floats) -> Floats:
    """Make the last axis sum to one; all zeros become uniform."""
    weights = weights + LEAST_DENSITY
    return weights / weights.sum(-1, keepdims=True)


def log_sum_exp(values: Floats) -> Floats:
    """Over the last axis. Several times faster than scipy's on the small arrays of an inner loop."""
    top = np.maximum(values.max(-1), -1e300)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(values - top[..., None]).sum(-1))


def softmax(logs: Floats) -> Floats:
    """Log weights to weights that sum to one over the last axis."""
    return normalise(np.exp(logs - logs.max(-1, keepdims=True)))


def slices(count: int, size: int) -> list[slice]:
    """Consecutive blocks of rows, to bound the memory of a vectorised step. No rows make one empty block."""
    return [slice(start, start + size) for start in range(0, max(count, 1), size)]


def draw(weights: Floats, rng: np.random.Generator) -> Ints:
    """One index along the last axis for each row of weights."""
    cumulative = np.cumsum(normalise(weights), -1)
    return np.minimum((cumulative < rng.random((*weights.shape[:-1], 1))).sum(-1), weights.shape[-1] - 1)


def sum_by(groups: Ints, values: Floats, count: int) -> Floats:
    """Sum the rows of values within each group. Shapes: (n,), (n, ...) to (count, ...)."""
    columns = values.reshape(len(values), int(np.prod(values.shape[1:]))).T
    sums = [np.bincount(groups, column, count) for column in columns]
    return np.stack(sums, -1).reshape(count, *values.shape[1:]).astype(float)


def run_edges(labels: Array) -> Ints:
    """Where each run of equal labels starts, then the total length."""
    if not len(labels):
        return np.zeros(1, np.int64)
    return np.r_[0, np.flatnonzero(labels[1:] != labels[:-1]) + 1, len(labels)]


def runs(labels: Array) -> Iterable[slice]:
    """The rows of each run of equal labels."""
    return (slice(start, stop) for start, stop in pairwise(run_edges(labels)))


def ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Every member of every range [start, stop): which range it belongs to, and its value."""
    counts = np.maximum(stops - starts, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner] + starts[owner]


def spaced(count: int, most: int) -> Ints:
    """At most `most` evenly spaced indices below count."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))


def spread_stretches(
    rows: int, seconds: float, most_rows: int, stretch_seconds: float, most_stretches: int
) -> tuple[Ints, Ints]:
    """The first and last rows of two or more equal stretches, evenly spread over a table that lasts so many seconds.

    Together they hold `most_rows`. Each lasts at least `stretch_seconds`, if two such stretches fit in that.
    """
    rows_per_stretch = rows * stretch_seconds / max(seconds, stretch_seconds)
    count = int(np.clip(most_rows // rows_per_stretch, 2, most_stretches))
    firsts = np.linspace(0, rows - most_rows // count, count).astype(np.int64)
    return firsts, firsts + max(most_rows // count - 1, 0)


def median_or(values: Floats, default: float) -> float:
    """The median of the finite values, if there are any."""
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else default


def running_median(values: Floats, window: int, mode: str) -> Floats:
    """As a column, since scipy's one-dimensional filter reads out of bounds on input shorter than the window."""
    return scipy.ndimage.median_filter(values[:, None], (window, 1), mode=mode)[:, 0]


def concatenate(parts: list[Arrays]) -> Arrays:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def whole_groups(labels: Ints, size: int) -> list[Ints]:
    """Row numbers in batches of about this size, each in order, that never part the rows of one label."""
    batches = (np.cumsum(np.bincount(labels)) // size).astype(np.int32)[labels]
    order = np.argsort(batches, kind="stable")
    return [order[run] for run in runs(batches[order])]


def cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
