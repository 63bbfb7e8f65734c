"""The paper's likelihood compares space-time gradients by their angles, under a predicted variance (Eq. 16-21).

Eq. 21 is taken as linear in the temporal gradient's variance, since the paper's text calls the two variances
proportional. Its constant depends on the intensity scale, which here is 0 to 1. The result has a floor, since a still
cell has no variance.
"""

import cv2
import numpy as np

from ...core.arrays import Bools, Floats, Image, Ints
from ...core.images import soft_grey
from ...core.kernels import inlined, kernel

ERROR_UPDATE_RATE = 0.05
"""Each frame renews this share of every pixel's running error. It is the paper's alpha (Eq. 18)."""
MIN_MATCH_DEVIATION = 0.03
"""This is the floor on the standard deviation that Eq. 21 gives, in radians."""
CHANCE_ANGLE = np.pi / 2
"""This is the mean angle between unrelated gradients, in radians. A match at this angle scores 0."""
MIN_SEEN_SCORE = 0.12
"""A target counts as seen if its match scores above this, on a scale from 0 to 1."""
MIN_BLUR_PIXELS = 1.0
"""The picture is blurred with at least this standard deviation, in working pixels."""


def directions_of(gradients: Floats) -> Floats:
    """Return the gradients as unit vectors, and zero where there is no gradient. Shape: (rows, columns, 3)."""
    lengths = np.sqrt(cv2.transform(gradients * gradients, np.ones((1, 3)))) + 1e-6
    return cv2.divide(gradients, cv2.merge([lengths] * 3))


def match_variances(temporal_variances: Floats, scaling: float) -> Floats:
    """Return the likelihood's variance, in squared radians, for each variance of the temporal gradient (Eq. 21).

    `temporal_variances` are in squared grey levels from 0 to 255, and `scaling` is the paper's C.
    """
    return np.maximum(scaling * temporal_variances / 255**2, MIN_MATCH_DEVIATION**2)


class GradientTemplate:
    """A `Likelihood` whose template holds the gradient's direction at every pixel of a target's first box."""

    def __init__(
        self, step: float, scaling: float, renewal: float, taper: bool, deviation: float | None = None
    ) -> None:
        """Set up the likelihood, with no targets yet.

        `step` is how many pixels a typical object moves in a frame. The picture is blurred by that distance, since a
        temporal gradient measures motion only up to the width of an edge. `scaling` is the paper's C. `renewal` is the
        share of a template that each frame replaces, and `taper` discounts a template's sides. A `deviation`, in
        radians, replaces the one that Eq. 21 predicts.
        """
        self.scaling = scaling
        self.deviation = deviation
        self.renewal = renewal
        self.taper = taper
        self.blur = max(step, MIN_BLUR_PIXELS)
        self.templates: dict[int, Floats] = {}
        """Each target's template, of shape (rows, columns, 3)."""
        self.errors: dict[int, Floats] = {}
        """Each target's running angular error at every pixel of its template, in radians (Eq. 18)."""
        self.grey: Floats | None = None

    def set_frame(self, image: Image) -> None:
        grey = soft_grey(image, self.blur)
        across, down = (cv2.Sobel(grey, cv2.CV_32F, dx, 1 - dx, scale=self.blur / 8) for dx in (1, 0))
        change = grey - (grey if self.grey is None else self.grey)
        self.directions = directions_of(cv2.merge([across, down, change]))
        self.grey = grey

    def start(self, target_rows: Ints, boxes: Floats) -> None:
        for target, box in zip(target_rows, boxes):
            columns, rows = np.clip(np.rint(box[2:]), 1, self.directions.shape[1::-1]).astype(int)
            self.templates[target] = _cut(self.directions, box, rows, columns)
            self.errors[target] = np.zeros((rows, columns))

    def _distances(self, target: int, boxes: Floats) -> Floats:
        """Return the mean angle between the target's template and each box (Eq. 17), with the weights of Eq. 19."""
        weights = np.pi - self.errors[target]
        if self.taper:
            columns = weights.shape[1]
            across = (2 * np.arange(columns) + 1) / columns - 1
            weights = weights * (1 - across**2) ** 2
        return weighted_angles(self.directions, self.templates[target], weights / weights.sum(), boxes)

    def log_likelihoods(self, target_rows: Ints, boxes: Floats, temporal_variances: Floats) -> Floats:
        variances = (
            np.full(len(target_rows), self.deviation**2)
            if self.deviation
            else match_variances(temporal_variances, self.scaling)
        )
        distances = np.array([self._distances(target, particles) for target, particles in zip(target_rows, boxes)])
        return -(distances**2) / (2 * variances[:, None])

    def update(self, target_rows: Ints, boxes: Floats) -> tuple[Floats, Bools]:
        distances = np.empty(len(target_rows))
        for row, (target, box) in enumerate(zip(target_rows, boxes)):
            region = _cut(self.directions, box, *self.errors[target].shape)
            if not self.templates[target][..., 2].any():  # cut from the first frame, which has none before it
                self.templates[target] = region
            distances[row] = self._distances(target, box[None])[0]
            angles = np.arccos(np.clip((region * self.templates[target]).sum(-1), -1, 1))
            self.errors[target] += ERROR_UPDATE_RATE * (angles - self.errors[target])
            self.templates[target] = directions_of((1 - self.renewal) * self.templates[target] + self.renewal * region)
        scores = np.clip(1 - distances / CHANCE_ANGLE, 0, 1)
        return scores, scores > MIN_SEEN_SCORE


