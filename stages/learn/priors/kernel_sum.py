"""The sum of a Gaussian kernel over all stored samples, as a mixture that is small enough to sample and evaluate.

Each sample has a point, which decides its weight for a query, and a two-dimensional outcome. Two approximations make
the sum affordable:

- Distant blocks of samples are skipped, for as long as they provably hold under `TOLERANCE` of the total weight.
- Outcomes in one cell of a grid are merged into a Gaussian with their weight, mean and covariance, and so are the
  lightest cells, up to `TOLERANCE` of the weight. Merging leaves the mean and covariance of the whole mixture exact.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy

from ...core.arrays import MIN_DENSITY, Floats, Ints, outer, slices
from ...core.kernels import inlined, kernel
from ...core.table import time_of_day_apart

TOLERANCE = 1e-3
"""The greatest share of a query's weight that is skipped, and also the greatest that is merged for being light."""
CELL_DEVIATIONS = 1.5
"""The side of a cell, in standard deviations of the outcome's kernel."""
MAX_CELLS = 1024
"""The most cells for one query. This bounds the memory. Outcomes in any further cell are merged with the lightest."""
HASH_SLOTS = 4 * MAX_CELLS
"""The size of the hash table that finds a cell from its coordinates."""
BLOCK_SAMPLES = 128
"""The number of neighbouring samples that are summed or skipped together."""
BATCH_QUERIES = 256
"""The number of queries in one call of the compiled loop, which bounds the memory of their cells."""

_time_of_day_apart = inlined(time_of_day_apart)


class Components(NamedTuple):
    """The outcomes that each query draws on. Unused components have no weight."""

    weights: Floats
    """The summed kernel weight, not normalised. Shape: (queries, components)."""
    means: Floats
    """Shape: (queries, components, 2)."""
    scatters: Floats
    """The covariance of the outcomes that a component merges. Shape: (queries, components, 2, 2)."""


class _Blocks(NamedTuple):
    """The bounding box and the total weight of each run of `BLOCK_SAMPLES` samples."""

    lows: Floats
    highs: Floats
    weights: Floats


