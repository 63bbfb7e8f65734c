"""How often something happens, by place, as far as held-out stretches of the recording bear it out.

The recording is cut into folds of time, and each fold's map is made from the others. So a mistake of the tracker's
never vouches for itself.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...core.arrays import Floats, Ints, softmax
from ...core.grid import Grid, sums_around
from ...core.stored import stored_keys

FOLDS = 8
CELL_SIZES = 0.4
"""A cell's side, in object sizes."""
MOST_CELLS = 20 * np.pi
"""Along the longer side. It is no round number, so that round coordinates do not fall on the cells' edges."""
BANDWIDTH_CELLS = (0.7, 1.5, 4.0)
TRUSTS = np.array([0.1, 0.5, 2.0, 8.0, np.inf])
"""How many events the rate of the whole view counts as at a place. With the last, the place says nothing."""


class Cells(NamedTuple):
    """The four cells of its fold's map around each place, and their weights."""

    indices: Ints
    weights: Floats

    def read(self, maps: Floats) -> Floats:
        return np.einsum("...k,...k->...", maps.ravel()[self.indices], self.weights)


class Tally(NamedTuple):
    """Maps of what happened, and of the chances that it had to."""

    events: Floats
    exposure: Floats


@dataclass(frozen=True)
class View:
    grid: Grid
    """With a cell at the centre of the view, so that a mirrored picture has mirrored maps."""
    fold_edges: Floats
    by_place: bool

    STORED_KEYS = stored_keys("grid fold_edges by_place")

    @classmethod
    def over(cls, extent: Floats, size: float, times: Floats, by_place: bool) -> Self:
        cell = max(CELL_SIZES * size, float(extent[2:].max()) / MOST_CELLS)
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
        """Quicker than reading four cells."""
        return maps.ravel()[self.grid.index(places) + len(self.grid) * self.folds(times)]

    def histogram(self, cells: Cells, amounts: Floats) -> Floats:
        sums = np.bincount(cells.indices.ravel(), (cells.weights * amounts[..., None]).ravel(), FOLDS * len(self.grid))
        return sums.astype(float).reshape(FOLDS, *self.grid.shape)

    def rates(self, own: Tally, usual: float, earlier: Tally | None = None) -> Floats:
        """Kernel estimates of all bandwidths and trusts, averaged by their held-out likelihood.

        `earlier` is one map each, from other footage. Estimates with it and without it compete.
        """
        if not self.by_place:
            return self.flat(usual)
        estimates = []
        for bandwidth in BANDWIDTH_CELLS:
            events, exposure = (sums_around(np.maximum(each.sum(0) - each, 0), bandwidth) for each in own)
            estimates += _shrunk(events, exposure, usual)
            if earlier:
                # One event is taken off everywhere, for that footage may be this one.
                more = np.maximum(sums_around(earlier.events, bandwidth) - 1, 0)
                estimates += _shrunk(events + more, exposure + sums_around(earlier.exposure, bandwidth), usual)
        happened = own.events > 0
        held_out = [own.events[happened] @ np.log(each[happened]) - np.vdot(own.exposure, each) for each in estimates]
        return np.tensordot(softmax(np.array(held_out)), estimates, 1)


def overall(tally: Tally, guess: float, trust: float) -> float:
    """The rate of the whole view, with a guess that counts as so many events."""
    return float((tally.events.sum() + trust) / (tally.exposure.sum() + trust / guess))


def _shrunk(events: Floats, exposure: Floats, usual: float) -> list[Floats]:
    return [(events / trust + 1) / (exposure / trust + 1 / usual) for trust in TRUSTS]
