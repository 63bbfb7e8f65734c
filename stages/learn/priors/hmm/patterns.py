"""A motion pattern is the 3D Gaussian of a cuboid's space-time gradients (Kratz and Nishino).

This module blends, compares and clusters patterns, and derives optical flow from them.
"""

import numpy as np

from ....core.arrays import Floats, Ints, outer, unit
from ....core.kernels import inlined, kernel

GRADIENT_VARIANCE_FLOOR = 1.0
"""This is added to every gradient variance, in squared grey levels, since flat and still cuboids are singular."""
FLOW_VARIANCE_FLOOR = 0.02
"""This is added to every variance of a flow, in squared pixels a frame."""
MIN_TEMPORAL_COMPONENT = 0.3
"""Eq. 14 divides by the unit 3D flow's temporal component. Below this, the flow would exceed 3 pixels a frame."""
ZERO_FLOW_RIDGE = np.diag([0.05, 0.05, 0])
"""This is added to the structure tensor, in squared grey levels, and biases an undetermined flow towards zero."""
MIN_EIGENVALUE_RATIO = 2
"""The smallest eigenvalue's eigenvector is trusted only if the middle eigenvalue is this many times as large."""
MEAN = 0
"""A packed pattern is one row of numbers, and its mean starts at this index."""
COVARIANCE = 3
"""The six distinct entries of a packed pattern's covariance start at this index."""
PRECISION = 9
"""The six distinct entries of a packed pattern's inverse covariance start at this index."""
PACKED_LENGTH = 15
"""A packed pattern holds this many numbers."""


def blend_patterns(weights: Floats, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """Moment-match each cell's states to one pattern, and return its mean and covariance (Eq. 9-10).

    Shapes: weights (cells, states), means (cells, states, 3), covariances (cells, states, 3, 3).
    """
    mean = np.einsum("cs,csi->ci", weights, means)
    return mean, np.einsum("cs,csij->cij", weights, covariances + outer(means)) - outer(mean)


def optical_flow(means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """Return each pattern's flow and the flow's covariance, in pixels a frame, from the structure tensor (Eq. 13-15).

    At a plain edge, or in a flat cell, the smallest eigenvalue's eigenvector is arbitrary or lies in the picture's
    plane. There the result is the ridge-regularised least-squares flow: the normal flow at an edge, and zero in a flat
    cell.

    Eq. 15 as printed is not symmetric. Here it takes unit vectors, the transpose for the inverse, and a floor. Shapes:
    (..., 3) and (..., 3, 3), to (..., 2) and (..., 2, 2).
    """
    tensor = covariances + outer(means) + ZERO_FLOW_RIDGE
    values, vectors = np.linalg.eigh(tensor)
    temporal = vectors[..., 2:, 0]
    well_determined = (np.abs(temporal) > MIN_TEMPORAL_COMPONENT) & (
        values[..., 1:2] > MIN_EIGENVALUE_RATIO * values[..., :1]
    )
    normal_flow = -np.linalg.solve(tensor[..., :2, :2], tensor[..., :2, 2:])[..., 0]
    flow = np.where(well_determined, vectors[..., :2, 0] / np.where(well_determined, temporal, 1), normal_flow)
    directions = unit(vectors[..., :2, 1:].mT)
    ratios = np.maximum(values[..., :1], 0) / np.maximum(values[..., 1:], 1e-9)
    return flow, (ratios[..., None, None] * outer(directions)).sum(-3) + FLOW_VARIANCE_FLOOR * np.eye(2)


def temporal_energy(means: Floats, covariances: Floats) -> Floats:
    """Return the mean squared temporal gradient, in squared grey levels. Shapes: (..., 3), (..., 3, 3) to (...)."""
    return covariances[..., 2, 2] + means[..., 2] ** 2


def angular_error(a: Floats, b: Floats) -> Floats:
    """Return the angle in degrees between the flows `a` and `b`, taken as directions (u, v, 1) (Barron et al.)."""
    cosine = ((a * b).sum(-1) + 1) / np.sqrt(((a**2).sum(-1) + 1) * ((b**2).sum(-1) + 1))
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))


@inlined
def _pack(mean: Floats, covariance: Floats, row: Floats) -> None:
    """Write a pattern into `row`: its mean, its floored covariance's six entries, and the six of the inverse."""
    a, b, c = covariance[0, 0] + GRADIENT_VARIANCE_FLOOR, covariance[0, 1], covariance[0, 2]
    d, e, f = covariance[1, 1] + GRADIENT_VARIANCE_FLOOR, covariance[1, 2], covariance[2, 2] + GRADIENT_VARIANCE_FLOOR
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
    """Return the mean of the two Kullback-Leibler divergences between the packed patterns `p` and `q`."""
    x, y, z = p[MEAN] - q[MEAN], p[MEAN + 1] - q[MEAN + 1], p[MEAN + 2] - q[MEAN + 2]
    total = -6.0
    multiplicity = (1, 2, 2, 1, 2, 1)
    for k, product in enumerate((x * x, x * y, x * z, y * y, y * z, z * z)):
        total += multiplicity[k] * (
            p[PRECISION + k] * (q[COVARIANCE + k] + product) + q[PRECISION + k] * (p[COVARIANCE + k] + product)
        )
    return total / 4


@kernel
def divergences(means: Floats, covariances: Floats, state_means: Floats, state_covariances: Floats) -> Floats:
    """Return the symmetric Kullback-Leibler divergence of every pattern from every state of its cell.

    Shapes: patterns (cells, slices, ...) and states (cells, states, ...), to (cells, slices, states).
    """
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
def _add_to_state(
    counts: Floats, means: Floats, covariances: Floats, s: int, count: float, mean: Floats, covariance: Floats
) -> None:
    """Add `count` patterns with the given pooled moments to state `s`, in place (Eq. 4-5)."""
    counts[s] += count
    share = count / counts[s]
    for i in range(3):
        for j in range(3):
            offset_product = (mean[i] - means[s, i]) * (mean[j] - means[s, j])
            covariances[s, i, j] += share * (covariance[i, j] - covariances[s, i, j] + (1 - share) * offset_product)
    for i in range(3):
        means[s, i] += share * (mean[i] - means[s, i])


@kernel
def cluster_online(
    means: Floats, covariances: Floats, counts: Floats, state_means: Floats, state_covariances: Floats, threshold: float
) -> Ints:
    """Cluster one cell's patterns into its states, which are updated in place, and return each pattern's state.

    A pattern joins the nearest state if their divergence is within `threshold`, and otherwise starts a new state. When
    all `len(counts)` states are in use, the two most alike merge to make room. Two states that both existed before the
    call never merge. If the pattern is nearer to a state than any such pair are to each other, it joins that state
    instead.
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
        smallest = np.inf
        for s in range(used):
            distance = _divergence(pattern, states[s])
            if distance < smallest:
                best, smallest = s, distance
        if smallest > threshold and used < len(counts):
            best = used
            used = used + 1
        elif smallest > threshold:
            keep = drop = -1
            for b in range(inherited, used):
                for a in range(b):
                    distance = _divergence(states[a], states[b])
                    if distance < smallest:
                        keep = a
                        drop = b
                        smallest = distance
            if drop >= 0:
                _add_to_state(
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
        _add_to_state(counts, state_means, state_covariances, best, 1.0, means[t], covariances[t])
        _pack(state_means[best], state_covariances[best], states[best])
        labels[t] = best
    return labels
