"""Selection of the local experts at a point, and prediction by stepping along them (Lasdas et al., section 3.3).

An expert is a codeword with its two Gaussian processes. Expert 2n is codeword n, and expert 2n + 1 is its reversed
copy.

One expert gives both x and y. If the two were drawn separately, as in Eq. 10, paths would fall between the branches of
a fork.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.kernels import kernel
from . import gp

STEP_SECONDS = 0.25
"""A prediction advances in steps of about this duration."""
MAX_STEPS = 40
"""A prediction takes at most this many steps, so a very long horizon has longer steps."""
SOFTENING_SIZES = 0.03
"""This length, in object sizes, is added to a distance before it is inverted into a weight."""
MAX_TURN_DEVIATIONS = 2
"""An expert is ruled out if its direction differs from the heading by this many times `Experts.turn`."""


class Experts(NamedTuple):
    """The arrays from which the kernels select experts. The first four fields describe the look-up grid."""

    corner: Floats
    cell: float
    columns: int
    rows: int
    candidates: Ints
    """The codewords nearest to each grid cell. Shape: (cells, candidates)."""
    paths: Floats
    """Each expert's path, in pixels. Shape: (experts, points, 2)."""
    tangents: Floats
    """The unit tangent at each point of `paths`, in the same shape."""
    chords: Floats
    """The unit vector from each path's start to its end."""
    sizes: Floats
    """The object size at each expert, in pixels."""
    weights: Floats
    """Each expert's weight before distance and direction are considered."""
    reach: float
    """An expert applies only within this distance of its path, in object sizes."""
    turn: float
    """The standard deviation of the angle between a heading and an expert's direction, in radians."""
    pooling_cosine: float
    """Two experts are pooled into one component if the cosine between their chords exceeds this value."""


class Processes(NamedTuple):
    """The experts' fitted Gaussian processes, with `alphas` and `inverses` as `gp.solve` returns them.

    `centres` and `sizes` have one row per expert. The other fields have two, for x and for y.
    """

    centres: Floats
    sizes: Floats
    inputs: Floats
    thetas: Floats
    alphas: Floats
    inverses: Floats


@kernel
def _choose(experts: Experts, x: float, y: float, dx: float, dy: float, chosen: Ints, weights: Floats) -> None:
    """Write the best experts at (x, y) into `chosen`, and their weights into `weights`.

    A weight is the inverse distance to the expert's path (Eq. 9), times the expert's agreement with the unit heading
    (dx, dy). A heading of (0, 0) means that the direction is unknown.
    """
    paths = experts.paths
    tangents = experts.tangents
    chords = experts.chords
    column = min(max(int((x - experts.corner[0]) / experts.cell), 0), experts.columns - 1)
    row = min(max(int((y - experts.corner[1]) / experts.cell), 0), experts.rows - 1)
    weights[:] = 0
    strongest = np.zeros(len(weights))
    for word in experts.candidates[row * experts.columns + column]:
        forward = 2 * word
        nearest = 0
        min_squared = np.inf
        for k in range(paths.shape[1]):
            squared = (paths[forward, k, 0] - x) ** 2 + (paths[forward, k, 1] - y) ** 2
            if squared < min_squared:
                nearest, min_squared = k, squared
        distance = np.sqrt(min_squared) / experts.sizes[forward]
        along = dx * tangents[forward, nearest, 0] + dy * tangents[forward, nearest, 1]
        for flipped in range(2 if distance < experts.reach else 0):
            expert = forward + flipped
            deviations = np.arccos(min(max(along * (1 - 2 * flipped), -1.0), 1.0)) / experts.turn if dx or dy else 0.0
            weight = experts.weights[expert] * np.exp(-0.5 * deviations**2) / (distance + SOFTENING_SIZES)
            weight *= deviations < MAX_TURN_DEVIATIONS
            slot = int(weights.argmin())
            for k in range(len(weights) if weight else 0):
                # Neighbouring grid points hold nearly the same codeword. Pooling them frees a slot for a rarer branch.
                cosine = chords[expert, 0] * chords[chosen[k], 0] + chords[expert, 1] * chords[chosen[k], 1]
                if weights[k] and cosine > experts.pooling_cosine:
                    slot = -1
                    weights[k] += weight
                    if weight > strongest[k]:
                        chosen[k], strongest[k] = expert, weight
                    break
            if slot >= 0 and weight > weights[slot]:
                chosen[slot] = expert
                weights[slot] = weight
                strongest[slot] = weight


