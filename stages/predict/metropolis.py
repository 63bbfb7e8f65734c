"""Metropolis-Hastings sampling of transitions, and likely paths (Saleemi, Shafique and Shah, sections 3.2 and 4.1).

The paper's Fig. 4 targets the destination's marginal density, with a proposal whose width in pixels is the duration
in milliseconds, and an acceptance ratio that does not match that proposal. Here the target is the conditional density,
and the proposal is symmetric and scaled to the target. The paper ends a path when its weights grow uneven or its chain
stops moving. Here particles with uneven weights are resampled, so that paths end where tracks do.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat

from ..core.arrays import Bools, Floats, Ints, draw, length, normalise, softmax
from ..core.mixture import Mixture
from ..core.settings import Settings

PROPOSALS: dict[str, Callable[[np.random.Generator, tuple[int, ...]], Floats]] = {
    "gaussian": lambda rng, shape: rng.standard_normal(shape),
    "uniform": lambda rng, shape: np.sqrt(3) * rng.uniform(-1, 1, shape),
    "epanechnikov": lambda rng, shape: np.sqrt(5) * (2 * rng.beta(2, 2, shape) - 1),
}
"""The proposal densities by name. Each has unit variance and is symmetric, so it cancels from the acceptance ratio."""
SCALES = (2.0, 0.5, 0.15, 0.04)
"""The widths of successive proposals, in the target's deviations. Long moves cross modes, and short ones climb them."""
BURN_IN = 10
"""With `carry_over`, a path's first chains start at random nearby points, so they run this many times as long."""
BRANCH_RADIUS_STEPS = 0.1
"""Particles are on the same branch as a drawn particle if they are within this share of its step from it."""


class MetropolisSettings(Settings):
    """The sampler that `simulate` and `track --method persistent` use when `enabled`."""

    enabled: bool = False
    """Sample by Metropolis-Hastings, as the paper does. Off, the mixture is sampled exactly, which is quicker."""
    proposal: Literal["gaussian", "uniform", "epanechnikov"] = "gaussian"
    """The shape of the proposal density. It changes how many moves are accepted, but not what is sampled."""
    iterations: int = Field(30, ge=1, le=100_000)
    """The moves that each chain proposes per step. More brings the samples nearer the target, and takes longer."""
    particles: int = Field(24, ge=2, le=10_000)
    """The chains per path, and with `persistent.propagate` the particles per track. More is steadier, and slower."""
    resample_variance: PositiveFloat = 1.0
    """Resample once the weights' variance, divided by their squared mean, passes this. Higher resamples less often."""
    carry_over: bool = False
    """Start chains at the last step's particles, as the paper does, not at kernels. They then miss sharp turns."""
    weighted_mean: bool = False
    """Continue a path from the mean of all particles, as the paper does. At a fork, that falls between the branches."""


def metropolis(
    target: Mixture, points: Floats, settings: MetropolisSettings, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Run a Metropolis chain on `target` from each of `points`, of shape (chains, len(target), 2).

    Returns the chains' last points, and the share of the moves that were accepted.
    """
    spread = np.sqrt(np.diagonal(target.covariance(), axis1=1, axis2=2))
    density = target.log_density(points)
    accepted = 0.0
    for iteration in range(settings.iterations):
        proposed = points + spread * SCALES[iteration % len(SCALES)] * PROPOSALS[settings.proposal](rng, points.shape)
        proposed_density = target.log_density(proposed)
        taken = np.log(rng.random(density.shape)) < proposed_density - density
        points, density = np.where(taken[..., None], proposed, points), np.where(taken, proposed_density, density)
        accepted += taken.mean() / settings.iterations
    return points, float(accepted)


def weighted_estimate(prediction: Mixture, predicted: Floats, observed: Floats) -> Floats:
    """Average the predicted and observed points, each weighted by its density (Eq. 6). Shapes: (n, 2)."""
    both = np.stack([predicted, observed])
    return np.einsum("nk,kni->ni", softmax(prediction.log_density(both).T), both)


def needs_resampling(weights: Floats, settings: MetropolisSettings) -> Bools:
    """Mark the rows of normalised weights, of shape (n, particles), that vary enough to need resampling."""
    return weights.var(1) * weights.shape[1] ** 2 > settings.resample_variance


class Particles:
    """The weighted future states of several paths, kept as steps from each path's present point."""

    def __init__(self, reach: Floats, settings: MetropolisSettings, rng: np.random.Generator) -> None:
        """`reach` is the longest first step of each path along either axis, in pixels."""
        self.settings, self.rng = settings, rng
        self.steps = rng.uniform(-1, 1, (settings.particles, len(reach), 2)) * reach[:, None]
        self.weights, self.fresh = np.ones((len(reach), settings.particles)), np.ones(len(reach), bool)

    def advance(self, rows: Ints, here: Floats, target: Mixture) -> Floats:
        """Return the next point of the paths `rows`, which are at `here` and move by `target` (Fig. 4 and Eq. 5)."""
        rng = self.rng
        paths = np.arange(len(rows))
        points: Floats = here + self.steps[:, rows]
        carry_over = self.settings.carry_over
        if not carry_over:
            components = draw(np.broadcast_to(target.weights, (len(points), *target.weights.shape)), rng)
            points = target.means[paths, components]
        for _ in range(BURN_IN if carry_over and self.fresh[rows].any() else 1):
            points = metropolis(target, points, self.settings, rng)[0]
        self.fresh[rows] = False
        density = target.log_density(points).T
        weights = normalise(self.weights[rows] ** carry_over * np.exp(density - density.max(1, keepdims=True)))
        averaging = weights
        if not self.settings.weighted_mean:
            # The chains already follow the target, so an unweighted draw takes each branch in its true share.
            leader = points[rng.integers(len(points), size=len(rows)), paths]
            averaging = normalise(weights * (length(points - leader) <= BRANCH_RADIUS_STEPS * length(leader - here)).T)
        chosen = np.einsum("np,pni->ni", averaging, points)
        resampled = needs_resampling(weights, self.settings)
        redrawn = draw(np.broadcast_to(weights, (len(points), *weights.shape)), rng)
        self.steps[:, rows] = np.where(resampled[:, None], points[redrawn, paths], points) - here
        self.weights[rows] = np.where(resampled[:, None], 1.0, weights)
        return chosen
