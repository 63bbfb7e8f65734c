"""Which windows of the view to show the network, so that it sees each object at a size that it can."""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.boxes import area
from ...core.footage import Size

GRID_OVERLAP = 0.2
ZOOM_STEP = 2**0.5
MOST_ENLARGEMENT, MOST_ZOOM = 4.0, 12.0
"""Of the picture's own pixels, and of the whole view as it fits the input."""
PLACES_PER_TILE = 4
"""Each way, a tile may start so many times within its own side."""
HALF_SIZE = 26.0
"""A network finds half of the objects that have this size in its input, as the root of their area."""
STEEPNESS = 3.5
"""The odds of finding an object grow with this power of its size."""
AMPLE_HALF_SIZES = 4
LARGEST_SHARE = 0.5
"""Of the input's side. A larger object has too little around it, and is found half as well."""
MARGIN = 0.15
"""Of its size, that an object must keep from a tile's inner edges."""
LEAST_GAIN, LEAST_GAIN_SHARE = 0.25, 0.05
"""A further tile must find so many objects, and that share of all."""
MOST_TILES = 8


def grid(view: Size, count: int) -> Floats:
    """The whole view, and so many overlapping tiles each way."""
    side = np.divide(view, count - (count - 1) * GRID_OVERLAP)
    corners = product(*(np.linspace(0, room, count) for room in view - side))
    return np.array([(0, 0, *view), *((*corner, *side) for corner in corners if count > 1)], float)


@dataclass(frozen=True)
class Tiling:
    view: Size
    input_size: Size
    zooms: Floats
    """Input pixels per pixel of the view. The first shows all of it."""
    windows: Floats
    levels: Floats
    """The zoom of each window."""

    @classmethod
    def of(cls, view: Size, picture: Size, input_size: Size) -> Self:
        whole = float(np.divide(input_size, view).min())
        most = min(MOST_ENLARGEMENT * picture[0] / view[0], MOST_ZOOM * whole)
        zooms = whole * ZOOM_STEP ** np.arange(max(np.log(most / whole) // np.log(ZOOM_STEP), 0) + 1)
        windows, levels = [], []
        for zoom in zooms:
            side = np.minimum(np.divide(input_size, zoom), view)
            counts = np.ceil(PLACES_PER_TILE * (view - side) / side - 1e-6).astype(int) + 1
            corners = list(product(*(np.linspace(0, room, count) for room, count in zip(view - side, counts))))
            windows += [(*corner, *side) for corner in corners]
            levels += [zoom] * len(corners)
        return cls(view, input_size, zooms, np.array(windows), np.array(levels))

    def zoom_of(self, windows: Floats) -> Floats:
        return (self.input_size / windows[:, 2:]).min(1)

    def holds(self, windows: Floats, boxes: Floats) -> Bools:
        """Whether a box lies well within a window. Shape: (windows, boxes)."""
        margins = MARGIN * boxes[:, 2:]
        low = np.maximum(boxes[:, :2] - margins, 0).T
        high = np.minimum(boxes[:, :2] + boxes[:, 2:] + margins, self.view).T - 1e-6
        left, top, width, height = windows.T[..., None]
        return (left <= low[0]) & (top <= low[1]) & (left + width >= high[0]) & (top + height >= high[1])

    def chances(self, windows: Floats, boxes: Floats) -> Floats:
        """That a pass over each window finds each box. Shape: (windows, boxes)."""
        zooms, which = np.unique(self.zoom_of(windows), return_inverse=True)
        sizes = zooms[:, None] * np.sqrt(area(boxes))
        by_zoom = 1 / (1 + (HALF_SIZE / np.maximum(sizes, 1)) ** STEEPNESS)
        by_zoom /= 1 + (sizes / (LARGEST_SHARE * min(self.input_size))) ** 4
        return by_zoom[which] * self.holds(windows, boxes)

    def plan(self, boxes: Floats, weights: Floats) -> Floats:
        """Few windows that find most of these boxes, chosen greedily. None where nothing is worth a pass."""
        boxes, weights = boxes[weights > 0], weights[weights > 0]
        needed = AMPLE_HALF_SIZES * HALF_SIZE / np.sqrt(area(boxes).min(initial=np.inf))
        windows = self.windows[self.levels <= max(needed, self.zooms[0])]
        chances = self.chances(windows, boxes)
        best = np.zeros(len(boxes))
        chosen: list[int] = []
        while len(chosen) < MOST_TILES:
            gains = np.maximum(chances - best, 0) @ weights
            if gains.max() < (max(LEAST_GAIN, LEAST_GAIN_SHARE * weights.sum()) if chosen else LEAST_GAIN / 2):
                break
            chosen.append(int(gains.argmax()))
            best = np.maximum(best, chances[chosen[-1]])
        return windows[chosen]
