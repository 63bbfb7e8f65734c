"""What a motion prior of the scene says of a link, beyond what constant velocity does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...core.arrays import Floats, Ints, diagonal, spaced
from ...core.boxes import ground_points
from ...core.perspective import Perspective
from ...core.prior import VELOCITY_WINDOW, MotionPrior
from ...core.table import Table, make_table
from ...core.threads import by_rows
from ...learn.learning import HORIZON_SECONDS, POOL_TRANSITIONS
from ...learn.priors.constant import ConstantVelocity
from ...learn.priors.nearest import NearestPrior
from ...learn.priors.pool import Pool, PooledPrior
from ...learn.transitions import Observations
from ..kalman import HEIGHT, POSITION, POSITION_VARIANCE, Estimates, channel_boxes
from .bridges import Filtered, log_student
from .chains import Chains, further_along
from .rows import Rows

TRANSITIONS = 4000
LEAST_VELOCITY_SECONDS = 0.15
"""A chain that is shorter than this gives no velocity."""
SHAPE_DRIFT = np.array([0.05, 0.08])
"""The standard deviations, over a second, of the changes in log height and log aspect that perspective leaves."""
GROWTH_ERROR = 0.3
"""The share of the growth by perspective that is added to each."""
SHARES = np.linspace(0.05, 0.95, 10)
LEAST_GAIN = 0.05
"""The prior is used only if it raises the mean log likelihood of held-out links by this much."""
STRONGEST = 4.0
"""The most log likelihood that the prior may take from a link, or that a head's velocity may add."""


class _Ends(NamedTuple):
    """Rows as the filter has them from one side."""

    times: Floats
    points: Floats
    shapes: Floats
    variances: Floats
    """Of each channel."""

    @classmethod
    def of(cls, rows: Rows, estimates: Estimates, numbers: Ints) -> "_Ends":
        values, variances = (estimates.states[numbers, :, field] for field in (POSITION, POSITION_VARIANCE))
        return cls(rows.times[numbers], _ground_points(values), values[:, HEIGHT:], variances)

    def where(self, kept: Ints) -> "_Ends":
        return _Ends(*(each[kept] for each in self))


