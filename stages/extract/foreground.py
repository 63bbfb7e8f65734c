"""Foreground masks from per-pixel log odds, optionally pooled with a scene's prior (Saleemi et al., section 4.2).

Three of the paper's equations are changed. Eq. 9 weighs its two terms by counts of pixels, but halving the odds erodes
outlines, so here the colours keep their full log odds and the other terms have fixed weights. Eq. 10 is a bounded share
instead of a joint density, so that new objects can appear. Eq. 11 compares occupancy with the pixel's false-alarm rate,
instead of using the arrival marginal. `opinion_pool.py` has the equations as printed.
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
from .opinion_pool import OpinionPool, TransitionDensity

SMOOTHING_SIZES = 0.025
"""The standard deviation of the Gaussian that smooths the log odds, in object sizes."""
MIN_SMOOTHING_PIXELS = 1.5
"""The floor on the smoothing's standard deviation, in working pixels."""
FOREGROUND_LOG_ODDS = 0.4
"""A pixel is foreground if its smoothed log odds exceed this."""
ENCLOSED_SIZES = 0.3
"""A shadow-coloured vertical gap in the mask is filled if it is shorter than this, in object sizes."""
APPEARING_LOG_ODDS = -1.8
"""The prior log odds of foreground that the previous frame's mask does not account for."""
PROPAGATED_LOG_ODDS = 2.0
"""The log odds added where the motion prior moves the previous mask to.

They are too small to keep a mask alive against the colours.
"""
NEARBY_LOG_ODDS = 4.0
"""The log odds added in and around the previous mask, unless the colour is surely the background's."""
NEARBY_SMOOTHINGS = 2
"""How far around the previous mask `NEARBY_LOG_ODDS` reach, in standard deviations of the smoothing."""
MIN_ARRIVALS = 0.1
"""The floor on the mass that arrives at a pixel, by which the propagated mask is divided."""
TRACKED_SHARE = 0.3
"""The tracks of moving objects are assumed to cover at least this share of a place's true traffic."""
MIN_OCCUPANCY = 0.001
"""The share of the time for which an object is assumed to cover a place where none was ever seen."""
PLACE_WEIGHT = 2.0
"""The weight of the occupancy term (Eq. 11) in the pooled log odds."""


def _smoothing(object_size: float) -> float:
    return max(SMOOTHING_SIZES * object_size, MIN_SMOOTHING_PIXELS)


def to_mask(log_odds: Floats, object_size: float) -> Image:
    """Smooth the log odds and threshold them, giving 1 for foreground and 0 for background."""
    return (cv2.GaussianBlur(log_odds, (0, 0), _smoothing(object_size)) > FOREGROUND_LOG_ODDS).view(np.uint8)


@dataclass(frozen=True)
class ForegroundExpectation:
    """A scene's prior on where objects' bodies are and how they move, for each cell of a grid over the picture."""

    grid: Grid
    presence: Floats
    """The share of the time for which a moving object covers the cell."""
    traffic: Floats
    """The density of transitions that start in the cell, relative to the density on a route, and capped at 1."""
    steps: Floats
    """Random draws of the displacement over one frame, in picture pixels. Shape: (cells, draws, 2)."""


@dataclass(frozen=True)
class ForegroundExtractor:
    """The extractor of foreground masks.

    Its results are `frame`, and `mask` as packed bits at the working resolution.
    """

    background: Background
    object_size: float
    """The height of a typical object, in working pixels."""
    picture: Size
    expected: ForegroundExpectation | TransitionDensity | None
    """The scene's prior, or None to segment by colour alone."""

    @property
    def size(self) -> Size:
        return self.background.size

    def needs(self, chunk: range) -> range:
        return chunk

    def start(self, chunk: range) -> "Segmenter":
        return Segmenter(self)


