"""From the picture to the ground, in metres."""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np
from pydantic import model_validator

from ..core.arrays import Floats, length
from ..core.prior import VELOCITY_WINDOW
from ..core.settings import Settings
from ..core.table import Table, by_frame, by_track, central_velocities, points_of

GROUND_COLUMNS = ["ground_x", "ground_y", "speed"]
LEAST_PAIRS = 4
LEAST_FLATNESS = 1e-3
"""The points' least spread across their main direction, against that along it."""
EXACT_METRES = 1e-2


class GroundSettings(Settings):
    """Positions and speeds in metres."""

    pairs: tuple[tuple[float, float, float, float], ...] = ()
    """Four or more points on the ground, each as [x in pixels, y in pixels, x in metres, y in metres]."""

    @model_validator(mode="after")
    def _determined(self) -> Self:
        if self.pairs:
            Homography.fit(np.array(self.pairs))
        return self

    @property
    def homography(self) -> "Homography | None":
        return Homography.fit(np.array(self.pairs)) if self.pairs else None


@dataclass(frozen=True)
class Homography:
    matrix: Floats
    error: float
    """The root mean square miss at the given points, in metres. Four points always fit exactly."""

    @classmethod
    def fit(cls, pairs: Floats) -> Self:
        matrix = cv2.findHomography(pairs[:, :2], pairs[:, 2:])[0] if len(pairs) >= LEAST_PAIRS else None
        if matrix is not None:
            matrix = matrix * np.sign(matrix[2] @ (*pairs[:, :2].mean(0), 1))
            spread = np.linalg.svd(pairs[:, 2:] - pairs[:, 2:].mean(0), compute_uv=False)
            misses = length(cls(matrix, 0).metres(pairs[:, :2]) - pairs[:, 2:])
            if (
                spread[1] > LEAST_FLATNESS * spread[0]
                and np.isfinite(misses).all()
                and (len(pairs) > LEAST_PAIRS or misses.max() < EXACT_METRES)
            ):
                return cls(matrix, float(np.sqrt((misses**2).mean())))
        raise ValueError("expected four or more pairs, not three of them on one line, in the same order both ways")

    def metres(self, points: Floats) -> Floats:
        """NaN beyond the horizon."""
        mapped = np.column_stack([points, np.ones(len(points))]) @ self.matrix.T
        return mapped[:, :2] / np.where(mapped[:, 2:] > 0, mapped[:, 2:], np.nan)

    def measured(self, tracks: Table) -> Table:
        """With `ground_x` and `ground_y` in metres, and `speed` in metres a second."""
        tracks = by_track(tracks)
        x, y = self.metres(points_of(tracks)).T
        speed = length(central_velocities(tracks.assign(x=x, y=y), VELOCITY_WINDOW))
        return by_frame(tracks.assign(ground_x=x, ground_y=y, speed=speed))
