"""The paper's likelihood: weighted angles between space-time gradients, under a predicted variance (Eq. 16-21).

Eq. 21 is taken as linear in the temporal variance, since the paper's text calls the two variances proportional. Its
constant depends on the intensity scale, which here is 0 to 1, and it has a floor, since a still cell has no variance.
"""

import cv2
import numpy as np

from ...core.arrays import Bools, Floats, Image, Ints
from ...core.images import soft_grey
from ...core.kernels import inlined, kernel

RATE = 0.05
"""The share of each pixel's error renewed each frame: the paper's alpha."""
LEAST_SIGMA = 0.03
CHANCE = np.pi / 2
"""In radians; the second is the mean angle between unrelated gradients."""
LEAST_SCORE = 0.12
LEAST_BLUR_PIXELS = 1.0


def directions_of(gradients: Floats) -> Floats:
    """Unit vectors, and zero where there is no gradient. Shape: (rows, columns, 3)."""
    lengths = np.sqrt(cv2.transform(gradients * gradients, np.ones((1, 3)))) + 1e-6
    return cv2.divide(gradients, cv2.merge([lengths] * 3))


def match_variances(temporal_variances: Floats, scaling: float) -> Floats:
    """Return the likelihood's variance, in squared radians, for each variance of the temporal gradient (Eq. 21).

    `temporal_variances` are in squared grey levels from 0 to 255, and `scaling` is the paper's C.
    """
    return np.maximum(scaling * temporal_variances / 255**2, LEAST_SIGMA**2)


class GradientTemplate:
    """A template holds the gradient's direction at every pixel of the target's first box."""

    def __init__(
        self, step: float, scaling: float, renewal: float, taper: bool, deviation: float | None = None
    ) -> None:
        """`step` is how many pixels a typical object moves in a frame. The picture is blurred by as much, since a
        temporal gradient tells motion only up to the width of an edge. `renewal` is the share of a template that each
        frame replaces. A `deviation`, in radians, replaces the one that Eq. 21 predicts."""
        self.scaling = scaling
        self.deviation = deviation
        self.renewal = renewal
        self.taper = taper
        self.blur = max(step, LEAST_BLUR_PIXELS)
        self.templates: dict[int, Floats] = {}
        """By target. Shape: (rows, columns, 3)."""
        self.errors: dict[int, Floats] = {}
        self.grey: Floats | None = None

    def see(self, image: Image) -> None:
        grey = soft_grey(image, self.blur)
        across, down = (cv2.Sobel(grey, cv2.CV_32F, dx, 1 - dx, scale=self.blur / 8) for dx in (1, 0))
        change = grey - (grey if self.grey is None else self.grey)
        self.directions = directions_of(cv2.merge([across, down, change]))
        self.grey = grey

    def start(self, which: Ints, boxes: Floats) -> None:
        for target, box in zip(which, boxes):
            columns, rows = np.clip(np.rint(box[2:]), 1, self.directions.shape[1::-1]).astype(int)
            self.templates[target] = _cut(self.directions, box, rows, columns)
            self.errors[target] = np.zeros((rows, columns))

    def _distances(self, target: int, boxes: Floats) -> Floats:
        """Eq. 17, with the weights of Eq. 19."""
        weights = np.pi - self.errors[target]
        if self.taper:
            columns = weights.shape[1]
            across = (2 * np.arange(columns) + 1) / columns - 1
            weights = weights * (1 - across**2) ** 2
        return weighted_angles(self.directions, self.templates[target], weights / weights.sum(), boxes)

    def log_likelihoods(self, which: Ints, boxes: Floats, changes: Floats) -> Floats:
        variances = np.full(len(which), self.deviation**2) if self.deviation else match_variances(changes, self.scaling)
        distances = np.array([self._distances(target, particles) for target, particles in zip(which, boxes)])
        return -(distances**2) / (2 * variances[:, None])

    def update(self, which: Ints, boxes: Floats) -> tuple[Floats, Bools]:
        distances = np.empty(len(which))
        for row, (target, box) in enumerate(zip(which, boxes)):
            region = _cut(self.directions, box, *self.errors[target].shape)
            if not self.templates[target][..., 2].any():  # cut from the first frame, which has none before it
                self.templates[target] = region
            distances[row] = self._distances(target, box[None])[0]
            angles = np.arccos(np.clip((region * self.templates[target]).sum(-1), -1, 1))
            self.errors[target] += RATE * (angles - self.errors[target])
            self.templates[target] = directions_of((1 - self.renewal) * self.templates[target] + self.renewal * region)
        scores = np.clip(1 - distances / CHANCE, 0, 1)
        return scores, scores > LEAST_SCORE


@inlined
def _pixel(start: float, extent: float, index: int, count: int) -> int:
    """Along one axis, the picture's pixel under a template's, when the template is stretched over a box."""
    return int(np.floor(start + extent * (index + 0.5) / count))


@inlined
def _arccos(cosine: float) -> float:
    """To within 1e-4 radians, and several times faster than the library's (Abramowitz and Stegun, 4.4.45)."""
    x = min(abs(cosine), 1.0)
    acute = np.sqrt(1 - x) * (1.5707288 + x * (-0.2121144 + x * (0.074261 - 0.0187293 * x)))
    return np.pi / 2 - np.copysign(np.pi / 2 - acute, cosine)


@kernel
def _cut(directions: Floats, box: Floats, rows: int, columns: int) -> Floats:
    """Zero outside the picture."""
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
    """For each box, the weighted sum of the angles between the template and the unit vectors under it.

    Shapes: directions (height, width, 3), template (rows, columns, 3), weights (rows, columns), boxes (n, 4).
    A pixel outside the picture is at right angles to any other.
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
