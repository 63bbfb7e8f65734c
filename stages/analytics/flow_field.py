"""The flow field, a smoothed histogram of how many tracks pass each position in each direction."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy

from ..core.arrays import Floats, heading_bins, length, ranges
from ..core.grid import Grid

SECTORS = 24
"""The number of bins into which headings are divided."""
HEADING_DEVIATION_SECTORS = 1.2
"""The standard deviation of the smoothing over headings, in bins."""
MAX_FLOW_CELLS = 192
"""The grid has at most this many cells along its longer side."""


class Steps(NamedTuple):
    """Straight segments of paths. `starts` and `ends` each have the shape (n, 2)."""

    starts: Floats
    ends: Floats

    @classmethod
    def along(cls, paths: Floats) -> Self:
        """Return the segments of `paths`, one path after another. Shape of `paths`: (paths, points, 2)."""
        return cls(paths[:, :-1].reshape(-1, 2), paths[:, 1:].reshape(-1, 2))


@dataclass(frozen=True)
class FlowField:
    grid: Grid
    tracks: Floats
    """The count of tracks by cell and heading. Shape: (rows, columns, SECTORS).

    A track adds 1 along its own path and heading, and less beside them.
    """

    @classmethod
    def of(cls, steps: Steps, extent: Floats, width: float) -> Self:
        """Build the field of `steps` over `extent`.

        Each track is spread sideways as a Gaussian of deviation `width`.
        """
        grid = Grid.over(extent, width, MAX_FLOW_CELLS)
        moves = steps.ends - steps.starts
        parts = np.clip(np.ceil(2 * length(moves) / grid.cell), 1, 2 * MAX_FLOW_CELLS).astype(np.int64)
        step, part = ranges(np.zeros_like(parts), parts)
        points = steps.starts[step] + moves[step] * ((part + 0.5) / parts[step])[:, None]
        bins = grid.index(points) * SECTORS + heading_bins(moves, SECTORS)[step]
        travelled = np.bincount(bins, (length(moves) / parts / grid.cell)[step], len(grid) * SECTORS)
        sharp = travelled.astype(np.float32).reshape(*grid.shape, SECTORS)
        deviations = 1, 1, HEADING_DEVIATION_SECTORS
        smooth = scipy.ndimage.gaussian_filter(sharp, deviations, mode=("reflect", "reflect", "wrap"), truncate=3)
        return cls(grid, smooth * np.float32(2 * np.pi * HEADING_DEVIATION_SECTORS))

    def along(self, steps: Steps, turn: float = 0) -> Floats:
        """Return how many tracks pass the midpoint of each step, in the step's direction rotated by `turn` degrees."""
        cells = self.grid.index((steps.starts + steps.ends) / 2)
        sectors = (heading_bins(steps.ends - steps.starts, SECTORS) + round(turn / 360 * SECTORS)) % SECTORS
        return self.tracks.reshape(-1, SECTORS)[cells, sectors].astype(float)
