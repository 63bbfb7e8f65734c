"""Models of the box shapes and the classes that are normal at each position, learned from the rows of tracks."""

import numpy as np
import pandas as pd

from ...core.arrays import Array, Floats, Ints
from ...core.boxes import clearance
from ...core.grid import Grid
from ...core.perspective import Perspective
from ...core.table import Table, boxes_of, class_names, ids_of, points_of
from ...learn.neighbours import NeighbourIndex

TOO_LARGE = "too large"
TOO_SMALL = "too small"
ODD_OUTLINE = "odd outline"
UNUSUAL_CLASS = "unusual class"
BOX_POSITION_WEIGHT = 0.03
"""A distance of one object size counts as much as this difference in the logarithm of a box's side."""
CUT_BOX_MARGIN_SIZES = 0.1
"""A box within this many object sizes of the picture's edge may be cut off, and is not scored."""
AREA_OVER_ASPECT = 1.5
"""A box is too large or too small, rather than oddly shaped, if its log area is off by this many times its log aspect.
"""
CLASS_CELL_SIZES = 2
"""The side of the cells in which classes are counted, in object sizes."""
MAX_CLASS_CELLS = 32
"""The grid of classes has at most this many cells along its longer side."""
CLASS_PSEUDO_COUNT = 0.5
"""This pseudo-count of tracks is added to a cell's counts, so that an empty cell gives no surprise."""


class NormalBoxes:
    """A nearest-neighbour model of the width and height of boxes at each position."""

    def __init__(self, rows: Table, extent: Floats, perspective: Perspective) -> None:
        self.extent = extent
        self.perspective = perspective
        self.features = self._features(rows)
        self.neighbours = NeighbourIndex(self.features, ids_of(rows))

    def _features(self, rows: Table) -> Floats:
        points = points_of(rows)
        sides = np.log(rows[["width", "height"]].to_numpy(float) / self.perspective.size(points)[:, None])
        return np.hstack([sides, points * BOX_POSITION_WEIGHT / self.perspective.typical])

    def novelty(self, rows: Table, owners: Ints) -> Floats:
        """Return each box's distance from the nearest training boxes, or zero if the picture's edge may have cut it.

        `owners` gives the training track to leave out for each row, or -1.
        """
        is_whole = clearance(boxes_of(rows), self.extent) > CUT_BOX_MARGIN_SIZES * self.perspective.typical
        return self.neighbours.novelty(self._features(rows), owners) * is_whole

    def reasons(self, rows: Table, owners: Ints) -> Array:
        """Return how each box differs from its nearest training boxes: too large, too small, or in its proportions."""
        features = self._features(rows)
        wider, taller = (features - self.features[self.neighbours.nearest(features, owners)[1]].mean(1))[:, :2].T
        by_area = np.where(wider + taller > 0, TOO_LARGE, TOO_SMALL)
        return np.where(np.abs(wider + taller) > AREA_OVER_ASPECT * np.abs(wider - taller), by_area, ODD_OUTLINE)


class NormalClasses:
    """The number of training tracks of each class that have passed through each cell of a grid."""

    def __init__(self, rows: Table, extent: Floats, perspective: Perspective) -> None:
        self.grid = Grid.over(extent, CLASS_CELL_SIZES * perspective.typical, MAX_CLASS_CELLS)
        passes = self._keys(rows).assign(track_id=ids_of(rows)).dropna().drop_duplicates()
        self.by_class = passes.value_counts(["cell", "class"])
        self.totals = np.bincount(passes["cell"], minlength=len(self.grid))

    def _keys(self, rows: Table) -> Table:
        return pd.DataFrame({"cell": self.grid.index(points_of(rows)), "class": class_names(rows["class"]).array})

    def surprise(self, rows: Table, owners: Ints) -> Floats:
        """Return minus the log of the share of each row's class among the other tracks in its cell.

        The result is zero for a track with no class. `owners` gives the training track to leave out for each row, or
        -1.
        """
        keys = self._keys(rows)
        own = owners >= 0
        alike = self.by_class.reindex(pd.MultiIndex.from_frame(keys), fill_value=0).to_numpy() - own
        others = self.totals[keys["cell"]] - own
        shares = (np.maximum(alike, 0) + CLASS_PSEUDO_COUNT) / (np.maximum(others, 0) + CLASS_PSEUDO_COUNT)
        return np.where(keys["class"].notna(), -np.log(shares), 0)
