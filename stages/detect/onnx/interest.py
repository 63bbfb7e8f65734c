"""Where a look at the foreground has paid so far, so that leaves do not draw the network away from the road."""

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.boxes import area, centres
from ...core.footage import Size

CELLS = 8
"""Across the view, down it, and octaves of size."""
PRIOR_FINDS = 2.0
"""Every cell starts as if this many looks had each found an object."""


class Interest:
    def __init__(self, view: Size) -> None:
        self._view = view
        self._finds, self._looks = np.full((2, CELLS**3), PRIOR_FINDS)

    def of(self, boxes: Floats) -> Floats:
        """The share of the looks at blobs like each of these that found an object."""
        cells = self._cells(boxes)
        return np.minimum(self._finds[cells] / self._looks[cells], 1)

    def note(self, boxes: Floats, chances: Floats, found: Bools) -> None:
        """`chances` are those of finding each, were it an object."""
        cells = self._cells(boxes)
        np.add.at(self._looks, cells, chances)
        np.add.at(self._finds, cells, found)

    def _cells(self, boxes: Floats) -> Ints:
        places = np.column_stack([CELLS * centres(boxes) / self._view, np.log2(area(boxes)) / 2])
        return np.clip(places, 0, CELLS - 1).astype(np.int64) @ (1, CELLS, CELLS**2)
