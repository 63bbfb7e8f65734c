"""Probabilistic connectivity: the chance of reaching one point from another (Lasdas et al., section 3.4)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy
from pydantic import Field, PositiveFloat

from ..core.arrays import TINY, Array, Floats, Image, Ints
from ..core.grid import Grid
from ..core.kernels import kernel
from ..core.prior import MotionPrior
from ..core.settings import Settings
from ..core.stored import stored_keys
from ..learn.layout import Layout
from .simulate import sample_paths

STEP_SECONDS = 0.5
"""The time between the points of a sampled path."""
MAX_GRID_CELLS = 64
"""The grid has at most this many cells along its longer side."""
MAX_LEVEL = 255
"""Connectivity is stored in bytes, and this level stands for a probability of 1."""
MAX_FALLOFFS = 5
"""A path adds nothing to a grid point that lies more than this many falloff distances outside its bounding box."""


class ConnectivitySettings(Settings):
    """Connectivity maps, for `map connectivity` and the flow trackers."""

    stride: PositiveFloat = 0.3
    """The distance between grid points, in object sizes. Higher is faster, and gives a coarser map."""
    paths: int = Field(24, ge=1, le=1000)
    """The number of paths sampled from each grid point. More give a less noisy map, and take longer."""
    seconds: float = Field(5.0, gt=0, le=120)
    """The duration of each sampled path. Longer paths connect more distant points, and take longer to sample."""
    falloff: PositiveFloat = 0.5
    """The distance from a path, in object sizes, at which its contribution has fallen to 1/e. Higher gives a smoother
    map, which separates neighbouring routes less."""


@dataclass(frozen=True)
class Connectivity:
    """The connectivity from each grid point to every other, as a sparse matrix of bytes up to `MAX_LEVEL`.

    `offsets`, `targets` and `levels` are the matrix's CSR arrays.
    """

    grid: Grid
    offsets: Ints
    targets: Array
    levels: Image

    STORED_KEYS = stored_keys("grid offsets targets levels")

    @classmethod
    def sample(
        cls,
        prior: MotionPrior,
        layout: Layout,
        settings: ConnectivitySettings,
        rng: np.random.Generator,
        around: Floats | None = None,
    ) -> Self:
        """Estimate connectivity from paths sampled at every grid point, or only near the points `around`."""
        perspective = layout.perspective
        grid = Grid.over(layout.extent, settings.stride * perspective.typical, MAX_GRID_CELLS)
        nodes = grid.centres()
        sources = np.arange(len(grid)) if around is None else np.unique(grid.corners(around)[0])
        states = perspective.states(np.repeat(nodes[sources], settings.paths, 0))
        paths = sample_paths(
            prior, perspective, states, STEP_SECONDS, max(round(settings.seconds / STEP_SECONDS), 1), rng
        )
        bundles = paths.reshape(len(sources), settings.paths, *paths.shape[1:])
        dense = np.zeros((len(grid), len(grid)), np.uint8)
        dense[sources] = np.rint(
            MAX_LEVEL * _mean_proximity(bundles, nodes, settings.falloff * perspective.size(nodes))
        )
        matrix = scipy.sparse.csr_array(dense)
        return cls(grid, matrix.indptr, matrix.indices.astype(np.uint16), matrix.data)

    @cached_property
    def _matrix(self) -> "scipy.sparse.csr_array":
        return scipy.sparse.csr_array((self.levels, self.targets, self.offsets), (len(self.grid), len(self.grid)))

    def between(self, starts: Floats, ends: Floats) -> Floats:
        """Return the connectivity from each start to its end, interpolated at both. Both are ground points, (n, 2)."""
        if not len(starts):
            return np.zeros(0)
        (sources, a), (targets, b) = self.grid.corners(starts), self.grid.corners(ends)
        levels = self._matrix[np.repeat(sources, 4, 1).ravel(), np.tile(targets, 4).ravel()].reshape(-1, 4, 4)
        return np.einsum("ni,nij,nj->n", a, levels, b) / MAX_LEVEL

    def seen_from(self, point: Floats) -> Floats:
        """Return the connectivity from one ground point to every grid point, in the grid's shape."""
        nodes = self.grid.centres()
        return self.between(np.broadcast_to(point, nodes.shape), nodes).reshape(self.grid.shape)


@kernel
def _mean_proximity(bundles: Floats, nodes: Floats, falloffs: Floats) -> Floats:
    """Return the mean of exp(-closest distance / falloff) from each node to the paths of each bundle.

    A bundle is the paths from one source. Shapes: bundles (sources, paths, points, 2), result (sources, nodes).
    """
    proximity = np.zeros((len(bundles), len(nodes)), np.float32)
    for source in range(len(bundles)):
        for path in bundles[source]:
            left = path[:, 0].min()
            right = path[:, 0].max()
            top = path[:, 1].min()
            bottom = path[:, 1].max()
            for node in range(len(nodes)):
                x = nodes[node, 0]
                y = nodes[node, 1]
                min_squared = np.inf
                if max(left - x, x - right, top - y, y - bottom) > MAX_FALLOFFS * falloffs[node]:
                    continue
                for k in range(len(path) - 1):
                    dx, dy = path[k + 1, 0] - path[k, 0], path[k + 1, 1] - path[k, 1]
                    px, py = x - path[k, 0], y - path[k, 1]
                    along = min(max((px * dx + py * dy) / (dx * dx + dy * dy + TINY), 0.0), 1.0)
                    min_squared = min(min_squared, (px - along * dx) ** 2 + (py - along * dy) ** 2)
                proximity[source, node] += np.exp(-np.sqrt(min_squared) / falloffs[node]) / bundles.shape[1]
    return proximity