class ForegroundPrior:
    """A scene's prior, resampled to the working resolution."""

    def __init__(self, task: ForegroundExtractor, expected: ForegroundExpectation) -> None:
        scale = task.size[0] / task.picture[0]
        grid = expected.grid
        cover = np.maximum([round(grid.columns * grid.cell * scale), round(grid.rows * grid.cell * scale)], task.size)
        presence, self.traffic = (
            cv2.resize(values.astype(np.float32), cover.tolist())[: task.size[1], : task.size[0]]
            for values in (expected.presence, expected.traffic)
        )
        # Eq. 11: the probability that a pixel flagged here is an object. It is 1 where there are no false alarms.
        chance = np.minimum((presence / TRACKED_SHARE + MIN_OCCUPANCY) / (task.background.alarms + 1e-6), 1)
        self.place = PLACE_WEIGHT * np.log(chance, dtype=np.float32)
        self.columns = grid.index(np.column_stack([(np.arange(task.size[0]) + 0.5) / scale, np.zeros(task.size[0])]))
        self.rows = grid.index(np.column_stack([np.zeros(task.size[1]), (np.arange(task.size[1]) + 0.5) / scale]))
        self.steps = np.rint(expected.steps * scale).astype(np.int32)
        self.smoothing = _smoothing(task.object_size)
        self.arrivals = np.maximum(self._moved(np.ones_like(self.place)), MIN_ARRIVALS)

    def _moved(self, amounts: Floats) -> Floats:
        """Propagate a map of per-pixel amounts by one frame of the prior's motion, and smooth the result."""
        return cv2.GaussianBlur(move_pixels(amounts, self.rows, self.columns, self.steps), (0, 0), self.smoothing)

    def pooled(self, odds: Floats, last: Image | None) -> Floats:
        """Add to the colours' log odds the occupancy term, and the previous mask's terms if it is given (Eq. 9)."""
        if last is None:
            return odds + self.place
        sources = last * self.traffic
        # Eq. 10, as a share of all that arrives at a pixel. Squaring fills an object but does not grow its outline.
        propagated = np.square(self._moved(sources) / self.arrivals)
        # A hole in the mask moves with its object, so propagation never fills it. The mask around the hole can.
        nearby = cv2.GaussianBlur(sources, (0, 0), NEARBY_SMOOTHINGS * self.smoothing) * (odds > SURE_BACKGROUND)
        return odds + self.place + PROPAGATED_LOG_ODDS * propagated + NEARBY_LOG_ODDS * nearby + APPEARING_LOG_ODDS


@kernel
def move_pixels(amounts: Floats, rows: Ints, columns: Ints, steps: Ints) -> Floats:
    """Spread each pixel's amount equally over the steps drawn for its cell, which is `rows[y] + columns[x]`."""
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
    """Segments the frames of one chunk in order, and remembers the previous mask for the scene's prior."""

    def __init__(self, task: ForegroundExtractor) -> None:
        self.task, self.frames, self.masks = task, list[int](), list[Image]()
        self.prior: ForegroundPrior | OpinionPool | None = None
        if isinstance(task.expected, TransitionDensity):
            self.prior = OpinionPool(task.expected, task.picture, task.size)
        elif task.expected:
            self.prior = ForegroundPrior(task, task.expected)
        self.last: Image | None = None
        self.next_number = 0

    def segment(self, frame: Frame) -> Image:
        return self.decide(frame.number, self.task.background.log_odds(frame.image))

    def decide(self, number: int, odds: Floats) -> Image:
        """Return the mask of frame `number`, given the log odds of its colours."""
        pooled = self.prior.pooled(odds, self.last if number == self.next_number else None) if self.prior else odds
        self.last = self._without_false_shadows(to_mask(pooled, self.task.object_size), odds)
        self.next_number = number + 1
        return self.last

    def _without_false_shadows(self, mask: Image, odds: Floats) -> Image:
        """Fill shadow-coloured pixels with foreground both above and below: they are a grey shirt or a windscreen."""
        column = np.ones((2 * int(ENCLOSED_SIZES * self.task.object_size / 2) + 1, 1), np.uint8)
        enclosed = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, column, borderValue=0)
        return mask | (enclosed & (odds >= SHADOW_LOG_ODDS))

    def feed(self, frame: Frame) -> None:
        self.frames.append(frame.number)
        self.masks.append(np.packbits(self.segment(frame), 1))

    def result(self) -> Arrays:
        return {"frame": np.array(self.frames, np.int64), "mask": np.array(self.masks, np.uint8)}
