"""The place-dependent part of a link's motion term: what a motion prior predicts beyond constant velocity."""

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
from ...learn.learning import MAX_TRANSITION_SECONDS, POOL_TRANSITIONS
from ...learn.priors.constant import ConstantVelocity
from ...learn.priors.nearest import NearestPrior
from ...learn.priors.pool import Pool, PooledPrior
from ...learn.transitions import Observations
from ..kalman import HEIGHT, POSITION, POSITION_VARIANCE, Estimates, channel_boxes
from .bridges import FilteredDetections, log_student
from .detections import DetectionArrays
from .tracklets import Tracklets, further_along

TRAINING_TRANSITIONS = 4000
"""This many transitions are drawn from the tracklets to fit constant velocity and tune the `nearest` prior."""
MIN_VELOCITY_SECONDS = 0.15
"""A tracklet that is shorter than this many seconds gives the prior no velocity."""
SHAPE_DRIFT = np.array([0.05, 0.08])
"""The standard deviations of a second's change in log height and log aspect, beyond what perspective explains."""
GROWTH_ERROR = 0.3
"""This share of the growth that perspective predicts is added in quadrature to each `SHAPE_DRIFT`."""
CANDIDATE_SHARES = np.linspace(0.05, 0.95, 10)
"""The prior's share of the motion mixture is chosen among these values."""
MIN_MEAN_GAIN = 0.05
"""The prior is used only if it raises the mean log likelihood of held-out links by more than this."""
MAX_PRIOR_LOG_RATIO = 4.0
"""The prior subtracts at most this from a link's log ratio, and the head's onward motion adds at most this."""


class _Ends(NamedTuple):
    """The states of some detections, as either the forward or the backward filter estimates them."""

    times: Floats
    points: Floats
    """The points at which the objects touch the ground."""
    shapes: Floats
    """The log heights and log aspects. There are no columns for points."""
    variances: Floats
    """The variance of each channel's value. Shape: (detections, channels)."""

    @classmethod
    def of(cls, detections: DetectionArrays, estimates: Estimates, numbers: Ints) -> "_Ends":
        values, variances = (estimates.states[numbers, :, field] for field in (POSITION, POSITION_VARIANCE))
        return cls(detections.times[numbers], _ground_points(values), values[:, HEIGHT:], variances)

    def where(self, kept: Ints) -> "_Ends":
        return _Ends(*(each[kept] for each in self))


