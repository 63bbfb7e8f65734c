"""Cheap change detection, which finds the frames that show nothing new so that the detector can skip them."""

from collections.abc import Sequence
from functools import reduce

import cv2
import numpy as np

from ..core.arrays import Bools, Image, Ints
from ..core.footage import DeferredFrame, Frame, scaled_size
from ..core.images import resized
from .object_size import MIN_BLOB_PIXELS

CHANGED_DEVIATIONS = 2.0
"""A pixel or a cell has changed if it differs by more than this multiple of `background.noise`."""
MIN_CHANGED_CELLS = 2
"""A frame has changed if at least this many cells have. A cell is two by two working pixels."""
MAX_SKIPPED_SECONDS = 1.0
"""However still the scene is, a frame is processed at least this often."""
EMPTY_SHARE = 0.7
"""A scene is mostly empty if this share of its samples have less than `SMALL_AREA` of change."""
SMALL_AREA = 0.1
"""A changed area below this, in square object sizes, is too small to be an object."""


class Stillness:
    """A change detector.

    It compares each frame with the last one processed, so that even the slowest motion adds up.
    """

    def __init__(self, blind: Image, noise: float) -> None:
        """`blind` masks the working pixels whose changes do not count. `noise` is `background.noise`."""
        self._size = blind.shape[1], blind.shape[0]
        self._cells = scaled_size(self._size, 0.5)
        self._watched = resized(blind, self._cells) == 0
        self._levels = _changed_levels(noise)
        self._last: list[Image] = []
        self._last_time = -np.inf
        self._latest_planes: object = None
        """The source of the latest frame's picture, by which a picture that is only repeated is recognised."""
        self.has_changed = False
        """Whether the latest frame differs from the last one processed. It is False for the first frame."""

    def needs_processing(self, frame: DeferredFrame, forced: bool = False) -> bool:
        """Return whether the detector must process this frame. If so, later frames are compared with this one."""
        is_repeated, self._latest_planes = frame.planes is self._latest_planes, frame.planes
        if is_repeated and not forced:
            self.has_changed = False
            return False
        cells = self.cells_of(frame)
        if self._last:
            self.has_changed = int(np.count_nonzero(self.changes(cells, self._last))) >= MIN_CHANGED_CELLS
        if is_due := forced or self.has_changed or frame.time - self._last_time >= MAX_SKIPPED_SECONDS:
            self._last = cells
            self._last_time = frame.time
        return is_due

    def changes(self, cells: Sequence[Image], others: Sequence[Image]) -> Bools:
        """Mark the watched cells in which two frames differ, given each frame's `cells_of`."""
        return (reduce(np.maximum, map(cv2.absdiff, cells, others)) > self._levels) & self._watched

    def cells_of(self, frame: DeferredFrame) -> list[Image]:
        """Reduce a decoded frame's planes to one value per cell and channel.

        Bilinear sampling leaves out most pixels of a large frame, but no object is smaller than a working pixel. A
        subsampled chroma plane is smooth already, and is sampled once per cell.
        """
        planes = frame.planes()
        sampled = [cv2.resize(each, self._size if each.shape == planes[0].shape else self._cells) for each in planes]
        return [channel for each in sampled for channel in cv2.split(resized(each, self._cells))]


def is_mostly_empty(images: list[Image], blind: Image, noise: float, object_size: float) -> bool:
    """Return whether most images hardly differ from their median. A clock's digits are too few pixels to count."""
    greys = _blurred_greys(images)
    areas = _changed_areas(greys, np.median(greys, 0).astype(np.uint8), blind, noise)
    return bool(np.quantile(areas, EMPTY_SHARE) < SMALL_AREA * object_size**2)


def busiest_sample(samples: list[Frame], blind: Image, noise: float) -> int | None:
    """Return the number of the sample that differs most from the samples on either side, or None if all are alike."""
    if len(samples) < 3:
        return samples[0].number if samples else None
    greys = _blurred_greys([frame.image for frame in samples])
    median = np.median([np.roll(greys, shift, 0) for shift in (-1, 0, 1)], 0).astype(np.uint8)
    median[[0, -1]] = median[[1, -2]]
    areas = _changed_areas(greys, median, blind, noise)
    return samples[areas.argmax()].number if areas.max() >= MIN_BLOB_PIXELS else None


def _blurred_greys(images: list[Image]) -> Image:
    return np.stack([cv2.blur(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), (3, 3)) for image in images])


def _changed_areas(greys: Image, median: Image, blind: Image, noise: float) -> Ints:
    """Count the pixels outside `blind` at which each grey image differs from `median`."""
    changes = np.maximum(greys, median) - np.minimum(greys, median)  # stays in bytes
    return ((changes > _changed_levels(noise)) & (blind == 0)).sum((1, 2))


def _changed_levels(noise: float) -> int:
    """Return the threshold of change as a whole number, which numpy compares with bytes without converting them."""
    return min(int(CHANGED_DEVIATIONS * noise), 255)
