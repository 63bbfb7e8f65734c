"""A regular grid of square cells over the picture."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
import scipy

from .arrays import Floats, Ints, sum_by
from .stored import stored_keys


@dataclass(frozen=True)
class Grid:
    """A grid of square cells with the side `cell`, numbered row by row from the corner at (`left`, `top`)."""

    left: float
    top: float
    cell: float
    columns: int
    rows: int

    STORED_KEYS = stored_keys("left top cell columns rows")

    @classmethod
    def over(cls, extent: Floats, cell: float, most: int) -> Self:
        """Cover a box (left, top, width, height) with at most `most` cells along its longer side."""
        cell = max(cell, float(extent[2:].max()) / most)
        columns, rows = np.maximum(np.ceil(extent[2:] / cell - 1e-9), 1).astype(int).tolist()
        return cls(float(extent[0]), float(extent[1]), cell, columns, rows)

    def __len__(self) -> int:
        return self.columns * self.rows

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    def scaled(self, factor: float) -> Self:
        return replace(self, left=self.left * factor, top=self.top * factor, cell=self.cell * factor)

    def coordinates(self, points: Floats) -> Floats:
        """Return each point's fractional column and row, which are whole numbers at the cells' centres."""
        return (points - (self.left, self.top)) / self.cell - 0.5

    def index(self, points: Floats) -> Ints:
        """Return the number of each point's cell, or of the nearest cell for a point outside the grid."""
        cells = np.clip(np.rint(self.coordinates(points)), 0, (self.columns - 1, self.rows - 1)).astype(np.int64)
        return cells[..., 1] * self.columns + cells[..., 0]

    def centres(self) -> Floats:
        row, column = np.divmod(np.arange(len(self)), self.columns)
        return (np.column_stack([column, row]) + 0.5) * self.cell + (self.left, self.top)

    def corners(self, points: Floats) -> tuple[Ints, Floats]:
        """Return the four cells around each point, and their bilinear weights. Shapes: (..., 2) to (..., 4) twice."""
        x, y = np.moveaxis(np.clip(self.coordinates(points), 0, (self.columns - 1, self.rows - 1)), -1, 0)
        left, top = x.astype(np.int64), y.astype(np.int64)
        right, below = np.minimum(left + 1, self.columns - 1), np.minimum(top + 1, self.rows - 1) * self.columns
        across, down, above = x - left, y - top, top * self.columns
        cells = [above + left, above + right, below + left, below + right]
        weights = [(1 - across) * (1 - down), across * (1 - down), (1 - across) * down, across * down]
        return np.stack(cells, -1), np.stack(weights, -1)

    def histogram(self, points: Floats, weights: Floats | None = None) -> Floats:
        """Sum the points' weights in each cell. Shape: (rows, columns), followed by any further axes of `weights`."""
        weights = np.ones(len(points)) if weights is None else weights
        return sum_by(self.index(points), weights, len(self)).reshape(*self.shape, *weights.shape[1:])


def sums_around(maps: Floats, bandwidth: float) -> Floats:
    """Convolve the last two axes with a Gaussian whose peak is one and whose deviation is `bandwidth` cells."""
    down, across = (_smoothing_matrix(cells, bandwidth) for cells in maps.shape[-2:])
    return down @ maps @ across * (2 * np.pi * bandwidth**2)


@lru_cache
def _smoothing_matrix(cells: int, bandwidth: float) -> Floats:
    """Return a Gaussian filter as a matrix. On grids this small, a product is several times quicker than a filter."""
    return scipy.ndimage.gaussian_filter1d(np.eye(cells), bandwidth, mode="constant")
