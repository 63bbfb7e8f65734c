"""Telling, for far less than a look costs, that a frame shows nothing new."""

from collections.abc import Sequence
from functools import reduce

import cv2
import numpy as np

from ..core.arrays import Image, Ints
from ..core.footage import Frame, Undrawn, scaled_size
from ..core.images import resized
from .object_size import LEAST_PIXELS

CHANGED_DEVIATIONS = 2.0
LEAST_CHANGED_CELLS = 2
"""A frame has changed if so many cells, of two by two working pixels, differ by so many times the least noise."""
LONGEST_SECONDS = 1.0
"""However still the view, a frame is looked at this often."""
EMPTY_SHARE, SMALL_AREA = 0.7, 0.1
"""A view is mostly empty if that share of its pictures differ in less than so many square object sizes."""


class Stillness:
    """Each frame is compared with the last that was looked at, so that the slowest motion adds up."""

    def __init__(self, blind: Image, noise: float) -> None:
        """`blind` is a mask, at the working resolution, of where changes do not count."""
        self._size = blind.shape[1], blind.shape[0]
        self._cells = scaled_size(self._size, 0.5)
        self._watched = resized(blind, self._cells) == 0
        self._levels = _changed_levels(noise)
        self._last: list[Image] = []
        self._last_time = -np.inf
        self.has_changed = False
        """Whether the latest frame has. The first has nothing to differ from."""

    def needs_a_look(self, frame: Undrawn, forced: bool = False) -> bool:
        cells = self._cells_of(frame.planes())
        if self._last:
            changes = reduce(np.maximum, map(cv2.absdiff, cells, self._last)) > self._levels
            self.has_changed = int(np.count_nonzero(changes & self._watched)) >= LEAST_CHANGED_CELLS
        if is_due := forced or self.has_changed or frame.time - self._last_time >= LONGEST_SECONDS:
            self._last = cells
            self._last_time = frame.time
        return is_due

    def _cells_of(self, planes: Sequence[Image]) -> list[Image]:
        """Bilinear sampling leaves out most pixels of a large frame, but no object is smaller than a working pixel.

        A colour plane of less than the full resolution is smooth already, and is sampled once a cell.
        """
        sampled = [cv2.resize(each, self._size if each.shape == planes[0].shape else self._cells) for each in planes]
        return [channel for each in sampled for channel in cv2.split(resized(each, self._cells))]


def is_mostly_empty(images: list[Image], blind: Image, noise: float, object_size: float) -> bool:
    """Against the pictures' median. A clock's digits are too few pixels to count."""
    greys = _soft_greys(images)
    areas = _changed_areas(greys, np.median(greys, 0).astype(np.uint8), blind, noise)
    return bool(np.quantile(areas, EMPTY_SHARE) < SMALL_AREA * object_size**2)


def liveliest(samples: list[Frame], blind: Image, noise: float) -> int | None:
    """The number of the frame that shows most of what the samples on either side do not; None if all are alike."""
    if len(samples) < 3:
        return samples[0].number if samples else None
    greys = _soft_greys([frame.image for frame in samples])
    usual = np.median([np.roll(greys, shift, 0) for shift in (-1, 0, 1)], 0).astype(np.uint8)
    usual[[0, -1]] = usual[[1, -2]]
    areas = _changed_areas(greys, usual, blind, noise)
    return samples[areas.argmax()].number if areas.max() >= LEAST_PIXELS else None


def _soft_greys(images: list[Image]) -> Image:
    return np.stack([cv2.blur(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), (3, 3)) for image in images])


def _changed_areas(greys: Image, usual: Image, blind: Image, noise: float) -> Ints:
    changes = np.maximum(greys, usual) - np.minimum(greys, usual)  # stays in bytes
    return ((changes > _changed_levels(noise)) & (blind == 0)).sum((1, 2))


def _changed_levels(noise: float) -> int:
    """A whole number, which numpy compares with bytes without converting them."""
    return min(int(CHANGED_DEVIATIONS * noise), 255)
