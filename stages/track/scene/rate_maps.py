"""Maps of how often an event happens at each place, smoothed by cross-validation.

The recording is cut into folds of time, and each fold's map is estimated from the other folds. So a tracking error
cannot raise the rate that is then used to judge it. An array of *maps* has the shape (folds, rows, columns).
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...core.arrays import Floats, Ints, softmax
from ...core.grid import Grid, sums_around
from ...core.stored import stored_keys

FOLDS = 8
"""The recording is cut into this many folds, with equal numbers of frames."""
CELL_SIZES = 0.4
"""A cell's side is at least this many object sizes."""
MAX_MAP_CELLS = 20 * np.pi
"""At most about this many cells span the longer side.

The number is irrational, so that round coordinates do not fall on the cells' edges.
"""
BANDWIDTH_CELLS = (0.7, 1.5, 4.0)
"""The Gaussian kernels that are tried have these standard deviations, in cells."""
PRIOR_STRENGTHS = np.array([0.1, 0.5, 2.0, 8.0, np.inf])
"""The overall rate counts as each of these numbers of events at a place, in turn. The last gives a flat map."""


class Cells(NamedTuple):
    """The four cells around each point in its fold's map, as flat indices, and their bilinear weights."""

    indices: Ints
    weights: Floats

    def read(self, maps: Floats) -> Floats:
        """Interpolate `maps` at the points."""
        return np.einsum("...k,...k->...", maps.ravel()[self.indices], self.weights)


class EventCounts(NamedTuple):
    """Maps of the number of events, and of the exposure: the time, area or trials in which they could happen."""

    events: Floats
    exposure: Floats


@dataclass(frozen=True)
class MapDomain:
    """The grid in space and the folds in time on which the maps are held."""

    grid: Grid
    """The grid. It is centred on the picture, so that a mirrored picture has mirrored maps."""
    fold_edges: Floats
    """The times at which the second and later folds begin."""
    by_place: bool
    """Whether rates may vary with the place. If not, every map is flat."""

    STORED_KEYS = stored_keys("grid fold_edges by_place")

    @classmethod
    def over(cls, extent: Floats, size: float, times: Floats, by_place: bool) -> Self:
        """Cover the box `extent` with cells that suit objects of `size`, and cut `times` into folds."""
        cell = max(CELL_SIZES * size, float(extent[2:].max()) / MAX_MAP_CELLS)
        counts = np.ceil(extent[2:] / cell).astype(np.int64) // 2 * 2 + 1
        left, top = extent[:2] + (extent[2:] - cell * counts) / 2
        moments = np.unique(times)
        edges = moments[np.arange(1, FOLDS) * len(moments) // FOLDS]
        return cls(Grid(left, top, cell, *counts.tolist()), edges, by_place)

    @property
    def area(self) -> float:
        return len(self.grid) * self.grid.cell**2

    def flat(self, value: float) -> Floats:
        return np.full((FOLDS, *self.grid.shape), value)

    def folds(self, times: Floats) -> Ints:
        return np.searchsorted(self.fold_edges, times, "right")

    def cells(self, places: Floats, times: Floats) -> Cells:
        indices, weights = self.grid.corners(places)
        return Cells(indices + len(self.grid) * self.folds(times)[..., None], weights)

    def nearest(self, maps: Floats, places: Floats, times: Floats) -> Floats:
        """Read `maps` at the nearest cell, which is quicker than interpolating."""
        return maps.ravel()[self.grid.index(places) + len(self.grid) * self.folds(times)]

    def histogram(self, cells: Cells, amounts: Floats) -> Floats:
        sums = np.bincount(cells.indices.ravel(), (cells.weights * amounts[..., None]).ravel(), FOLDS * len(self.grid))
        return sums.astype(float).reshape(FOLDS, *self.grid.shape)

    def rates(self, own: EventCounts, usual: float, earlier: EventCounts | None = None) -> Floats:
        """Return each fold's rate map: kernel estimates shrunk towards `usual`, averaged by held-out likelihood.

        There is an estimate for each bandwidth and prior strength. `earlier` holds one map of events and one of
        exposure from other footage, and estimates with and without it compete.
        """
        if not self.by_place:
            return self.flat(usual)
        estimates = []
        for bandwidth in BANDWIDTH_CELLS:
            events, exposure = (sums_around(np.maximum(each.sum(0) - each, 0), bandwidth) for each in own)
            estimates += _shrunk(events, exposure, usual)
            if earlier:
                # One event is subtracted everywhere, since the earlier footage may hold the event being judged.
                more = np.maximum(sums_around(earlier.events, bandwidth) - 1, 0)
                estimates += _shrunk(events + more, exposure + sums_around(earlier.exposure, bandwidth), usual)
        happened = own.events > 0
        held_out = [own.events[happened] @ np.log(each[happened]) - np.vdot(own.exposure, each) for each in estimates]
        return np.tensordot(softmax(np.array(held_out)), estimates, 1)


def overall_rate(event_counts: EventCounts, guess: float, strength: float) -> float:
    """Return the rate over the whole picture, shrunk towards a `guess` that counts as `strength` events."""
    return float((event_counts.events.sum() + strength) / (event_counts.exposure.sum() + strength / guess))


def _shrunk(events: Floats, exposure: Floats, usual: float) -> list[Floats]:
    """Return the posterior mean rate under a gamma prior with mean `usual`, for each of `PRIOR_STRENGTHS`."""
    return [(events / strength + 1) / (exposure / strength + 1 / usual) for strength in PRIOR_STRENGTHS]