@dataclass(frozen=True)
class KernelSum:
    """Samples in the leaf order of a k-d tree, so that each block of them is compact."""

    points: Floats
    outcomes: Floats
    weights: Floats
    times: Floats
    blocks: _Blocks

    @classmethod
    def of(cls, points: Floats, outcomes: Floats, weights: Floats, times: Floats) -> Self:
        """Index the samples. Shapes: points (n, d), in bandwidths; outcomes (n, 2); weights and times (n,)."""
        order = scipy.spatial.KDTree(points, BLOCK_SAMPLES // 4, compact_nodes=False).indices
        points, outcomes, weights, times = (each[order].astype(float) for each in (points, outcomes, weights, times))
        starts = np.arange(0, len(points), BLOCK_SAMPLES)
        lows, highs = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
        return cls(points, outcomes, weights, times, _Blocks(lows, highs, np.add.reduceat(weights, starts)))

    def components(
        self, queries: Floats, times: Floats, deviations: Floats, own_seconds: float, fallback: float
    ) -> Components:
        """Sum the kernels of each query, without the samples within `own_seconds` of its time of day.

        `deviations`, of shape (queries, 2), are those of the kernel that the caller puts on each outcome. `fallback` is
        the weight that the caller adds to the sum, which counts towards the total that `TOLERANCE` is a share of.
        """
        samples = self.points, self.outcomes, self.weights, self.times
        sides = CELL_DEVIATIONS * deviations
        parts = [
            _sum_cells(samples, self.blocks, queries[rows], times[rows], sides[rows], own_seconds, fallback)
            for rows in slices(len(queries), BATCH_QUERIES)
        ]
        count = max(part.shape[1] for part in parts)
        moments = np.concatenate([np.pad(part, ((0, 0), (0, count - part.shape[1]), (0, 0))) for part in parts])
        weights = moments[..., 0]
        averages = moments / np.maximum(weights, MIN_DENSITY)[..., None]
        means = averages[..., 1:3]
        return Components(weights, means, averages[..., [[3, 4], [4, 5]]] - outer(means))


@kernel
def _sum_cells(
    samples: tuple[Floats, Floats, Floats, Floats],
    blocks: _Blocks,
    queries: Floats,
    query_times: Floats,
    sides: Floats,
    own_seconds: float,
    fallback: float,
) -> Floats:
    """Return the weighted sums of 1, x, y, xx, xy and yy over each cell's outcomes. Shape: (queries, cells, 6)."""
    points, outcomes, weights, times = samples
    merged = np.zeros((len(queries), MAX_CELLS + 1, 6))
    most_cells = 1
    for row in range(len(queries)):
        query = queries[row]
        per_x, per_y = 1 / sides[row, 0], 1 / sides[row, 1]
        has_time = not np.isnan(query_times[row])
        bounds = _upper_bounds(blocks, query)
        unvisited = bounds.sum()
        total = fallback
        cells = np.zeros((MAX_CELLS + 1, 6))
        table = np.zeros((HASH_SLOTS, 3), np.int64)
        count = 0
        for block in np.argsort(-bounds):
            if unvisited <= TOLERANCE * total:
                break
            unvisited -= bounds[block]
            for sample in range(block * BLOCK_SAMPLES, min((block + 1) * BLOCK_SAMPLES, len(points))):
                if has_time and _time_of_day_apart(times[sample], query_times[row]) < own_seconds:
                    continue
                squared = 0.0
                for axis in range(len(query)):
                    squared += (points[sample, axis] - query[axis]) ** 2
                weight = weights[sample] * np.exp(-0.5 * squared)
                total += weight
                x, y = outcomes[sample, 0], outcomes[sample, 1]
                cell = _cell_number(table, int(np.floor(x * per_x)), int(np.floor(y * per_y)), count)
                count = max(count, cell)
                cells[cell, 0] += weight
                cells[cell, 1] += weight * x
                cells[cell, 2] += weight * y
                cells[cell, 3] += weight * x * x
                cells[cell, 4] += weight * x * y
                cells[cell, 5] += weight * y * y
        most_cells = max(most_cells, _merge_lightest(cells[: count + 1], TOLERANCE * total, merged[row]))
    return merged[:, :most_cells].copy()


@inlined
def _upper_bounds(blocks: _Blocks, query: Floats) -> Floats:
    """Return the weight that each block would have if all its samples were at its box's nearest point to the query."""
    bounds = np.empty(len(blocks.weights))
    for block in range(len(bounds)):
        squared = 0.0
        for axis in range(len(query)):
            squared += max(blocks.lows[block, axis] - query[axis], query[axis] - blocks.highs[block, axis], 0.0) ** 2
        bounds[block] = blocks.weights[block] * np.exp(-0.5 * squared)
    return bounds


@inlined
def _cell_number(table: Ints, column: int, row: int, count: int) -> int:
    """Look a cell up in a hash table of (number, column, row), or add it after the `count` cells that are there.

    Numbers start at 1. A new cell that would pass `MAX_CELLS` gets 0.
    """
    slot = (column * 67 + row) % HASH_SLOTS
    while table[slot, 0] and (table[slot, 1] != column or table[slot, 2] != row):
        slot = (slot + 61) % HASH_SLOTS
    if not table[slot, 0] and count < MAX_CELLS:
        table[slot, 0], table[slot, 1], table[slot, 2] = count + 1, column, row
    return int(table[slot, 0])


@inlined
def _merge_lightest(cells: Floats, allowance: float, merged: Floats) -> int:
    """Add the lightest cells, up to a weight of `allowance`, into `merged[0]`, and put the others after it.

    Returns the number of rows of `merged` that are in use.
    """
    count = 1
    for cell in np.argsort(cells[:, 0]):
        target = 0
        if cell and merged[0, 0] + cells[cell, 0] > allowance:
            target = count
            count += 1
        for moment in range(cells.shape[1]):
            merged[target, moment] += cells[cell, moment]
    return count
