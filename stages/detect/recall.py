"""Estimating a detector's recall on moving objects, by position, size and brightness, without labels."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from ..core.arrays import Bools, Floats, median_or
from ..core.boxes import centres
from ..core.footage import Size
from .candidates import Candidates, OverlapRuns

RECALL_CELLS = np.array([16, 16, 16, 5])
"""The number of cells along each axis of the tables: x, y, log size and log brightness."""
SIZE_OCTAVES = 8
"""The size axis spans this many halvings of the picture's longer side."""
LIGHT_OCTAVES = 4
"""The brightness axis spans this many halvings of white."""
PRIOR_SECONDS = 0.02
"""The weight of the prior in each cell, in seconds of evidence. That is a few seconds over the cell's neighbourhood."""
MAX_BLOB_SECONDS = 0.25
"""One blob in one frame counts as at most this much evidence, however low the frame rate is."""
AMPLE_UNWANTED_SHARE = 0.4
"""Where this share of the blobs are detected as unwanted classes, the undetected blobs are taken to be unwanted too."""
STATIC_RUN_WEIGHT = 0.01
"""The weight of a blob that does not travel. It may be leaves or a reflection, so it says little about misses."""


@dataclass(frozen=True)
class DetectorRecall:
    """How often the detector finds the moving blobs, as smooth tables of the shape `RECALL_CELLS`."""

    picture: Size
    seen: Floats
    """The share of the moving blobs on which a confident box lies."""
    unwanted: Floats
    """The share of the moving blobs on which a confident box of an unwanted class lies."""

    @classmethod
    def fit(cls, blobs: Candidates, is_seen: Bools, is_unwanted: Bools, picture: Size) -> Self:
        """Fit the tables, given whether each blob lies under any confident box, and under one of an unwanted class."""
        runs = OverlapRuns.of(blobs)
        step = min(median_or(np.diff(np.unique(blobs.times)), np.inf), MAX_BLOB_SECONDS)
        weights = step * np.clip(runs.travel[runs.labels] ** 2, STATIC_RUN_WEIGHT, 1)
        places = _coordinates(blobs, picture)
        return cls(picture, _rates(places, weights, is_seen), _rates(places, weights, is_unwanted))

    def blindness(self, rows: Candidates) -> Floats:
        """Return the probability that the detector misses an object with each row's position, size and brightness."""
        return 1 - self._interpolate(self.seen, rows)

    def wanted_share(self, rows: Candidates) -> Floats:
        """Return the probability that a missed object like each row is of a wanted class."""
        return np.maximum(1 - self._interpolate(self.unwanted, rows) / AMPLE_UNWANTED_SHARE, 0)

    def _interpolate(self, table: Floats, rows: Candidates) -> Floats:
        return scipy.ndimage.map_coordinates(table, _coordinates(rows, self.picture).T - 0.5, order=1, mode="nearest")


def _coordinates(rows: Candidates, picture: Size) -> Floats:
    """Return each row's fractional position in the tables. Shape: (rows, 4)."""
    size = 1 + np.log2(np.maximum(rows.sizes, 1) / max(picture)) / SIZE_OCTAVES
    light = 1 + np.log2(np.maximum(rows.light, 1) / 255) / LIGHT_OCTAVES
    return np.clip(np.column_stack([centres(rows.boxes) / picture, size, light]), 0, 1) * RECALL_CELLS


def _rates(places: Floats, weights: Floats, happened: Bools) -> Floats:
    """Estimate by kernel smoothing the weighted share of rows in each cell for which `happened` is true.

    Each cell is shrunk towards the rate of all positions at its size and brightness, which is shrunk in turn towards
    the overall rate.
    """
    limits = [(0, count) for count in RECALL_CELLS]
    events, exposure = (
        scipy.ndimage.gaussian_filter(np.histogramdd(places, RECALL_CELLS, limits, weights=each)[0], (1, 1, 1, 0.5))
        for each in (weights * happened, weights)
    )
    rates, prior = 0.0, PRIOR_SECONDS * RECALL_CELLS[0]
    for axes in ((0, 1, 2, 3), (0, 1)):
        rates = (events.sum(axes) + prior * rates) / (exposure.sum(axes) + prior)
    return (events + PRIOR_SECONDS * rates) / (exposure + PRIOR_SECONDS)