@dataclass(frozen=True)
class LocalMotion:
    prior: MotionPrior
    constant: ConstantVelocity
    perspective: Perspective
    origin: float = 0.0
    """The time on the prior's clock at which that of the rows reads zero."""

    @classmethod
    def learned(
        cls, filtered: Filtered, labels: Ints, order: Ints, perspective: Perspective, known: Self | None
    ) -> Self:
        """The nearest trajectories among these chains, whose rows `order` lists by label, pooled with a scene's."""
        origin = known.origin if known else 0.0
        perspective = known.perspective if known else perspective
        observations = Observations(_as_tracks(filtered, labels, order, origin), perspective)
        pairs = observations.linked(TRANSITIONS, HORIZON_SECONDS, np.random.default_rng(0))
        constant = ConstantVelocity.fit(pairs)
        prior: MotionPrior = NearestPrior.fit(observations, constant, pairs)
        if known:
            priors = {"none": constant, "own": prior, "scene": known.prior}
            prior = PooledPrior(
                list(priors.values()), Pool.fit(priors, pairs[spaced(len(pairs), POOL_TRANSITIONS)]).weights
            )
        return cls(prior, constant, perspective, origin)

    def log_ratios(self, filtered: Filtered, chains: Chains, tails: Ints, heads: Ints, plain: Floats) -> Floats:
        """The log ratios of `Motion`, which are `plain`, once the prior is mixed in.

        The prior's density is that of constant velocity and an excess. The tracker's own motion replaces the first
        part, and the prior alone weighs the excess. Where the prior falls short of constant velocity, so does the link.
        """

        def some_log_ratios(tails: Ints, heads: Ints, plain: Floats) -> Floats:
            before, after = (
                further_along(filtered.rows.times, *each, VELOCITY_WINDOW)
                for each in ((tails, chains.before), (heads, chains.after))
            )
            earlier, tail = (_Ends.of(filtered.rows, filtered.past, each) for each in (before, tails))
            head, later = (_Ends.of(filtered.rows, filtered.future, each) for each in (heads, after))
            local, constant = self._log_densities((self.prior, self.constant), earlier, tail, head)
            found = plain + np.clip(local - constant, -STRONGEST, 0)
            better = np.flatnonzero(local > constant)
            tail, head, later = (each.where(better) for each in (tail, head, later))
            excess = local[better] + np.log(-np.expm1(constant[better] - local[better]))
            excess += 2 * np.log(filtered.units(tails[better], heads[better]))
            excess += self._shape_log_densities(tail, head) + self._onward_log_ratios(tail, head, later)
            found[better] = np.logaddexp(found[better], excess)
            return found

        return by_rows(some_log_ratios, tails, heads, plain)

    def _log_densities(self, priors: Sequence[MotionPrior], earlier: _Ends, start: _Ends, end: _Ends) -> list[Floats]:
        """Of going from the start to the end, having come from the earlier row."""
        watched, gaps = start.times - earlier.times, end.times - start.times
        watched = np.where(watched > LEAST_VELOCITY_SECONDS, watched, np.nan)[:, None]
        velocities = (start.points - earlier.points) / watched
        states = self.perspective.states(start.points, velocities, start.times + self.origin)
        lever = np.nan_to_num(gaps[:, None] / watched)
        noise = start.variances[:, :HEIGHT] * (1 + lever**2) + end.variances[:, :HEIGHT]
        return [each.predict(states, gaps).widened(diagonal(noise)).log_density(end.points) for each in priors]

    def _onward_log_ratios(self, tail: _Ends, head: _Ends, later: _Ends) -> Floats:
        """How much likelier the head goes on as it does if it came from the tail, than if it is new."""
        found = np.zeros(len(head.times))
        known = np.flatnonzero(later.times - head.times > LEAST_VELOCITY_SECONDS)
        tail, head, later = (each.where(known) for each in (tail, head, later))
        (linked,), (new,) = (self._log_densities([self.prior], each, head, later) for each in (tail, head))
        found[known] = np.minimum(linked - new, STRONGEST)
        return found

    def _shape_log_densities(self, tail: _Ends, head: _Ends) -> Floats | float:
        """Of the change in log height and log aspect, where a box grows as perspective has it."""
        if not tail.shapes.shape[1]:
            return 0.0
        growth = np.log(self.perspective.size(head.points) / self.perspective.size(tail.points))[:, None]
        errors = head.shapes - tail.shapes - growth * (1, 0)
        variances = tail.variances[:, HEIGHT:] + head.variances[:, HEIGHT:] + (GROWTH_ERROR * growth) ** 2
        variances += SHAPE_DRIFT**2 * (head.times - tail.times)[:, None]
        return log_student((errors**2 / variances).sum(1), variances.prod(1))

    def since(self, origin: float) -> Self:
        return replace(self, origin=origin)


def mixture_of(plain: Floats, local: Floats, share: Floats | float) -> Floats:
    """Two log densities, mixed with this share of the second."""
    with np.errstate(divide="ignore"):
        return np.logaddexp(np.log1p(-share) + plain, np.log(share) + local)


def best_share(plain: Floats, local: Floats) -> float:
    """The share that makes these held-out links likeliest, or none if it hardly does."""
    gains = (mixture_of(plain, local, SHARES[:, None]) - plain).mean(1)
    return float(SHARES[gains.argmax()] * (gains.max() > LEAST_GAIN))


def _ground_points(values: Floats) -> Floats:
    return ground_points(channel_boxes(values)) if values.shape[1] > HEIGHT else values


def _as_tracks(filtered: Filtered, labels: Ints, order: Ints, origin: float) -> Table:
    values = (filtered.past.states[order, :, POSITION] + filtered.future.states[order, :, POSITION]) / 2
    return make_table(order, filtered.rows.times[order] + origin, points=_ground_points(values), track_id=labels[order])
