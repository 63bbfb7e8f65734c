"""Local motion patterns: the distribution of space-time gradients in each cuboid (Kratz and Nishino, Eq. 1-2).

Cuboids are arrays: `frame`, the first of each slice of time; `means` (slices, cells, 3); and `covariances`
(slices, cells, 3, 3). Gradients are in grey levels per working pixel and per frame.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from pydantic import Field, PositiveFloat

from ..core.arrays import Arrays, Floats, outer
from ..core.footage import Frame, Size, scaled_size
from ..core.grid import Grid
from ..core.images import soft_grey
from ..core.kernels import kernel
from ..core.settings import Settings
from ..core.stored import stored_keys

MOST_CELLS = 40
"""Along the picture's longer side."""
LEAST_OBJECT_PIXELS = 10
MOST_SIDE_PIXELS = 320
"""Bound the working resolution, by a typical object's height and by the picture's longer side."""
CELLS_PER_OBJECT = 3
LEAST_CELL_PIXELS = 4
LEAST_DEPTH_FRAMES = 2
MOMENTS = 9
"""A gradient's three components, then their six products."""
PRODUCTS = np.array([[3, 4, 5], [4, 6, 7], [5, 7, 8]])
"""Which moment each entry of the second-moment matrix is."""


class CuboidSettings(Settings):
    """`extract cuboids`."""

    scale: float | None = Field(None, gt=0, le=1)
    """Working pixels per picture pixel; by default, such that a typical object moves about one a frame."""
    side: int | None = Field(None, ge=2, le=1000)
    """In working pixels; by default, a third of the typical object's height."""
    seconds: PositiveFloat = 0.35
    """A cuboid's duration."""


@dataclass(frozen=True)
class Cuboids:
    """The extractor, which is also the geometry that a model learned from its cuboids keeps."""

    width: int
    height: int
    side: int
    depth: int
    """Frames in a cuboid."""
    period: float
    """Seconds between frames."""
    pixel: float
    """Picture pixels per working pixel."""

    STORED_KEYS = stored_keys("width height side depth period pixel")

    @classmethod
    def suited(cls, picture: Size, period: float, object_size: float, speed: float, settings: CuboidSettings) -> Self:
        """`speed` is in object sizes per second. Gradients tell motion only up to a pixel or two a frame."""
        pixel_a_frame = max(1 / (speed * object_size * period), LEAST_OBJECT_PIXELS / object_size)
        scale = settings.scale or min(pixel_a_frame, MOST_SIDE_PIXELS / max(picture))
        width, height = scaled_size(picture, scale)
        pixel = picture[0] / width
        least_side = max(LEAST_CELL_PIXELS, -(-max(width, height) // MOST_CELLS))
        side = settings.side or max(round(object_size / pixel / CELLS_PER_OBJECT), least_side)
        return cls(width, height, side, max(round(settings.seconds / period), LEAST_DEPTH_FRAMES), period, pixel)

    @property
    def size(self) -> Size:
        return self.width, self.height

    @property
    def grid(self) -> Grid:
        """In picture pixels."""
        return Grid(0, 0, self.side * self.pixel, -(-self.width // self.side), -(-self.height // self.side))

    def scaled(self, factor: float) -> Self:
        return replace(self, pixel=self.pixel * factor)

    def needs(self, chunk: range) -> range:
        """Slices start at multiples of the depth, wherever the chunks do."""
        first, stop = (-(-frame // self.depth) * self.depth for frame in (chunk.start, chunk.stop))
        return range(first, stop + 1)

    def start(self, chunk: range) -> "CuboidReader":
        return CuboidReader(self)


class CuboidReader:
    def __init__(self, task: Cuboids) -> None:
        self.task = task
        self._last: tuple[Frame, Floats] | None = None
        """With its blurred grey levels."""
        self._sums = np.zeros((len(task.grid), 1 + MOMENTS))
        self._done: list[tuple[int, Floats]] = []

    def feed(self, frame: Frame) -> None:
        grey = soft_grey(frame.image)
        if self._last is not None:
            last, last_grey = self._last
            frames = (frame.time - last.time) / self.task.period
            _accumulate(last_grey, grey, 1 / frames, self.task.side, self._sums)
            if (index := last.number // self.task.depth) < frame.number // self.task.depth:
                self._done.append((index * self.task.depth, (self._sums[:, 1:] / self._sums[:, :1]).astype(np.float32)))
                self._sums[:] = 0
        self._last = frame, grey

    def result(self) -> Arrays:
        """The slices finished since the last call."""
        done = self._done
        self._done = []
        moments = np.array([each for _, each in done], np.float32).reshape(len(done), len(self._sums), MOMENTS)
        means, second = moments[..., :3], moments[..., PRODUCTS]
        return {
            "frame": np.array([frame for frame, _ in done], np.int64),
            "means": means,
            "covariances": second - outer(means),
        }


@kernel
def _accumulate(before: Floats, after: Floats, rate: float, side: int, sums: Floats) -> None:
    """Add each pixel's count, gradient and gradient products to its cell."""
    height, width = before.shape
    columns = -(-width // side)
    for y in range(height):
        up = max(y - 1, 0)
        down = min(y + 1, height - 1)
        for x in range(width):
            left = max(x - 1, 0)
            right = min(x + 1, width - 1)
            cell = y // side * columns + x // side
            dx = (before[y, right] - before[y, left] + after[y, right] - after[y, left]) / (2 * max(right - left, 1))
            dy = (before[down, x] - before[up, x] + after[down, x] - after[up, x]) / (2 * max(down - up, 1))
            dt = (after[y, x] - before[y, x]) * rate
            for k, value in enumerate((1.0, dx, dy, dt, dx * dx, dx * dy, dx * dt, dy * dy, dy * dt, dt * dt)):
                sums[cell, k] += value
