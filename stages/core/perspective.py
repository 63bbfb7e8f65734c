"""The expected size of an object at each position in the picture."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .arrays import MAD_TO_SIGMA, Floats, spaced
from .boxes import centres, ground_points, standing_on
from .prior import States
from .stored import stored_keys

MAX_PERSPECTIVE_BOXES = 5000
"""The perspective is fitted to at most this many boxes."""
ITERATIONS = 20
"""The number of rounds of reweighted least squares."""
SLOPE_RIDGE = 2.0
"""The ridge penalty on both slopes of the plane."""
ROLL_RIDGE_PER_BOX = 0.2
"""The slope along x has this further penalty for each box. Cameras rarely roll, however many boxes suggest it."""
RANGE_QUANTILES = (0.02, 0.99)
"""The low and the high quantile of the heights, from which the smallest and largest expected sizes are set."""
RANGE_FACTORS = (0.7, 1.3)
"""The smallest and largest expected sizes are these multiples of the two quantiles."""
MIN_HEIGHT_SPREAD = 0.03
"""The floor on the standard deviation of log height about the plane."""
UNKNOWN_SPREAD = 0.5
"""The standard deviation of log height that is assumed when nothing has been fitted."""
OUTLIER_DEVIATIONS = 1.5
"""The scale of the Geman-McClure weights, in standard deviations."""
GROUND_ITERATIONS = 8
"""The number of fixed-point iterations that find the ground point under a box centre."""


@dataclass(frozen=True)
class Perspective:
    """Object height as a linear function of the ground point, which holds for objects that stand on a plane.

    Data with points and no boxes have no height. Their size is then a typical second's travel, and their aspect is
    zero.
    """

    plane: Floats
    """The coefficients in height = plane @ (1, x, y)."""
    smallest: float
    """The lower limit on the expected height."""
    largest: float
    """The upper limit on the expected height."""
    typical: float
    """The median height."""
    aspect: float
    """The typical ratio of width to height."""
    spread: float
    """The standard deviation of log height about the plane."""

    STORED_KEYS = stored_keys("plane smallest largest typical aspect spread")

    @classmethod
    def flat(cls, size: float, aspect: float = 0.0) -> Self:
        """Return the perspective in which objects have one size everywhere."""
        return cls(np.array([size, 0.0, 0.0]), size, size, size, aspect, UNKNOWN_SPREAD)

    @classmethod
    def fit(cls, boxes: Floats) -> Self:
        """Fit the plane to the boxes' heights, robustly to a large minority of fragments and merged objects."""
        boxes = boxes[spaced(len(boxes), MAX_PERSPECTIVE_BOXES)]
        heights = boxes[:, 3]
        points = ground_points(boxes)
        typical = float(np.median(heights))
        middle = np.median(points, 0)
        design = np.column_stack([np.ones(len(boxes)), (points - middle) / typical])
        ridge = np.diag([1e-9, SLOPE_RIDGE + ROLL_RIDGE_PER_BOX * len(boxes), SLOPE_RIDGE])
        smallest, largest = np.quantile(heights, RANGE_QUANTILES) * RANGE_FACTORS
        expected = np.full(len(boxes), typical)
        weights = np.ones(len(boxes))
        for _ in range(ITERATIONS):
            weighted = design.T * weights * (typical / expected) ** 2
            plane = np.linalg.solve(weighted @ design + ridge, weighted @ heights)
            expected = np.clip(design @ plane, smallest, largest)
            errors = np.log(heights / expected)
            spread = max(MAD_TO_SIGMA * float(np.median(np.abs(errors))), MIN_HEIGHT_SPREAD)
            weights = 1 / (1 + (errors / (OUTLIER_DEVIATIONS * spread)) ** 2) ** 2
        slope = plane[1:] / typical
        aspect = float(np.median((boxes[:, 2] / heights)[weights >= np.median(weights)]))
        return cls(np.r_[plane[0] - slope @ middle, slope], float(smallest), float(largest), typical, aspect, spread)

    def size(self, points: Floats) -> Floats:
        """Return the expected size of an object that stands at each point. Shapes: (..., 2) to (...)."""
        return np.clip(self.plane[0] + points @ self.plane[1:], self.smallest, self.largest)

    def boxes(self, points: Floats) -> Floats:
        """Return the expected box of an object that stands at each ground point."""
        return standing_on(points, self.size(points)[..., None] * (self.aspect, 1.0))

    def body(self, points: Floats) -> Floats:
        """Return the centre of the expected box above each ground point, or for data without boxes the point itself."""
        return centres(self.boxes(points)) if self.aspect else points

    def ground(self, body: Floats) -> Floats:
        """Return the ground point under each box centre. This is the inverse of `body`."""
        points = body
        for _ in range(GROUND_ITERATIONS):
            points = points + body - self.body(points)
        return points

    def states(self, points: Floats, velocity: Floats | None = None, time: Floats | None = None) -> States:
        """Return the `States` of objects of the expected size at these ground points."""
        velocity = np.full(points.shape, np.nan) if velocity is None else velocity
        return States(points, velocity, self.size(points), np.full(len(points), np.nan) if time is None else time)

    def scaled(self, factor: float) -> "Perspective":
        """Return the perspective for the same picture with its resolution multiplied by `factor`."""
        smallest = self.smallest * factor
        largest = self.largest * factor
        typical = self.typical * factor
        return Perspective(self.plane * (factor, 1, 1), smallest, largest, typical, self.aspect, self.spread)
