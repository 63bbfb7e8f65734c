"""Choosing the experts at a point, and following them (Lasdas et al., section 3.3).

Expert 2n is codeword n, and expert 2n + 1 is its reversed copy.

One expert gives both x and y. Drawn separately, as in Eq. 10, they would put paths between the branches of a fork.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.kernels import kernel
from . import gp

STRIDE_SECONDS = 0.25
MOST_STRIDES = 40
"""A prediction steps forward so long at a time, and at most so often."""
SOFTENING_SIZES = 0.03
"""Added to a distance before it is inverted."""
MOST_TURNS = 2
"""An expert whose direction differs by more than so many times `turn` is ruled out."""


class Experts(NamedTuple):
    corner: Floats
    cell: float
    columns: int
    rows: int
    listed: Ints
    """Shape (cells, candidates): the codewords nearest each cell of that grid."""
    paths: Floats
    tangents: Floats
    """Shape (experts, points, 2) both."""
    chords: Floats
    """Unit vectors from each path's start to its end."""
    sizes: Floats
    weights: Floats
    reach: float
    """In sizes."""
    turn: float
    """In radians."""
    alike: float
    """Experts are pooled if the cosine between their chords is greater."""


class Processes(NamedTuple):
    """`centres` and `sizes` have a row per expert; the rest two, for x and y."""

    centres: Floats
    sizes: Floats
    inputs: Floats
    thetas: Floats
    alphas: Floats
    inverses: Floats


@kernel
def _choose(experts: Experts, x: float, y: float, dx: float, dy: float, chosen: Ints, weights: Floats) -> None:
    """Fill in the best experts at a point, by inverse distance (Eq. 9) and, given a heading, by agreement with it."""
    paths = experts.paths
    tangents = experts.tangents
    chords = experts.chords
    column = min(max(int((x - experts.corner[0]) / experts.cell), 0), experts.columns - 1)
    row = min(max(int((y - experts.corner[1]) / experts.cell), 0), experts.rows - 1)
    weights[:] = 0
    strongest = np.zeros(len(weights))
    for word in experts.listed[row * experts.columns + column]:
        forward = 2 * word
        nearest = 0
        least = np.inf
        for k in range(paths.shape[1]):
            squared = (paths[forward, k, 0] - x) ** 2 + (paths[forward, k, 1] - y) ** 2
            if squared < least:
                nearest, least = k, squared
        distance = np.sqrt(least) / experts.sizes[forward]
        along = dx * tangents[forward, nearest, 0] + dy * tangents[forward, nearest, 1]
        for flipped in range(2 if distance < experts.reach else 0):
            expert = forward + flipped
            turns = np.arccos(min(max(along * (1 - 2 * flipped), -1.0), 1.0)) / experts.turn if dx or dy else 0.0
            weight = experts.weights[expert] * np.exp(-0.5 * turns**2) / (distance + SOFTENING_SIZES)
            weight *= turns < MOST_TURNS
            slot = int(weights.argmin())
            for k in range(len(weights) if weight else 0):
                # Neighbouring grid points hold nearly the same codeword. Pooled, they leave places for a rarer branch.
                cosine = chords[expert, 0] * chords[chosen[k], 0] + chords[expert, 1] * chords[chosen[k], 1]
                if weights[k] and cosine > experts.alike:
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
def _ask(processes: Processes, expert: int, x: float, y: float) -> tuple[float, float, float, float]:
    """An expert's velocity at a point, and its variance per axis."""
    centres, sizes, inputs, thetas, alphas, inverses = processes
    size = sizes[expert]
    g = 2 * expert
    u, v = (x - centres[expert, 0]) / size, (y - centres[expert, 1]) / size
    across, across_variance = gp.predict(inputs[g], thetas[g], alphas[g], inverses[g], u, v)
    down, down_variance = gp.predict(inputs[g + 1], thetas[g + 1], alphas[g + 1], inverses[g + 1], u, v)
    return across * size, down * size, across_variance * size**2, down_variance * size**2


@kernel
def ask_each(processes: Processes, points: Floats) -> tuple[Floats, Floats]:
    """The nth expert's velocity and variances at the nth point. Shapes: (n, 2) all."""
    answers = np.empty((len(points), 4))
    for i in range(len(points)):
        answers[i] = _ask(processes, i, points[i, 0], points[i, 1])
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
    """Each chosen expert starts one component, x and y together, which the best expert at each stride continues.

    An object sets out at its own speed, unless that is NaN, and relaxes to the experts' with the time constant.
    Returns the experts and their weights, (n, count); and the components' ends and variances, (n, count, 2).
    """
    chosen, weights = np.zeros((len(dt), count), np.int64), np.zeros((len(dt), count))
    ends, variances = np.zeros((len(dt), count, 2)), np.zeros((len(dt), count, 2))
    successors, shares = np.zeros(count, np.int64), np.zeros(count)
    for i in range(len(dt)):
        _choose(experts, starts[i, 0], starts[i, 1], headings[i, 0], headings[i, 1], chosen[i], weights[i])
        strides = min(max(round(dt[i] / STRIDE_SECONDS), 1), MOST_STRIDES)
        for k in range(count):
            x, y = starts[i, 0], starts[i, 1]
            expert = chosen[i, k]
            for stride in range(strides if weights[i, k] else 0):
                vx, vy, across, down = _ask(processes, expert, x, y)
                speed = max(np.hypot(vx, vy), 1e-9)
                scale = 1.0
                if time_constant and np.isfinite(speeds[i]):
                    scale += (speeds[i] / speed - 1) * np.exp(-(stride + 0.5) * dt[i] / strides / time_constant)
                x, y = x + scale * vx * dt[i] / strides, y + scale * vy * dt[i] / strides
                variances[i, k, 0] += across * (dt[i] / strides) ** 2
                variances[i, k, 1] += down * (dt[i] / strides) ** 2
                if stride % 2 and stride + 1 < strides:
                    _choose(experts, x, y, vx / speed, vy / speed, successors, shares)
                    expert = successors[shares.argmax()] if shares.max() else expert
            ends[i, k, 0], ends[i, k, 1] = x, y
    return chosen, weights, ends, variances
