"""How far a detector sees the things that travel, by their place, their size and the light."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from ..core.arrays import Bools, Floats, median_or
from ..core.boxes import centres
from ..core.footage import Size
from .candidates import Candidates, Runs

CELLS = np.array([16, 16, 16, 5])
"""Across the picture, down it, by size and by light."""
SIZE_OCTAVES = 8
LIGHT_OCTAVES = 4
"""Sizes span this many halvings of the picture's longer side, and light this many halvings of white."""
PRIOR_SECONDS = 0.02
"""In each cell, the rate of all places counts as this much evidence, which is a few seconds around the cell."""
MOST_ROW_SECONDS = 0.25
AMPLE_UNWANTED_SHARE = 0.4
"""Where this share of the blobs are known to be unwanted, so are the rest."""
STANDING_WEIGHT = 0.01
"""A blob that goes nowhere may be leaves or a reflection, so it says this little of what the detector misses."""


@dataclass(frozen=True)
class Trust:
    """Smooth tables over `CELLS`."""

    picture: Size
    seen: Floats
    """The share of the travelling blobs on which the detector is sure of something."""
    unwanted: Floats
    """The share of them on which it is sure of a class that is not wanted."""

    @classmethod
    def fit(cls, blobs: Candidates, is_seen: Bools, is_unwanted: Bools, picture: Size) -> Self:
        runs = Runs.of(blobs)
        step = min(median_or(np.diff(np.unique(blobs.times)), np.inf), MOST_ROW_SECONDS)
        weights = step * np.clip(runs.travel[runs.labels] ** 2, STANDING_WEIGHT, 1)
        places = _coordinates(blobs, picture)
        return cls(picture, _rates(places, weights, is_seen), _rates(places, weights, is_unwanted))

    def blindness(self, rows: Candidates) -> Floats:
        """The chance that the detector misses a thing like each of these."""
        return 1 - self._read(self.seen, rows)

    def wanted_share(self, rows: Candidates) -> Floats:
        """The chance that a thing like each of these, which the detector has missed, is of a wanted class."""
        return np.maximum(1 - self._read(self.unwanted, rows) / AMPLE_UNWANTED_SHARE, 0)

    def _read(self, table: Floats, rows: Candidates) -> Floats:
        return scipy.ndimage.map_coordinates(table, _coordinates(rows, self.picture).T - 0.5, order=1, mode="nearest")


def _coordinates(rows: Candidates, picture: Size) -> Floats:
    size = 1 + np.log2(np.maximum(rows.sizes, 1) / max(picture)) / SIZE_OCTAVES
    light = 1 + np.log2(np.maximum(rows.light, 1) / 255) / LIGHT_OCTAVES
    return np.clip(np.column_stack([centres(rows.boxes) / picture, size, light]), 0, 1) * CELLS


def _rates(places: Floats, weights: Floats, happened: Bools) -> Floats:
    """A kernel estimate that leans on all places of one size and light, which in turn lean on all that was seen."""
    limits = [(0, count) for count in CELLS]
    events, exposure = (
        scipy.ndimage.gaussian_filter(np.histogramdd(places, CELLS, limits, weights=each)[0], (1, 1, 1, 0.5))
        for each in (weights * happened, weights)
    )
    rates, prior = 0.0, PRIOR_SECONDS * CELLS[0]
    for axes in ((0, 1, 2, 3), (0, 1)):
        rates = (events.sum(axes) + prior * rates) / (exposure.sum(axes) + prior)
    return (events + PRIOR_SECONDS * rates) / (exposure + PRIOR_SECONDS)