@dataclass(frozen=True)
class LocalMotionModel:
    """A motion prior, with the constant-velocity prior that it is compared against."""

    prior: MotionPrior
    constant: ConstantVelocity
    perspective: Perspective
    origin: float = 0.0
    """The time on the prior's clock at which the detections' clock reads zero."""

    @classmethod
    def learned(
        cls, filtered: FilteredDetections, labels: Ints, order: Ints, perspective: Perspective, known: Self | None
    ) -> Self:
        """Fit the `nearest` prior to the tracklets whose detections `order` lists by label.

        If a scene's prior is `known`, the result pools both priors with constant velocity.
        """
        origin = known.origin if known else 0.0
        perspective = known.perspective if known else perspective
        observations = Observations(_as_tracks(filtered, labels, order, origin), perspective)
        pairs = observations.linked(TRAINING_TRANSITIONS, MAX_TRANSITION_SECONDS, np.random.default_rng(0))
        constant = ConstantVelocity.fit(pairs)
        prior: MotionPrior = NearestPrior.fit(observations, constant, pairs)
        if known:
            priors = {"none": constant, "own": prior, "scene": known.prior}
            prior = PooledPrior(
                list(priors.values()), Pool.fit(priors, pairs[spaced(len(pairs), POOL_TRANSITIONS)]).weights
            )
        return cls(prior, constant, perspective, origin)

    def log_ratios(
        self, filtered: FilteredDetections, tracklets: Tracklets, tails: Ints, heads: Ints, plain: Floats
    ) -> Floats:
        """Return the links' motion terms under the prior, given those of `MotionModel` as `plain`.

        The prior's density is split into that of constant velocity and an excess. The tracker's own motion model
        replaces the first part, and the excess is added to it. Where the prior's density is below that of constant
        velocity, the link is lowered by their ratio.
        """

        def some_log_ratios(tails: Ints, heads: Ints, plain: Floats) -> Floats:
            before, after = (
                further_along(filtered.detections.times, *each, VELOCITY_WINDOW)
                for each in ((tails, tracklets.before), (heads, tracklets.after))
            )
            earlier, tail = (_Ends.of(filtered.detections, filtered.past, each) for each in (before, tails))
            head, later = (_Ends.of(filtered.detections, filtered.future, each) for each in (heads, after))
            local, constant = self._log_densities((self.prior, self.constant), earlier, tail, head)
            found = plain + np.clip(local - constant, -MAX_PRIOR_LOG_RATIO, 0)
            better = np.flatnonzero(local > constant)
            tail, head, later = (each.where(better) for each in (tail, head, later))
            excess = local[better] + np.log(-np.expm1(constant[better] - local[better]))
            excess += 2 * np.log(filtered.units(tails[better], heads[better]))
            excess += self._shape_log_densities(tail, head) + self._onward_log_ratios(tail, head, later)
            found[better] = np.logaddexp(found[better], excess)
            return found

        return by_rows(some_log_ratios, tails, heads, plain)

    def _log_densities(self, priors: Sequence[MotionPrior], earlier: _Ends, start: _Ends, end: _Ends) -> list[Floats]:
        """Return each prior's log density of `end`, for an object at `start` with its velocity since `earlier`."""
        baseline, gaps = start.times - earlier.times, end.times - start.times
        baseline = np.where(baseline > MIN_VELOCITY_SECONDS, baseline, np.nan)[:, None]
        velocities = (start.points - earlier.points) / baseline
        states = self.perspective.states(start.points, velocities, start.times + self.origin)
        lever = np.nan_to_num(gaps[:, None] / baseline)
        noise = start.variances[:, :HEIGHT] * (1 + lever**2) + end.variances[:, :HEIGHT]
        return [each.predict(states, gaps).widened(diagonal(noise)).log_density(end.points) for each in priors]

    def _onward_log_ratios(self, tail: _Ends, head: _Ends, later: _Ends) -> Floats:
        """Return the log ratio of the head's next move if the object came from the tail, to that if it is new."""
        found = np.zeros(len(head.times))
        known = np.flatnonzero(later.times - head.times > MIN_VELOCITY_SECONDS)
        tail, head, later = (each.where(known) for each in (tail, head, later))
        (linked,), (new,) = (self._log_densities([self.prior], each, head, later) for each in (tail, head))
        found[known] = np.minimum(linked - new, MAX_PRIOR_LOG_RATIO)
        return found

    def _shape_log_densities(self, tail: _Ends, head: _Ends) -> Floats | float:
        """Return the log density of the change in log height and log aspect, about what perspective predicts."""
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
    """Return the log density of a mixture that gives `share` to `local` and the rest to `plain`, both logarithms."""
    with np.errstate(divide="ignore"):
        return np.logaddexp(np.log1p(-share) + plain, np.log(share) + local)


def best_share(plain: Floats, local: Floats) -> float:
    """Return the prior's share that makes these held-out links likeliest, or zero if the gain is too small."""
    gains = (mixture_of(plain, local, CANDIDATE_SHARES[:, None]) - plain).mean(1)
    return float(CANDIDATE_SHARES[gains.argmax()] * (gains.max() > MIN_MEAN_GAIN))


def _ground_points(values: Floats) -> Floats:
    return ground_points(channel_boxes(values)) if values.shape[1] > HEIGHT else values


def _as_tracks(filtered: FilteredDetections, labels: Ints, order: Ints, origin: float) -> Table:
    """Return the detections in `order` as a table of tracks, at the mean of the two filters' positions."""
    values = (filtered.past.states[order, :, POSITION] + filtered.future.states[order, :, POSITION]) / 2
    return make_table(
        order, filtered.detections.times[order] + origin, points=_ground_points(values), track_id=labels[order]
    )
