"""Object size by position."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .arrays import MAD_TO_SIGMA, Floats, spaced
from .boxes import centres, ground_points, standing_on
from .prior import States
from .stored import stored_keys


@dataclass(frozen=True)
class Perspective:
    """Objects on a plane have a height that is linear in their ground point.

    Points have no height. Their size is then a typical second's travel, and their aspect is zero.
    """

    plane: Floats
    """height = plane @ (1, x, y)"""
    smallest: float
    largest: float
    typical: float
    aspect: float
    """Width over height."""
    spread: float
    """The standard deviation of log height about the plane."""

    STORED_KEYS = stored_keys("plane smallest largest typical aspect spread")

    @classmethod
    def flat(cls, size: float, aspect: float = 0.0) -> Self:
        return cls(np.array([size, 0.0, 0.0]), size, size, size, aspect, 0.5)

    @classmethod
    def fit(cls, boxes: Floats) -> Self:
        """Robust to a large minority of fragments and merged objects."""
        boxes = boxes[spaced(len(boxes), 5000)]
        heights, points = boxes[:, 3], ground_points(boxes)
        typical, middle = float(np.median(heights)), np.median(points, 0)
        design = np.column_stack([np.ones(len(boxes)), (points - middle) / typical])
        ridge = np.diag([1e-9, 2.0 + 0.2 * len(boxes), 2.0])  # cameras rarely roll, so distrust a slope along x
        smallest, largest = np.quantile(heights, [0.02, 0.99]) * (0.7, 1.3)
        expected, weights = np.full(len(boxes), typical), np.ones(len(boxes))
        for _ in range(20):
            weighted = design.T * weights * (typical / expected) ** 2
            plane = np.linalg.solve(weighted @ design + ridge, weighted @ heights)
            expected = np.clip(design @ plane, smallest, largest)
            errors = np.log(heights / expected)
            spread = max(MAD_TO_SIGMA * float(np.median(np.abs(errors))), 0.03)
            weights = 1 / (1 + (errors / (1.5 * spread)) ** 2) ** 2
        slope = plane[1:] / typical
        aspect = float(np.median((boxes[:, 2] / heights)[weights >= np.median(weights)]))
        return cls(np.r_[plane[0] - slope @ middle, slope], float(smallest), float(largest), typical, aspect, spread)

    def size(self, points: Floats) -> Floats:
        return np.clip(self.plane[0] + points @ self.plane[1:], self.smallest, self.largest)

    def boxes(self, points: Floats) -> Floats:
        """The expected box of an object standing at each ground point."""
        return standing_on(points, self.size(points)[..., None] * (self.aspect, 1.0))

    def body(self, points: Floats) -> Floats:
        """The box centre above each ground point; for data without boxes, the point itself."""
        return centres(self.boxes(points)) if self.aspect else points

    def ground(self, body: Floats) -> Floats:
        """The inverse of `body`."""
        points = body
        for _ in range(8):
            points = points + body - self.body(points)
        return points

    def states(self, points: Floats, velocity: Floats | None = None, time: Floats | None = None) -> States:
        velocity = np.full(points.shape, np.nan) if velocity is None else velocity
        return States(points, velocity, self.size(points), np.full(len(points), np.nan) if time is None else time)

    def scaled(self, factor: float) -> "Perspective":
        """For the same view at another resolution."""
        smallest, largest, typical = self.smallest * factor, self.largest * factor, self.typical * factor
        return Perspective(self.plane * (factor, 1, 1), smallest, largest, typical, self.aspect, self.spread)
