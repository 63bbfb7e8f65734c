"""Choosing the tiles that the network is run on, so that each object appears at a size that it can detect."""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.boxes import area
from ...core.footage import Size

GRID_OVERLAP = 0.2
"""Neighbouring tiles of a fixed grid overlap by this share of their side."""
ZOOM_STEP = 2**0.5
"""The ratio between successive zoom levels."""
MAX_ENLARGEMENT = 4.0
"""A tile enlarges the picture's own pixels by at most this factor."""
MAX_ZOOM = 12.0
"""A tile's zoom is at most this multiple of the zoom at which the whole frame fits the input."""
PLACES_PER_TILE = 4
"""The candidate tiles of one zoom level are spaced at this many per tile side."""
HALF_RECALL_PIXELS = 26.0
"""A network is assumed to find half of the objects that have this size in its input, as the root of their area."""
RECALL_STEEPNESS = 3.5
"""The odds of finding an object grow with this power of its size."""
MAX_USEFUL_SIZE_RATIO = 4
"""No zoom is tried that would make the smallest object larger than this multiple of `HALF_RECALL_PIXELS`."""
LARGE_OBJECT_SHARE = 0.5
"""An object as large as this share of the input's shorter side has too little context, and is found half as often."""
TILE_MARGIN = 0.15
"""An object must keep this share of its sides away from a tile's inner edges."""
MIN_TILE_GAIN = 0.25
"""A further tile must be expected to find this many more objects. The first tile needs half as many."""
MIN_TILE_GAIN_SHARE = 0.05
"""A further tile must also be expected to find this share of all the objects."""
MAX_TILES = 8
"""At most this many tiles are chosen for one keyframe."""


def grid(working_size: Size, count: int) -> Floats:
    """Return the windows of the whole frame and of `count` by `count` overlapping tiles, as boxes."""
    side = np.divide(working_size, count - (count - 1) * GRID_OVERLAP)
    corners = product(*(np.linspace(0, room, count) for room in working_size - side))
    return np.array([(0, 0, *working_size), *((*corner, *side) for corner in corners if count > 1)], float)


@dataclass(frozen=True)
class Tiling:
    """The candidate tiles of a frame at every zoom level, and a model of what the network finds in each."""

    working_size: Size
    input_size: Size
    zooms: Floats
    """The zoom levels, in input pixels per working pixel. The first level shows the whole frame."""
    windows: Floats
    """The candidate tiles, as boxes in working pixels. The first is the whole frame."""
    levels: Floats
    """The zoom of each window."""

    @classmethod
    def of(cls, working_size: Size, picture: Size, input_size: Size) -> Self:
        whole = float(np.divide(input_size, working_size).min())
        max_zoom = min(MAX_ENLARGEMENT * picture[0] / working_size[0], MAX_ZOOM * whole)
        zooms = whole * ZOOM_STEP ** np.arange(max(np.log(max_zoom / whole) // np.log(ZOOM_STEP), 0) + 1)
        windows, levels = [], []
        for zoom in zooms:
            side = np.minimum(np.divide(input_size, zoom), working_size)
            counts = np.ceil(PLACES_PER_TILE * (working_size - side) / side - 1e-6).astype(int) + 1
            corners = list(product(*(np.linspace(0, room, count) for room, count in zip(working_size - side, counts))))
            windows += [(*corner, *side) for corner in corners]
            levels += [zoom] * len(corners)
        return cls(working_size, input_size, zooms, np.array(windows), np.array(levels))

    def zoom_of(self, windows: Floats) -> Floats:
        return (self.input_size / windows[:, 2:]).min(1)

    def holds(self, windows: Floats, boxes: Floats) -> Bools:
        """Return whether each box lies inside each window with a margin. Shape: (windows, boxes)."""
        margins = TILE_MARGIN * boxes[:, 2:]
        low = np.maximum(boxes[:, :2] - margins, 0).T
        high = np.minimum(boxes[:, :2] + boxes[:, 2:] + margins, self.working_size).T - 1e-6
        left, top, width, height = windows.T[..., None]
        return (left <= low[0]) & (top <= low[1]) & (left + width >= high[0]) & (top + height >= high[1])

    def chances(self, windows: Floats, boxes: Floats) -> Floats:
        """Return the probability that running the network on each window finds each box. Shape: (windows, boxes)."""
        zooms, which = np.unique(self.zoom_of(windows), return_inverse=True)
        sizes = zooms[:, None] * np.sqrt(area(boxes))
        by_zoom = 1 / (1 + (HALF_RECALL_PIXELS / np.maximum(sizes, 1)) ** RECALL_STEEPNESS)
        by_zoom /= 1 + (sizes / (LARGE_OBJECT_SHARE * min(self.input_size))) ** 4
        return by_zoom[which] * self.holds(windows, boxes)

    def plan(self, boxes: Floats, weights: Floats) -> Floats:
        """Greedily choose a few windows that maximise the weighted number of boxes found. There may be none."""
        boxes, weights = boxes[weights > 0], weights[weights > 0]
        needed = MAX_USEFUL_SIZE_RATIO * HALF_RECALL_PIXELS / np.sqrt(area(boxes).min(initial=np.inf))
        windows = self.windows[self.levels <= max(needed, self.zooms[0])]
        chances = self.chances(windows, boxes)
        best = np.zeros(len(boxes))
        chosen: list[int] = []
        while len(chosen) < MAX_TILES:
            gains = np.maximum(chances - best, 0) @ weights
            if gains.max() < (max(MIN_TILE_GAIN, MIN_TILE_GAIN_SHARE * weights.sum()) if chosen else MIN_TILE_GAIN / 2):
                break
            chosen.append(int(gains.argmax()))
            best = np.maximum(best, chances[chosen[-1]])
        return windows[chosen]