@kernel
def _predict_velocity(processes: Processes, expert: int, x: float, y: float) -> tuple[float, float, float, float]:
    """Return an expert's velocity at (x, y) in pixels per second, followed by its variance in x and in y."""
    centres, sizes, inputs, thetas, alphas, inverses = processes
    size = sizes[expert]
    g = 2 * expert
    u, v = (x - centres[expert, 0]) / size, (y - centres[expert, 1]) / size
    vx, x_variance = gp.predict(inputs[g], thetas[g], alphas[g], inverses[g], u, v)
    vy, y_variance = gp.predict(inputs[g + 1], thetas[g + 1], alphas[g + 1], inverses[g + 1], u, v)
    return vx * size, vy * size, x_variance * size**2, y_variance * size**2


@kernel
def predict_each(processes: Processes, points: Floats) -> tuple[Floats, Floats]:
    """Return the velocity and the variances that expert i predicts at point i. All three arrays have shape (n, 2)."""
    answers = np.empty((len(points), 4))
    for i in range(len(points)):
        answers[i] = _predict_velocity(processes, i, points[i, 0], points[i, 1])
    return answers[:, :2], answers[:, 2:]


@kernel
def roll_out(
    experts: Experts,
    processes: Processes,
    starts: Floats,
    headings: Floats,
    speeds: Floats,
    time_constant: float,
    dt: Floats,
    count: int,
) -> tuple[Ints, Floats, Floats, Floats]:
    """Predict up to `count` mixture components for each start, `dt` seconds ahead.

    Each expert chosen at the start begins one component, which then follows the best local expert, chosen anew every
    second step. An object sets out at its own speed, unless that is NaN, and relaxes to the experts' speed with
    `time_constant`. The results are the first experts and their weights, of shape (n, count), and the components' end
    points and variances, of shape (n, count, 2).
    """
    chosen, weights = np.zeros((len(dt), count), np.int64), np.zeros((len(dt), count))
    ends, variances = np.zeros((len(dt), count, 2)), np.zeros((len(dt), count, 2))
    successors, shares = np.zeros(count, np.int64), np.zeros(count)
    for i in range(len(dt)):
        _choose(experts, starts[i, 0], starts[i, 1], headings[i, 0], headings[i, 1], chosen[i], weights[i])
        steps = min(max(round(dt[i] / STEP_SECONDS), 1), MAX_STEPS)
        for k in range(count):
            x, y = starts[i, 0], starts[i, 1]
            expert = chosen[i, k]
            for step in range(steps if weights[i, k] else 0):
                vx, vy, x_variance, y_variance = _predict_velocity(processes, expert, x, y)
                speed = max(np.hypot(vx, vy), 1e-9)
                scale = 1.0
                if time_constant and np.isfinite(speeds[i]):
                    scale += (speeds[i] / speed - 1) * np.exp(-(step + 0.5) * dt[i] / steps / time_constant)
                x, y = x + scale * vx * dt[i] / steps, y + scale * vy * dt[i] / steps
                variances[i, k, 0] += x_variance * (dt[i] / steps) ** 2
                variances[i, k, 1] += y_variance * (dt[i] / steps) ** 2
                if step % 2 and step + 1 < steps:
                    _choose(experts, x, y, vx / speed, vy / speed, successors, shares)
                    expert = successors[shares.argmax()] if shares.max() else expert
            ends[i, k, 0], ends[i, k, 1] = x, y
    return chosen, weights, ends, variances
