"""An appearance descriptor for a moving object, made of the edges that move with an interest point.

Background-subtracted patches around the point are stacked over about one stride of its travel, and their gradient
directions are averaged. Passers-by and swinging limbs average out. What stays is the outline and the pattern of
whatever moves rigidly: a walker's trunk, but all of a cart, and the legs of a skater. Since the stack spans a distance
and not a time, the descriptor does not depend on speed or frame rate.
"""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from ..core.arrays import TINY, Bools, Floats, Image, Ints, length, slices
from ..core.footage import Frame

PATCH_PIXELS = 32
"""Each patch is resampled to a square with this side."""
PATCH_SIZES = 4 / 3
"""The side of a patch in the image, in object sizes."""
STACK_DEPTH = 8
"""The number of patches in one stack."""
STACK_TRAVEL_SIZES = 0.7
"""A stack spans this much of the point's travel, in object sizes."""
HISTORY_SECONDS = 6.0
"""Past frames are kept for this long, which is the longest time that a stack can span."""
MIN_FRAME_STEP_SECONDS = 0.06
"""The frames that are kept are at least this far apart."""
GRADIENT_NOISE_LEVELS = 2.0
"""Gradients weaker than this, in grey levels per pixel, are given less weight."""
ORIENTATIONS = 4
"""The number of orientation bins in each cell's histogram."""
HISTOGRAM_CELLS = 3
"""The number of histogram cells along each side of a patch."""
DIMENSIONS = ORIENTATIONS * HISTOGRAM_CELLS * HISTOGRAM_CELLS
"""The length of a descriptor."""
DESCRIBED_EVERY = 2
"""Of the tracklets that end together, one in this many gets a descriptor."""
BLOCK_PATCHES = 512
"""The number of patches cut per call of `cv2.remap`, whose maps must have fewer than 2^15 rows."""

_OFFSETS = (np.arange(PATCH_PIXELS, dtype=np.float32) - (PATCH_PIXELS - 1) / 2) / PATCH_PIXELS
_POOLING = np.exp(
    -2 * (HISTOGRAM_CELLS * _OFFSETS - (np.arange(HISTOGRAM_CELLS)[:, None] - (HISTOGRAM_CELLS - 1) / 2)) ** 2
).astype(np.float32)
"""The Gaussian weights that pool a patch's rows, or its columns, into cells. Shape: (cells, PATCH_PIXELS)."""
_POOLING /= _POOLING.sum(1, keepdims=True)


def steady_edges(stacks: Floats) -> Floats:
    """Return each stack's histogram of oriented gradients, weighted by how constant each direction is in the stack.

    Shapes: (n, STACK_DEPTH, PATCH_PIXELS, PATCH_PIXELS) to (n, DIMENSIONS).
    """
    down, across = np.gradient(stacks, axis=(2, 3))
    weights = 1 / np.sqrt(across**2 + down**2 + GRADIENT_NOISE_LEVELS**2)
    x, y = (across * weights).mean(1), (down * weights).mean(1)
    # These are the cosine and sine of twice the mean gradient's angle, times its squared length.
    upright, diagonal = x * x - y * y, 2 * x * y
    strengths = np.maximum(np.stack([upright, diagonal, -upright, -diagonal], 1), 0) ** 2
    return (_POOLING @ strengths @ _POOLING.T).reshape(len(stacks), DIMENSIONS)


def mirrored(edges: Floats) -> Floats:
    """Return the descriptors that the same objects would have if they were flipped from left to right."""
    return edges.reshape(-1, ORIENTATIONS, HISTOGRAM_CELLS, HISTOGRAM_CELLS)[:, [0, 3, 2, 1], :, ::-1].reshape(
        edges.shape
    )


class EdgeSamples(NamedTuple):
    """Appearance samples: one edge descriptor for each of a set of tracklets, with the tracklet's place and motion."""

    edges: Floats
    """The descriptors. Shape: (n, DIMENSIONS)."""
    points: Floats
    """Each tracklet's mean position, in picture pixels."""
    velocities: Floats
    """Each tracklet's mean velocity, in picture pixels per second."""
    times: Floats
    """The time at the middle of each tracklet, in seconds."""
    starts: Floats
    """The time at which the footage behind each descriptor begins."""
    ends: Floats
    """The time at which the footage behind each descriptor ends."""

    @classmethod
    def none(cls) -> "EdgeSamples":
        return cls(np.zeros((0, DIMENSIONS), np.float16), *np.zeros((2, 0, 2)), *np.zeros((3, 0)))

    def take(self, rows: Ints | Bools | slice) -> "EdgeSamples":
        return EdgeSamples(*(each[rows] for each in self))


