"""Mapping pictures of more than 8 bits to 8 bits. A thermal camera uses little of its range, which is stretched."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import cv2
import numpy as np

from ....stages.core.arrays import MAD_TO_SIGMA, Image
from ....stages.core.footage import Size

LEVEL_SAMPLES = 32
"""The number of frames on which the levels are measured."""
NOISE_PIXELS = 10_000
"""About this many pixels of each frame are used to measure the noise."""
NOISE_GREY_LEVELS = 2.0
"""The stretch is limited to keep sensor noise below this many grey levels, or an empty scene would be all noise."""


@dataclass(frozen=True)
class Levels:
    """A linear mapping to 8 bits. It is fixed for a recording, so that objects in view do not change the background."""

    low: float
    high: float
    noise: float
    """The standard deviation of a pixel over time."""

    @classmethod
    def measure(cls, images: Iterable[Image]) -> Self:
        lows = []
        highs = []
        thinned = []
        for image in images:
            image = np.nan_to_num(image.astype(np.float32), posinf=0, neginf=0)
            filtered = cv2.medianBlur(image, 3)  # without dead and hot pixels
            lows.append(float(filtered.min()))
            highs.append(float(filtered.max()))
            thinned.append(image.ravel()[:: image.size // NOISE_PIXELS + 1].copy())
        changes = [after - before for before, after in pairwise(thinned) if before.shape == after.shape]
        spreads = [np.median(np.abs(change - np.median(change))) for change in changes]
        return cls(min(lows, default=0), max(highs, default=0), MAD_TO_SIGMA * float(np.median(spreads or 0)) / 2**0.5)

    @classmethod
    def common(cls, parts: list["Levels"]) -> Self:
        noise = float(np.median([part.noise for part in parts]))
        return cls(min(part.low for part in parts), max(part.high for part in parts), noise)

    def to_picture(self, image: Image, size: Size) -> Image:
        """Map an image to 8-bit BGR, resized to `size`."""
        width = max(self.high - self.low, 255 * self.noise / NOISE_GREY_LEVELS) or 1.0
        scaled = cv2.resize(np.nan_to_num(image.astype(np.float32)), size, interpolation=cv2.INTER_AREA)
        levels = (scaled - (self.low + self.high) / 2) * (255 / width) + 127.5
        picture = np.clip(np.rint(levels), 0, 255).astype(np.uint8)
        return cv2.cvtColor(picture, cv2.COLOR_GRAY2BGR) if picture.ndim == 2 else picture
