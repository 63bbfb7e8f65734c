"""Batches of two-dimensional Gaussian mixtures, which are what every motion prior predicts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .arrays import Floats, draw, length, log_sum_exp, normalise, outer, softmax

MEDIAN_ITERATIONS = 20
"""The number of Weiszfeld iterations in `Mixture.median`."""


def determinant(matrices: Floats) -> Floats:
    return matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]


def mahalanobis_squared(offsets: Floats, covariances: Floats) -> Floats:
    """Return each offset's squared Mahalanobis length. Shapes: (..., 2) and (..., 2, 2), broadcast."""
    x, y = offsets[..., 0], offsets[..., 1]
    form = covariances[..., 1, 1] * x * x - 2 * covariances[..., 0, 1] * x * y + covariances[..., 0, 0] * y * y
    return form / determinant(covariances)


def log_normal(offsets: Floats, covariances: Floats) -> Floats:
    """Return the log density of each offset under a zero-mean, two-dimensional Gaussian, broadcast."""
    return -0.5 * (mahalanobis_squared(offsets, covariances) + np.log(determinant(covariances))) - np.log(2 * np.pi)


@dataclass(frozen=True)
class Mixture:
    """A batch of n mixtures with k components each.

    Shapes: weights (n, k), summing to one; means (n, k, 2); covariances (n, k, 2, 2).
    """

    weights: Floats
    means: Floats
    covariances: Floats

    @classmethod
    def single(cls, mean: Floats, covariance: Floats) -> Self:
        """Make mixtures of one component each. Shapes: mean (n, 2), covariance (n, 2, 2)."""
        return cls(np.ones((len(mean), 1)), mean[:, None], covariance[:, None])

    @classmethod
    def pool(cls, mixtures: Sequence["Mixture"], shares: Floats) -> Self:
        """Return the weighted sum of several batches, row by row. Shape of `shares`: (n, len(mixtures))."""
        weights = [mixture.weights * shares[:, [index]] for index, mixture in enumerate(mixtures)]
        return cls(
            normalise(np.concatenate(weights, 1)),
            np.concatenate([mixture.means for mixture in mixtures], 1),
            np.concatenate([mixture.covariances for mixture in mixtures], 1),
        )

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, rows: Any) -> "Mixture":
        return Mixture(self.weights[rows], self.means[rows], self.covariances[rows])

    def widened(self, covariance: Floats) -> "Mixture":
        """Return the mixtures with independent noise added. Shape of `covariance`: (n, 2, 2)."""
        return Mixture(self.weights, self.means, self.covariances + covariance[:, None])

    def times(self, other: "Mixture") -> "Mixture":
        """Return the normalised product of each mixture with the Gaussian that has the moments of `other`."""
        centre = other.mean()
        wide = self.widened(other.covariance())
        gains = self.covariances @ np.linalg.inv(wide.covariances)
        means = self.means + np.matvec(gains, centre[:, None] - self.means)
        return Mixture(softmax(wide.log_joint(centre)), means, self.covariances - gains @ self.covariances)

    def log_joint(self, points: Floats) -> Floats:
        """Return each component's log weight plus its log density at the points. Shapes: (..., n, 2) to (..., n, k)."""
        with np.errstate(divide="ignore"):
            return np.log(self.weights) + log_normal(points[..., None, :] - self.means, self.covariances)

    def log_density(self, points: Floats) -> Floats:
        """Return each mixture's log density at its points. Shapes: (..., n, 2) to (..., n)."""
        return log_sum_exp(self.log_joint(points))

    def mean(self) -> Floats:
        """Return each mixture's mean. Shape: (n, 2)."""
        return np.einsum("nk,nki->ni", self.weights, self.means)

    def covariance(self) -> Floats:
        """Return each mixture's overall covariance. Shape: (n, 2, 2)."""
        return np.einsum("nk,nkij->nij", self.weights, self.covariances + outer(self.means - self.mean()[:, None]))

    def sample(self, rng: np.random.Generator) -> Floats:
        """Draw one point from each mixture. Both coordinates come from one component."""
        chosen = np.arange(len(self)), draw(self.weights, rng)
        noise = rng.standard_normal((len(self), 2))
        return self.means[chosen] + np.einsum("nij,nj->ni", np.linalg.cholesky(self.covariances[chosen]), noise)

    def median(self) -> Floats:
        """Approximate each mixture's geometric median by Weiszfeld's iteration.

        That is the point of least expected distance, and so the best single guess.
        """
        radii = np.sqrt(np.trace(self.covariances, axis1=2, axis2=3))
        point = self.mean()
        for _ in range(MEDIAN_ITERATIONS):
            pull = normalise(self.weights / np.hypot(length(self.means - point[:, None]), radii))
            point = np.einsum("nk,nki->ni", pull, self.means)
        return point
