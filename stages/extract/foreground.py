"""From each pixel's log odds to a mask of objects, pooled with a scene's prior (Saleemi et al., section 4.2)."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..core.arrays import Arrays, Floats, Image
from ..core.expectation import Expectation
from ..core.footage import Frame, Size
from .background import Background
from .mixtures import SHADOW_LOG_ODDS

SMOOTHING = 0.025
LEAST_SMOOTHING = 1.5
"""The standard deviation of the neighbourhood that votes on a pixel: in object sizes, and at least in pixels."""
LEAST_LOG_ODDS = 0.4
"""The log odds that the vote must pass."""
ENCLOSED_SIZES = 0.3
PERSISTING, APPEARING = 3.0, -2.0
"""The motion term's log odds where the last frame's foreground is carried to, and elsewhere."""
TRACKED = 0.3
"""The least share of a place's true traffic that its travelling tracks are taken to cover."""
RARE, PLACE_WEIGHT = 0.001, 2.0
"""The share of the time that an object covers a place where none was ever seen, and the place term's weight."""


def to_mask(log_odds: Floats, object_size: float) -> Image:
    """1 where a pixel and its neighbours favour an object, else 0."""
    return (cv2.GaussianBlur(log_odds, (0, 0), max(SMOOTHING * object_size, LEAST_SMOOTHING)) > LEAST_LOG_ODDS).view(
        np.uint8
    )


@dataclass(frozen=True)
class Foreground:
    """The extractor. Results: `frame`, and `mask` as packed bits at the working resolution."""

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


class Segmenter:
    def __init__(self, task: Foreground) -> None:
        self.task, self.frames, self.masks = task, list[int](), list[Image]()
        self.last: tuple[Image, float] | None = None
        """The last mask, and the weight that it earns the motion term."""
        self.next_number = 0
        if expected := task.expected:
            scale, grid = task.size[0] / task.picture[0], expected.grid
            cover = round(grid.columns * grid.cell * scale), round(grid.rows * grid.cell * scale)
            presence, shift = (
                cv2.resize(values.astype(np.float32), np.maximum(cover, task.size).tolist())[
                    : task.size[1], : task.size[0]
                ]
                for values in (expected.presence, expected.shift * scale)
            )
            # Eq. 11, as the chance that what the colours flag here is an object. A quiet place costs nothing.
            alarms = task.background.alarms
            self.place = (
                np.log(np.minimum((presence / TRACKED + RARE) / (alarms + 1e-6), 1), dtype=np.float32) * PLACE_WEIGHT
            )
            self.sources = (np.dstack(np.meshgrid(*map(np.arange, task.size))) - shift).astype(np.float32)
            self.spread = max(expected.spread * scale, 0.06 * task.object_size, 3)

    def pooled(self, odds: Floats) -> Floats:
        """The colours' log odds, pooled with the motion term (Eq. 9) and the place term."""
        if self.last:
            # Eq. 10: the last frame's foreground, carried on by the prior. Its absence is only weak evidence, or
            # nothing new could appear.
            carried = cv2.remap(self.last[0].astype(np.float32), self.sources, None, cv2.INTER_NEAREST)
            motion = (PERSISTING - APPEARING) * cv2.GaussianBlur(carried, (0, 0), self.spread) + APPEARING
            odds = cv2.addWeighted(motion, self.last[1], odds, 1 - self.last[1], 0)
        return odds + self.place

    def segment(self, frame: Frame) -> Image:
        odds = self.task.background.log_odds(frame.image)
        alone = to_mask(odds, self.task.object_size)
        if not self.task.expected:
            return self._without_false_shadows(alone, odds)
        if frame.number != self.next_number:
            self.last = None
        self.next_number = frame.number + 1
        mask = to_mask(self.pooled(odds), self.task.object_size)
        found = cv2.countNonZero(mask)
        self.last = mask, min(found / max(found + cv2.countNonZero(alone), 1), 0.5)
        return self._without_false_shadows(mask, odds)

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
