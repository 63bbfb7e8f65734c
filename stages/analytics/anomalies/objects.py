"""What is normal at a place for an object's box, and for its class. Rows are those of tracks."""

import numpy as np
import pandas as pd

from ...core.arrays import Array, Floats, Ints
from ...core.boxes import clearance
from ...core.grid import Grid
from ...core.perspective import Perspective
from ...core.table import Table, boxes_of, class_names, ids_of, points_of
from ...learn.witnesses import Witnesses

TOO_LARGE, TOO_SMALL, ODD_OUTLINE, UNUSUAL_CLASS = "too large", "too small", "odd outline", "unusual class"
PLACE_WEIGHT = 0.03
"""A sample that is one object size away counts as unlike by this, in the logarithm of a side."""
EDGE_SIZES = 0.1
AREA_OVER_PROPORTION = 1.5
CLASS_CELL_SIZES = 2
MOST_CLASS_CELLS = 32
PRIOR_TRACKS = 0.5


class NormalBoxes:
    def __init__(self, rows: Table, extent: Floats, view: Perspective) -> None:
        self.extent = extent
        self.view = view
        self.features = self._features(rows)
        self.witnesses = Witnesses(self.features, ids_of(rows))

    def _features(self, rows: Table) -> Floats:
        points = points_of(rows)
        sides = np.log(rows[["width", "height"]].to_numpy(float) / self.view.size(points)[:, None])
        return np.hstack([sides, points * PLACE_WEIGHT / self.view.typical])

    def novelty(self, rows: Table, owners: Ints) -> Floats:
        """Zero for a box that the picture's edge may have cut."""
        is_whole = clearance(boxes_of(rows), self.extent) > EDGE_SIZES * self.view.typical
        return self.witnesses.novelty(self._features(rows), owners) * is_whole

    def reasons(self, rows: Table, owners: Ints) -> Array:
        """Whether the box differs from those most like it in its area, or in its proportions."""
        features = self._features(rows)
        wider, taller = (features - self.features[self.witnesses.nearest(features, owners)[1]].mean(1))[:, :2].T
        by_area = np.where(wider + taller > 0, TOO_LARGE, TOO_SMALL)
        return np.where(np.abs(wider + taller) > AREA_OVER_PROPORTION * np.abs(wider - taller), by_area, ODD_OUTLINE)


class NormalClasses:
    """How many tracks of each class have passed through each cell."""

    def __init__(self, rows: Table, extent: Floats, view: Perspective) -> None:
        self.grid = Grid.over(extent, CLASS_CELL_SIZES * view.typical, MOST_CLASS_CELLS)
        passes = self._keys(rows).assign(track_id=ids_of(rows)).dropna().drop_duplicates()
        self.by_class = passes.value_counts(["cell", "class"])
        self.totals = np.bincount(passes["cell"], minlength=len(self.grid))

    def _keys(self, rows: Table) -> Table:
        return pd.DataFrame({"cell": self.grid.index(points_of(rows)), "class": class_names(rows["class"]).array})

    def surprise(self, rows: Table, owners: Ints) -> Floats:
        """Minus the log of the class's share among the other tracks there. Zero for a track with no class."""
        keys = self._keys(rows)
        own = owners >= 0
        alike = self.by_class.reindex(pd.MultiIndex.from_frame(keys), fill_value=0).to_numpy() - own
        others = self.totals[keys["cell"]] - own
        shares = (np.maximum(alike, 0) + PRIOR_TRACKS) / (np.maximum(others, 0) + PRIOR_TRACKS)
        return np.where(keys["class"].notna(), -np.log(shares), 0)
