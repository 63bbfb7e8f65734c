"""A cuboid is a grid cell over a slice of time. Its motion pattern is the Gaussian of its space-time gradients.

See Kratz and Nishino, Eq. 1-2. Extracted cuboids are three arrays: `frame`, the first frame of each slice; `means`
(slices, cells, 3); and `covariances` (slices, cells, 3, 3). Gradients are in grey levels per working pixel and per
frame.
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

MAX_CUBOIDS_PER_SIDE = 40
"""By default, the grid has at most this many cells along the picture's longer side."""
MIN_OBJECT_PIXELS = 10
"""However fast it moves, a typical object stays this many working pixels high, if `MAX_SIDE_PIXELS` allows."""
MAX_SIDE_PIXELS = 320
"""By default, the working picture's longer side is at most this many pixels."""
CELLS_PER_OBJECT = 3
"""By default, a typical object is this many cells high."""
MIN_CELL_PIXELS = 4
"""By default, a cell's side is at least this many working pixels."""
MIN_DEPTH_FRAMES = 2
"""A cuboid spans at least this many frames."""
MOMENTS = 9
"""Each cell sums this many moments: a gradient's three components, then their six products."""
PRODUCTS = np.array([[3, 4, 5], [4, 6, 7], [5, 7, 8]])
"""This gives the index among the moments of each entry of the 3x3 second-moment matrix."""


class CuboidSettings(Settings):
    """`extract cuboids`."""

    scale: float | None = Field(None, gt=0, le=1)
    """Working pixels per picture pixel; by default, such that a typical object moves about one working pixel a frame.
    Higher shows finer texture, but gradients cannot measure more than a pixel or two a frame."""
    side: int | None = Field(None, ge=2, le=1000)
    """A cell's side, in working pixels; by default, a third of the typical object's height. Larger gives a steadier
    flow, and mixes neighbours' motions."""
    seconds: PositiveFloat = 0.35
    """A cuboid's duration. Longer gives a steadier flow, and notices a change of motion later."""


@dataclass(frozen=True)
class CuboidGeometry:
    """The geometry of the cuboids, which a model learned from them keeps. It is also their extractor in a scan."""

    width: int
    """The working picture's width, in pixels."""
    height: int
    """The working picture's height, in pixels."""
    side: int
    """A cell's side, in working pixels."""
    depth: int
    """The number of frames in a cuboid."""
    period: float
    """The seconds between frames."""
    pixel: float
    """The side of a working pixel, in picture pixels."""

    STORED_KEYS = stored_keys("width height side depth period pixel")

    @classmethod
    def for_objects(
        cls, picture: Size, period: float, object_size: float, speed: float, settings: CuboidSettings
    ) -> Self:
        """Choose a geometry for objects that are `object_size` pixels high and move `speed` sizes a second.

        Gradients measure motion only up to a pixel or two a frame, so the picture is scaled down to suit.
        """
        motion_scale = max(1 / (speed * object_size * period), MIN_OBJECT_PIXELS / object_size)
        scale = settings.scale or min(motion_scale, MAX_SIDE_PIXELS / max(picture))
        width, height = scaled_size(picture, scale)
        pixel = picture[0] / width
        min_side = max(MIN_CELL_PIXELS, -(-max(width, height) // MAX_CUBOIDS_PER_SIDE))
        side = settings.side or max(round(object_size / pixel / CELLS_PER_OBJECT), min_side)
        return cls(width, height, side, max(round(settings.seconds / period), MIN_DEPTH_FRAMES), period, pixel)

    @property
    def size(self) -> Size:
        return self.width, self.height

    @property
    def grid(self) -> Grid:
        """The grid of cells, in picture pixels."""
        return Grid(0, 0, self.side * self.pixel, -(-self.width // self.side), -(-self.height // self.side))

    def scaled(self, factor: float) -> Self:
        return replace(self, pixel=self.pixel * factor)

    def needs(self, chunk: range) -> range:
        """Return the frames needed for the slices that start in `chunk`.

        Slices start at multiples of the depth, so they do not depend on how the footage is cut into chunks.
        """
        first, stop = (-(-frame // self.depth) * self.depth for frame in (chunk.start, chunk.stop))
        return range(first, stop + 1)

    def start(self, chunk: range) -> "CuboidReader":
        return CuboidReader(self)


class CuboidReader:
    """This accumulates each cell's gradient moments from frames that are fed in order."""

    def __init__(self, task: CuboidGeometry) -> None:
        self.task = task
        self._last: tuple[Frame, Floats] | None = None
        """The previous frame, and its blurred grey levels."""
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
        """Return the slices that have ended since the last call."""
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
    """Add each pixel's count, gradient and gradient products to its cell's row of `sums`.

    `rate` is one over the number of frame periods between the pictures `before` and `after`.
    """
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
