"""What a moving thing looks like: the edges that travel with an interest point.

Patches about the point, less the background, are stacked over about one stride of its travel, and their gradient
directions averaged. Passers-by and swinging limbs average out. What stays is the outline and the pattern of whatever
moves rigidly: a walker's trunk, but all of a cart, and the legs of a skater. Since the stack spans a distance and not a
time, the descriptor does not depend on speed or frame rate.
"""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from ..core.arrays import TINY, Bools, Floats, Image, Ints, length, slices
from ..core.footage import Frame

PATCH_PIXELS = 32
PATCH_SIZES = 4 / 3
"""The patch's side, in object sizes."""
STACKED = 8
TRAVEL_SIZES = 0.7
LONGEST_SECONDS = 6.0
LEAST_STEP_SECONDS = 0.06
NOISE_LEVELS = 2.0
"""A weaker gradient, in grey levels per pixel, counts for less."""
ORIENTATIONS = 4
CELLS = 3
DIMENSIONS = ORIENTATIONS * CELLS * CELLS
DESCRIBED_EVERY = 2
"""Of the tracklets that end together."""
BLOCK_PATCHES = 512
"""OpenCV's maps have fewer than 2^15 rows."""

_OFFSETS = (np.arange(PATCH_PIXELS, dtype=np.float32) - (PATCH_PIXELS - 1) / 2) / PATCH_PIXELS
_POOLING = np.exp(-2 * (CELLS * _OFFSETS - (np.arange(CELLS)[:, None] - (CELLS - 1) / 2)) ** 2).astype(np.float32)
_POOLING /= _POOLING.sum(1, keepdims=True)


def steady_edges(stacks: Floats) -> Floats:
    """A histogram of oriented gradients, each weighed by how well it keeps its direction through the stack.

    Shapes: (n, STACKED, PATCH_PIXELS, PATCH_PIXELS) to (n, DIMENSIONS).
    """
    down, across = np.gradient(stacks, axis=(2, 3))
    weights = 1 / np.sqrt(across**2 + down**2 + NOISE_LEVELS**2)
    x, y = (across * weights).mean(1), (down * weights).mean(1)
    # The cosine and the sine of twice the direction, times the square of the mean's length.
    upright, diagonal = x * x - y * y, 2 * x * y
    strengths = np.maximum(np.stack([upright, diagonal, -upright, -diagonal], 1), 0) ** 2
    return (_POOLING @ strengths @ _POOLING.T).reshape(len(stacks), DIMENSIONS)


def mirrored(edges: Floats) -> Floats:
    """Of the same things, facing the other way."""
    return edges.reshape(-1, ORIENTATIONS, CELLS, CELLS)[:, [0, 3, 2, 1], :, ::-1].reshape(edges.shape)


class Glimpses(NamedTuple):
    """Tracklets with the edges that travel with them. Points and times are their middles, in the picture's pixels."""

    edges: Floats
    points: Floats
    velocities: Floats
    times: Floats
    starts: Floats
    ends: Floats
    """Of the time for which each was watched."""

    @classmethod
    def none(cls) -> "Glimpses":
        return cls(np.zeros((0, DIMENSIONS), np.float16), *np.zeros((2, 0, 2)), *np.zeros((3, 0)))

    def take(self, rows: Ints | Bools | slice) -> "Glimpses":
        return Glimpses(*(each[rows] for each in self))


@dataclass(frozen=True)
class EdgeWindow:
    background: Image
    """Grey, at the resolution of the frames that are to be read."""
    scale: float
    """Their pixels to one of the picture's."""
    object_size: float
    """In the picture's pixels."""


class EdgeReader:
    """Remembers the last seconds of grey frames."""

    def __init__(self, window: EdgeWindow) -> None:
        self.window = window
        self.frames: deque[Frame] = deque()

    def feed(self, frame: Frame) -> None:
        if not self.frames or frame.time - self.frames[-1].time >= LEAST_STEP_SECONDS:
            self.frames.append(frame._replace(redraw=None))  # which would keep the decoded frame, at full size
        while self.frames[0].time < frame.time - LONGEST_SECONDS:
            self.frames.popleft()

    def describe(self, paths: Floats, start: float, seconds: float) -> Glimpses:
        """Some of these tracklets, which have just ended: not one that is too slow for the frames that are known."""
        times = np.array([frame.time for frame in self.frames])
        velocities = (paths[:, -1] - paths[:, 0]) / seconds
        spans = TRAVEL_SIZES * self.window.object_size / np.maximum(length(velocities), TINY)
        spans = np.maximum(spans, times[-1] - times[-min(STACKED, len(times))])
        rows = np.flatnonzero(spans <= times[-1] - times[0])[::DESCRIBED_EVERY]
        if not len(rows):
            return Glimpses.none()
        points, velocities = paths[rows].mean(1), velocities[rows]
        middles = np.full(len(rows), start + seconds / 2)
        wanted = times[-1] - spans[rows, None] * np.linspace(1, 0, STACKED)
        numbers = np.rint(np.interp(wanted, times, np.arange(len(times)))).astype(np.int64)
        elapsed = times[numbers] - middles[:, None]
        centres = (points[:, None] + velocities[:, None] * elapsed[..., None]) * self.window.scale - 0.5
        edges = steady_edges(self._stacks(numbers, centres.astype(np.float32))).astype(np.float16)
        in_view = ((centres >= 0) & (centres < self.window.background.shape[::-1])).all(2)
        starts = np.where(in_view, wanted, start).min(1)
        return Glimpses(edges, points, velocities, middles, starts, middles + seconds / 2)

    def _stacks(self, numbers: Ints, centres: Floats) -> Floats:
        stacks = np.zeros((*numbers.shape, PATCH_PIXELS, PATCH_PIXELS), np.float32)
        for number in np.unique(numbers):
            rows, places = np.nonzero(numbers == number)
            for block in slices(len(rows), BLOCK_PATCHES):
                chosen = rows[block], places[block]
                stacks[chosen] = self._patches(self.frames[number].image, centres[chosen])
        return stacks

    def _patches(self, image: Image, centres: Floats) -> Floats:
        offsets = _OFFSETS * np.float32(PATCH_SIZES * self.window.object_size * self.window.scale)
        x, y = np.broadcast_arrays(centres[:, 0, None, None] + offsets, centres[:, 1, None, None] + offsets[:, None])
        maps = x.reshape(-1, PATCH_PIXELS), y.reshape(-1, PATCH_PIXELS)
        seen, behind = (cv2.remap(each, *maps, cv2.INTER_LINEAR) for each in (image, self.window.background))
        return (seen.astype(np.float32) - behind).reshape(x.shape)
