"""From each pixel's log odds to a mask of objects, pooled with a scene's prior (Saleemi et al., section 4.2).

Eq. 9 weighs its two terms by counts of pixels, but halved odds erode outlines. So the colours keep their whole log
odds, and the other terms have fixed weights. Eq. 10 is a bounded share in place of a joint density, so that new objects
can appear. Eq. 11 is occupancy against the pixel's rate of false alarms, in place of the arrival marginal.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from ..core.arrays import Arrays, Floats, Image, Ints
from ..core.footage import Frame, Size
from ..core.grid import Grid
from ..core.kernels import kernel
from .background import Background
from .mixtures import SHADOW_LOG_ODDS, SURE_BACKGROUND

SMOOTHING = 0.025
LEAST_SMOOTHING = 1.5
"""The standard deviation of the neighbourhood that votes on a pixel: in object sizes, and at least in pixels."""
LEAST_LOG_ODDS = 0.4
"""The log odds that the vote must pass."""
ENCLOSED_SIZES = 0.3
APPEARING = -1.8
"""The log odds of foreground that the last frame does not account for."""
CARRIED = 2.0
"""Added where the prior carries the last mask to. It is too little to keep a mask alive against the colours."""
NEARBY = 4.0
NEARBY_SMOOTHINGS = 2
"""Added in and around the last mask, unless the colour is surely the background's; and how far around."""
LEAST_ARRIVALS = 0.1
TRACKED = 0.3
"""The least share of a place's true traffic that its travelling tracks are taken to cover."""
RARE, PLACE_WEIGHT = 0.001, 2.0
"""The share of the time that an object covers a place where none was ever seen, and the place term's weight."""


def _smoothing(object_size: float) -> float:
    return max(SMOOTHING * object_size, LEAST_SMOOTHING)


def to_mask(log_odds: Floats, object_size: float) -> Image:
    """1 where a pixel and its neighbours favour an object, else 0."""
    return (cv2.GaussianBlur(log_odds, (0, 0), _smoothing(object_size)) > LEAST_LOG_ODDS).view(np.uint8)


@dataclass(frozen=True)
class Expectation:
    """What a scene leads one to expect, per cell of a grid over the picture, of objects' bodies."""

    grid: Grid
    presence: Floats
    """The share of the time that a travelling object covers the cell."""
    traffic: Floats
    """The density of transitions that start in the cell, as a share of that on a route; at most 1."""
    steps: Floats
    """Shape (cells, draws, 2): draws of the step that follows in one frame, in pixels."""


@dataclass(frozen=True)
class ForegroundExtractor:
    """Results: `frame`, and `mask` as packed bits at the working resolution."""

    background: Background
    object_size: float
    """In working pixels."""
    picture: Size
    expected: Expectation | None

    @property
    def size(self) -> Size:
        return self.background.size

    def needs(self, chunk: range) -> range:
        return chunk

    def start(self, chunk: range) -> "Segmenter":
        return Segmenter(self)


class ForegroundPrior:
    """An expectation, laid over the pixels that the extractor works on."""

    def __init__(self, task: ForegroundExtractor, expected: Expectation) -> None:
        scale = task.size[0] / task.picture[0]
        grid = expected.grid
        cover = np.maximum([round(grid.columns * grid.cell * scale), round(grid.rows * grid.cell * scale)], task.size)
        presence, self.traffic = (
            cv2.resize(values.astype(np.float32), cover.tolist())[: task.size[1], : task.size[0]]
            for values in (expected.presence, expected.traffic)
        )
        # Eq. 11, as the chance that what the colours flag here is an object. A quiet place costs nothing.
        chance = np.minimum((presence / TRACKED + RARE) / (task.background.alarms + 1e-6), 1)
        self.place = PLACE_WEIGHT * np.log(chance, dtype=np.float32)
        self.columns = grid.index(np.column_stack([(np.arange(task.size[0]) + 0.5) / scale, np.zeros(task.size[0])]))
        self.rows = grid.index(np.column_stack([np.zeros(task.size[1]), (np.arange(task.size[1]) + 0.5) / scale]))
        self.steps = np.rint(expected.steps * scale).astype(np.int32)
        self.smoothing = _smoothing(task.object_size)
        self.arrivals = np.maximum(self._moved(np.ones_like(self.place)), LEAST_ARRIVALS)

    def _moved(self, amounts: Floats) -> Floats:
        return cv2.GaussianBlur(move_pixels(amounts, self.rows, self.columns, self.steps), (0, 0), self.smoothing)

    def pooled(self, odds: Floats, last: Image | None) -> Floats:
        """Eq. 9: the colours' log odds, with those of the place, and of the last frame's mask if there is one."""
        if last is None:
            return odds + self.place
        sources = last * self.traffic
        # Eq. 10, as a share of all that arrives at a pixel. Squared, it fills an object and leaves its outline alone.
        carried = np.square(self._moved(sources) / self.arrivals)
        # What the colours miss moves with the object, so carrying the mask never mends it; the mask around it can.
        nearby = cv2.GaussianBlur(sources, (0, 0), NEARBY_SMOOTHINGS * self.smoothing) * (odds > SURE_BACKGROUND)
        return odds + self.place + CARRIED * carried + NEARBY * nearby + APPEARING


@kernel
def move_pixels(amounts: Floats, rows: Ints, columns: Ints, steps: Ints) -> Floats:
    """Share out each pixel's amount among its cell's steps. Its cell is `rows[y] + columns[x]`."""
    height, width = amounts.shape
    moved = np.zeros((height, width), np.float32)
    draws = steps.shape[1]
    for y in range(height):
        for x in range(width):
            if amounts[y, x]:
                cell = rows[y] + columns[x]
                share = amounts[y, x] / np.float32(draws)
                for draw in range(draws):
                    to_x = x + steps[cell, draw, 0]
                    to_y = y + steps[cell, draw, 1]
                    if 0 <= to_x < width and 0 <= to_y < height:
                        moved[to_y, to_x] += share
    return moved


class Segmenter:
    def __init__(self, task: ForegroundExtractor) -> None:
        self.task, self.frames, self.masks = task, list[int](), list[Image]()
        self.prior = ForegroundPrior(task, task.expected) if task.expected else None
        self.last: Image | None = None
        self.next_number = 0

    def segment(self, frame: Frame) -> Image:
        return self.decide(frame.number, self.task.background.log_odds(frame.image))

    def decide(self, number: int, odds: Floats) -> Image:
        """A frame's mask, from its colours' log odds."""
        pooled = self.prior.pooled(odds, self.last if number == self.next_number else None) if self.prior else odds
        self.last = self._without_false_shadows(to_mask(pooled, self.task.object_size), odds)
        self.next_number = number + 1
        return self.last

    def _without_false_shadows(self, mask: Image, odds: Floats) -> Image:
        """What looks like a shadow, but has the object both above and below it, is a grey shirt or a windscreen."""
        column = np.ones((2 * int(ENCLOSED_SIZES * self.task.object_size / 2) + 1, 1), np.uint8)
        enclosed = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, column, borderValue=0)
        return mask | (enclosed & (odds >= SHADOW_LOG_ODDS))

    def feed(self, frame: Frame) -> None:
        self.frames.append(frame.number)
        self.masks.append(np.packbits(self.segment(frame), 1))

    def result(self) -> Arrays:
        return {"frame": np.array(self.frames, np.int64), "mask": np.array(self.masks, np.uint8)}
