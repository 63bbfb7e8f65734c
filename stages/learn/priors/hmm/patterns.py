"""Arithmetic on motion patterns: three-dimensional Gaussians of space-time gradients (Kratz and Nishino)."""

import numpy as np

from ....core.arrays import Floats, Ints, outer, unit
from ....core.kernels import inlined, kernel

FLOOR = 1.0
"""Added to every gradient variance, in squared grey levels: flat and still cuboids are singular."""
FLOW_FLOOR = 0.02
"""The least variance of a flow, in squared pixels a frame."""
LEAST_THIRD = 0.3
"""Of the unit 3D flow, whose third component is divided by. Less would mean over three pixels a frame."""
REST_RIDGE = np.diag([0.05, 0.05, 0])
"""Added to the structure tensor, in squared grey levels: the pull towards rest."""
LEAST_EIGENVALUE_RATIO = 2
"""Of the middle one to the least, for the least's direction to be determined."""
MEAN = 0
COVARIANCE = 3
PRECISION = 9
PACKED_LENGTH = 15
"""Where each part of a packed pattern starts, and its length. A symmetric matrix takes six places."""


def blend_patterns(weights: Floats, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """Moment-match each cell's states to one pattern (Eq. 9-10). Shapes: (cells, states), then with (3) and (3, 3)."""
    mean = np.einsum("cs,csi->ci", weights, means)
    return mean, np.einsum("cs,csij->cij", weights, covariances + outer(means)) - outer(mean)


def optical_flow(means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """The flow and its covariance from the structure tensor, in pixels a frame (Eq. 13-15).

    At a plain edge, or in a flat cell, the least eigenvector is arbitrary or lies in the picture's plane. There the
    flow is the least-squares one with a slight pull towards rest: the normal flow, or none.

    Eq. 15 as printed is not symmetric. Here it takes unit vectors, the transpose for the inverse, and a floor.
    """
    tensor = covariances + outer(means) + REST_RIDGE
    values, vectors = np.linalg.eigh(tensor)
    third = vectors[..., 2:, 0]
    sound = (np.abs(third) > LEAST_THIRD) & (values[..., 1:2] > LEAST_EIGENVALUE_RATIO * values[..., :1])
    normal = -np.linalg.solve(tensor[..., :2, :2], tensor[..., :2, 2:])[..., 0]
    flow = np.where(sound, vectors[..., :2, 0] / np.where(sound, third, 1), normal)
    directions = unit(vectors[..., :2, 1:].mT)
    ratios = np.maximum(values[..., :1], 0) / np.maximum(values[..., 1:], 1e-9)
    return flow, (ratios[..., None, None] * outer(directions)).sum(-3) + FLOW_FLOOR * np.eye(2)


def temporal_energy(means: Floats, covariances: Floats) -> Floats:
    """The mean squared change a frame, in grey levels. Shapes: (..., 3), (..., 3, 3) to (...)."""
    return covariances[..., 2, 2] + means[..., 2] ** 2


def angular_error(a: Floats, b: Floats) -> Floats:
    """Between flows as space-time directions (Barron et al.), in degrees."""
    cosine = ((a * b).sum(-1) + 1) / np.sqrt(((a**2).sum(-1) + 1) * ((b**2).sum(-1) + 1))
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))


@inlined
def _pack(mean: Floats, covariance: Floats, row: Floats) -> None:
    """Fill a row with the mean, the floored covariance's six entries, and its inverse's."""
    a, b, c = covariance[0, 0] + FLOOR, covariance[0, 1], covariance[0, 2]
    d, e, f = covariance[1, 1] + FLOOR, covariance[1, 2], covariance[2, 2] + FLOOR
    determinant = a * (d * f - e * e) + b * (c * e - b * f) + c * (b * e - c * d)
    cofactors = (d * f - e * e, c * e - b * f, b * e - c * d, a * f - c * c, b * c - a * e, a * d - b * b)
    for k, value in enumerate((a, b, c, d, e, f)):
        row[COVARIANCE + k] = value
        row[PRECISION + k] = cofactors[k] / determinant
    row[MEAN] = mean[0]
    row[MEAN + 1] = mean[1]
    row[MEAN + 2] = mean[2]