@inlined
def _pixel(start: float, extent: float, index: int, count: int) -> int:
    """Return the picture's pixel under pixel `index` of `count`, along one axis of a template stretched over a box."""
    return int(np.floor(start + extent * (index + 0.5) / count))


@inlined
def _arccos(cosine: float) -> float:
    """Approximate the arc cosine to within 1e-4 radians (Abramowitz and Stegun, 4.4.45).

    This is several times faster than the library's function.
    """
    x = min(abs(cosine), 1.0)
    acute = np.sqrt(1 - x) * (1.5707288 + x * (-0.2121144 + x * (0.074261 - 0.0187293 * x)))
    return np.pi / 2 - np.copysign(np.pi / 2 - acute, cosine)


@kernel
def _cut(directions: Floats, box: Floats, rows: int, columns: int) -> Floats:
    """Resample the directions under `box` to shape (rows, columns, 3), with zeros outside the picture."""
    region = np.zeros((rows, columns, 3), np.float32)
    for row in range(rows):
        y = _pixel(box[1], box[3], row, rows)
        for column in range(columns):
            x = _pixel(box[0], box[2], column, columns)
            if 0 <= y < directions.shape[0] and 0 <= x < directions.shape[1]:
                for axis in range(3):
                    region[row, column, axis] = directions[y, x, axis]
    return region


@kernel
def weighted_angles(directions: Floats, template: Floats, weights: Floats, boxes: Floats) -> Floats:
    """Return, for each box, the weighted sum of the angles between the template and the unit vectors under the box.

    Shapes: directions (height, width, 3), template (rows, columns, 3), weights (rows, columns), boxes (n, 4). A pixel
    outside the picture counts as a right angle.
    """
    rows, columns = weights.shape
    sums = np.zeros(len(boxes))
    xs = np.empty(columns, np.int64)
    for n in range(len(boxes)):
        for column in range(columns):
            xs[column] = _pixel(boxes[n, 0], boxes[n, 2], column, columns)
        total = 0.0
        for row in range(rows):
            y = _pixel(boxes[n, 1], boxes[n, 3], row, rows)
            for column in range(columns):
                x = xs[column]
                cosine = 0.0
                if 0 <= y < directions.shape[0] and 0 <= x < directions.shape[1]:
                    for axis in range(3):
                        cosine += directions[y, x, axis] * template[row, column, axis]
                total += weights[row, column] * _arccos(cosine)
        sums[n] = total
    return sums