@dataclass(frozen=True)
class EdgeWindow:
    """The background and the scale with which patches are cut from the frames."""

    background: Image
    """The empty scene in grey, at the resolution of the frames."""
    scale: float
    """The frames' resolution, in frame pixels per picture pixel."""
    object_size: float
    """The size of a typical object, in picture pixels."""


class EdgeReader:
    """Keeps the last few seconds of grey frames, and computes edge descriptors from them."""

    def __init__(self, window: EdgeWindow) -> None:
        self.window = window
        self.frames: deque[Frame] = deque()

    def feed(self, frame: Frame) -> None:
        if not self.frames or frame.time - self.frames[-1].time >= MIN_FRAME_STEP_SECONDS:
            self.frames.append(frame._replace(redraw=None))  # `redraw` would keep the full-size frame in memory
        while self.frames[0].time < frame.time - HISTORY_SECONDS:
            self.frames.popleft()

    def describe(self, paths: Floats, start: float, seconds: float) -> EdgeSamples:
        """Describe a subset of the tracklets that have just ended, leaving out any too slow for the stored frames.

        `paths` has the shape (tracklets, points, 2), in picture pixels. All begin at the time `start` and last
        `seconds`.
        """
        times = np.array([frame.time for frame in self.frames])
        velocities = (paths[:, -1] - paths[:, 0]) / seconds
        spans = STACK_TRAVEL_SIZES * self.window.object_size / np.maximum(length(velocities), TINY)
        spans = np.maximum(spans, times[-1] - times[-min(STACK_DEPTH, len(times))])
        rows = np.flatnonzero(spans <= times[-1] - times[0])[::DESCRIBED_EVERY]
        if not len(rows):
            return EdgeSamples.none()
        points, velocities = paths[rows].mean(1), velocities[rows]
        middles = np.full(len(rows), start + seconds / 2)
        wanted = times[-1] - spans[rows, None] * np.linspace(1, 0, STACK_DEPTH)
        numbers = np.rint(np.interp(wanted, times, np.arange(len(times)))).astype(np.int64)
        elapsed = times[numbers] - middles[:, None]
        centres = (points[:, None] + velocities[:, None] * elapsed[..., None]) * self.window.scale - 0.5
        edges = steady_edges(self._stacks(numbers, centres.astype(np.float32))).astype(np.float16)
        in_view = ((centres >= 0) & (centres < self.window.background.shape[::-1])).all(2)
        starts = np.where(in_view, wanted, start).min(1)
        return EdgeSamples(edges, points, velocities, middles, starts, middles + seconds / 2)

    def _stacks(self, numbers: Ints, centres: Floats) -> Floats:
        """Cut each stack's patches. `numbers` (n, STACK_DEPTH) indexes the stored frames, with a centre for each."""
        stacks = np.zeros((*numbers.shape, PATCH_PIXELS, PATCH_PIXELS), np.float32)
        for number in np.unique(numbers):
            rows, places = np.nonzero(numbers == number)
            for block in slices(len(rows), BLOCK_PATCHES):
                chosen = rows[block], places[block]
                stacks[chosen] = self._patches(self.frames[number].image, centres[chosen])
        return stacks

    def _patches(self, image: Image, centres: Floats) -> Floats:
        """Cut a background-subtracted patch around each centre."""
        offsets = _OFFSETS * np.float32(PATCH_SIZES * self.window.object_size * self.window.scale)
        x, y = np.broadcast_arrays(centres[:, 0, None, None] + offsets, centres[:, 1, None, None] + offsets[:, None])
        maps = x.reshape(-1, PATCH_PIXELS), y.reshape(-1, PATCH_PIXELS)
        patches, background = (cv2.remap(each, *maps, cv2.INTER_LINEAR) for each in (image, self.window.background))
        return (patches.astype(np.float32) - background).reshape(x.shape)
