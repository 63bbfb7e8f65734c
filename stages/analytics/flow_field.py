"""The flow field: how many tracks pass each place in each direction."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy

from ..core.arrays import Floats, Ints, length, ranges
from ..core.grid import Grid

SECTORS = 24
"""The headings are counted in this many bins."""
HEADING_DEVIATION_SECTORS = 1.2
MOST_CELLS = 192
"""Along the longer side of the grid."""


class Steps(NamedTuple):
    """Straight pieces of paths. Shapes: (n, 2) twice."""

    starts: Floats
    ends: Floats

    @classmethod
    def along(cls, paths: Floats) -> Self:
        """Those of paths of the shape (paths, points, 2), path after path."""
        return cls(paths[:, :-1].reshape(-1, 2), paths[:, 1:].reshape(-1, 2))


@dataclass(frozen=True)
class FlowField:
    grid: Grid
    tracks: Floats
    """Shape: (rows, columns, SECTORS). A track adds 1 along its own path and heading, and less beside them."""

    @classmethod
    def of(cls, steps: Steps, extent: Floats, width: float) -> Self:
        """A track's share falls off to its sides as a Gaussian whose standard deviation is `width`."""
        grid = Grid.over(extent, width, MOST_CELLS)
        moves = steps.ends - steps.starts
        parts = np.clip(np.ceil(2 * length(moves) / grid.cell), 1, 2 * MOST_CELLS).astype(np.int64)
        step, part = ranges(np.zeros_like(parts), parts)
        points = steps.starts[step] + moves[step] * ((part + 0.5) / parts[step])[:, None]
        bins = grid.index(points) * SECTORS + _sectors(moves)[step]
        travelled = np.bincount(bins, (length(moves) / parts / grid.cell)[step], len(grid) * SECTORS)
        sharp = travelled.astype(np.float32).reshape(*grid.shape, SECTORS)
        deviations = 1, 1, HEADING_DEVIATION_SECTORS
        smooth = scipy.ndimage.gaussian_filter(sharp, deviations, mode=("reflect", "reflect", "wrap"), truncate=3)
        return cls(grid, smooth * np.float32(2 * np.pi * HEADING_DEVIATION_SECTORS))

    def along(self, steps: Steps, turn: float = 0) -> Floats:
        """How many tracks pass the middle of each step in its direction, or in that turned by so many degrees."""
        cells = self.grid.index((steps.starts + steps.ends) / 2)
        sectors = (_sectors(steps.ends - steps.starts) + round(turn / 360 * SECTORS)) % SECTORS
        return self.tracks.reshape(-1, SECTORS)[cells, sectors].astype(float)


def _sectors(moves: Floats) -> Ints:
    return np.rint(np.arctan2(moves[:, 1], moves[:, 0]) / (2 * np.pi) * SECTORS).astype(np.int64) % SECTORS
