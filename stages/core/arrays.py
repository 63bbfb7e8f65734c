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
"""An 8-bit image or mask, of shape (rows, columns) or (rows, columns, channels)."""
Array = NDArray[Any]
"""An array of any other type, or of one of several types."""
Arrays = dict[str, Array]

TINY = 1e-12
"""A floor that keeps a divisor away from zero."""
MAD_TO_SIGMA = 1.4826
"""The ratio of a normal distribution's standard deviation to its median absolute deviation."""
GOLDEN = 0.618034
"""The golden ratio's fractional part. Its multiples, modulo one, spread evenly without a random generator."""
MIN_DENSITY = 1e-300
"""This stands in for a probability of zero in a division or a logarithm."""


def outer(vectors: Floats) -> Floats:
    """Multiply each vector by its own transpose. Shapes: (..., d) to (..., d, d)."""
    return vectors[..., :, None] * vectors[..., None, :]


def diagonal(variances: Floats) -> Floats:
    """Make a diagonal matrix of each vector. Shapes: (..., d) to (..., d, d)."""
    return variances[..., None] * np.eye(variances.shape[-1])


def length(vectors: Floats) -> Floats:
    """Return each vector's Euclidean length. Shapes: (..., 2) to (...)."""
    return np.hypot(vectors[..., 0], vectors[..., 1])


def unit(vectors: Floats) -> Floats:
    """Scale each two-dimensional vector to length one, leaving zero vectors as they are."""
    return vectors / np.maximum(length(vectors), TINY)[..., None]


def heading_bins(moves: Floats, count: int) -> Ints:
    """Return which of `count` equal sectors each move points into. Sector 0 is centred on the x axis."""
    return np.rint(np.arctan2(moves[:, 1], moves[:, 0]) / (2 * np.pi) * count).astype(np.int64) % count


def normalise(weights: Floats) -> Floats:
    """Make the last axis sum to one; all zeros become uniform."""
    weights = weights + MIN_DENSITY
    return weights / weights.sum(-1, keepdims=True)


def log_sum_exp(values: Floats) -> Floats:
    """Return log(sum(exp(values))) over the last axis, several times faster than scipy does on small arrays."""
    top = np.maximum(values.max(-1), -1e300)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(values - top[..., None]).sum(-1))


def softmax(logs: Floats) -> Floats:
    """Convert log weights to weights that sum to one over the last axis."""
    return normalise(np.exp(logs - logs.max(-1, keepdims=True)))


def slices(count: int, size: int) -> list[slice]:
    """Divide `count` rows into blocks of `size`, to bound a vectorised step's memory. No rows give one empty block."""
    return [slice(start, start + size) for start in range(0, max(count, 1), size)]


def draw(weights: Floats, rng: np.random.Generator) -> Ints:
    """Draw one index along the last axis for each row, with probability proportional to its weight."""
    cumulative = np.cumsum(normalise(weights), -1)
    return np.minimum((cumulative < rng.random((*weights.shape[:-1], 1))).sum(-1), weights.shape[-1] - 1)


def sum_by(groups: Ints, values: Floats, count: int) -> Floats:
    """Sum the rows of values within each group. Shapes: (n,), (n, ...) to (count, ...)."""
    columns = values.reshape(len(values), int(np.prod(values.shape[1:]))).T
    sums = [np.bincount(groups, column, count) for column in columns]
    return np.stack(sums, -1).reshape(count, *values.shape[1:]).astype(float)


def run_edges(labels: Array) -> Ints:
    """Return the index at which each run of equal labels starts, followed by the total length."""
    if not len(labels):
        return np.zeros(1, np.int64)
    return np.r_[0, np.flatnonzero(labels[1:] != labels[:-1]) + 1, len(labels)]


def runs(labels: Array) -> Iterable[slice]:
    """Yield a slice for each run of equal labels."""
    return (slice(start, stop) for start, stop in pairwise(run_edges(labels)))


def ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """List the members of all the ranges [start, stop). Return each member's range number, and its value."""
    counts = np.maximum(stops - starts, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner] + starts[owner]


def spaced(count: int, most: int) -> Ints:
    """Return at most `most` evenly spaced indices below `count`."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))


def spread_stretches(
    rows: int, seconds: float, most_rows: int, stretch_seconds: float, most_stretches: int
) -> tuple[Ints, Ints]:
    """Return the first and last rows of two or more equal stretches, spread evenly over a table that lasts `seconds`.

    Together the stretches hold `most_rows` rows. Each lasts at least `stretch_seconds`, provided that two such
    stretches fit in `most_rows`.
    """
    rows_per_stretch = rows * stretch_seconds / max(seconds, stretch_seconds)
    count = int(np.clip(most_rows // rows_per_stretch, 2, most_stretches))
    firsts = np.linspace(0, rows - most_rows // count, count).astype(np.int64)
    return firsts, firsts + max(most_rows // count - 1, 0)


def median_or(values: Floats, default: float) -> float:
    """Return the median of the finite values, or `default` if there are none."""
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else default


def running_median(values: Floats, window: int, mode: str) -> Floats:
    """Apply a median filter of this window to a one-dimensional array.

    The values are passed as a column, because scipy's one-dimensional filter reads out of bounds on input that is
    shorter than the window.
    """
    return scipy.ndimage.median_filter(values[:, None], (window, 1), mode=mode)[:, 0]


def concatenate(parts: list[Arrays]) -> Arrays:
    """Concatenate dictionaries of arrays, key by key."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def whole_groups(labels: Ints, size: int) -> list[Ints]:
    """Divide the row numbers into batches of about `size`, each in order, keeping the rows of one label together."""
    batches = (np.cumsum(np.bincount(labels)) // size).astype(np.int32)[labels]
    order = np.argsort(batches, kind="stable")
    return [order[run] for run in runs(batches[order])]


def cross(a: Floats, b: Floats) -> Floats:
    """Return the scalar cross product of two-dimensional vectors, broadcast."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