@inlined
def _divergence(p: Floats, q: Floats) -> float:
    """The mean of the two Kullback-Leibler divergences between packed patterns."""
    x, y, z = p[MEAN] - q[MEAN], p[MEAN + 1] - q[MEAN + 1], p[MEAN + 2] - q[MEAN + 2]
    total = -6.0
    twice = (1, 2, 2, 1, 2, 1)
    for k, product in enumerate((x * x, x * y, x * z, y * y, y * z, z * z)):
        total += twice[k] * (
            p[PRECISION + k] * (q[COVARIANCE + k] + product) + q[PRECISION + k] * (p[COVARIANCE + k] + product)
        )
    return total / 4


@kernel
def divergences(means: Floats, covariances: Floats, state_means: Floats, state_covariances: Floats) -> Floats:
    """Of every pattern from every state of its cell. Shapes: (cells, t, ...), (cells, s, ...) to (cells, t, s)."""
    found = np.empty((len(means), means.shape[1], state_means.shape[1]))
    states, pattern = np.empty((state_means.shape[1], PACKED_LENGTH)), np.empty(PACKED_LENGTH)
    for cell in range(len(means)):
        for s in range(len(states)):
            _pack(state_means[cell, s], state_covariances[cell, s], states[s])
        for t in range(means.shape[1]):
            _pack(means[cell, t], covariances[cell, t], pattern)
            for s in range(len(states)):
                found[cell, t, s] = _divergence(pattern, states[s])
    return found


@kernel
def _absorb(
    counts: Floats, means: Floats, covariances: Floats, s: int, count: float, mean: Floats, spread: Floats
) -> None:
    """Add patterns to a state, keeping its moments exact (Eq. 4-5)."""
    counts[s] += count
    share = count / counts[s]
    for i in range(3):
        for j in range(3):
            apart = (mean[i] - means[s, i]) * (mean[j] - means[s, j])
            covariances[s, i, j] += share * (spread[i, j] - covariances[s, i, j] + (1 - share) * apart)
    for i in range(3):
        means[s, i] += share * (mean[i] - means[s, i])


@kernel
def cluster_online(
    means: Floats, covariances: Floats, counts: Floats, state_means: Floats, state_covariances: Floats, threshold: float
) -> Ints:
    """One cell's patterns into its states, which are updated in place; returns each pattern's state.

    A pattern joins the nearest state within the threshold, else founds one. With every place taken, the two most
    alike states merge to make room, unless the pattern is nearer a state than they are to each other, or they were
    there before the call.
    """
    labels = np.empty(len(means), np.int64)
    inherited = int((counts > 0).sum())
    states = np.empty((len(counts), PACKED_LENGTH))
    pattern = np.empty(PACKED_LENGTH)
    used = inherited
    for s in range(used):
        _pack(state_means[s], state_covariances[s], states[s])
    for t in range(len(means)):
        _pack(means[t], covariances[t], pattern)
        best = 0
        least = np.inf
        for s in range(used):
            distance = _divergence(pattern, states[s])
            if distance < least:
                best, least = s, distance
        if least > threshold and used < len(counts):
            best = used
            used = used + 1
        elif least > threshold:
            keep = drop = -1
            for b in range(inherited, used):
                for a in range(b):
                    distance = _divergence(states[a], states[b])
                    if distance < least:
                        keep = a
                        drop = b
                        least = distance
            if drop >= 0:
                _absorb(
                    counts,
                    state_means,
                    state_covariances,
                    keep,
                    counts[drop],
                    state_means[drop],
                    state_covariances[drop],
                )
                _pack(state_means[keep], state_covariances[keep], states[keep])
                for earlier in range(t):
                    labels[earlier] = keep if labels[earlier] == drop else labels[earlier]
                best = drop
                counts[drop] = 0
        _absorb(counts, state_means, state_covariances, best, 1.0, means[t], covariances[t])
        _pack(state_means[best], state_covariances[best], states[best])
        labels[t] = best
    return labels
