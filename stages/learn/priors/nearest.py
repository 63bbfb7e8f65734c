"""The nearest-trajectories prior: an object moves as earlier ones did that passed there with a similar velocity.

Each neighbour gives one component of the mixture. Since whole paths are kept, a neighbour gives a prediction for any
duration. Constant velocity is mixed in, and takes over where no neighbour is close.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import scipy

from ...core.arrays import TINY, Bools, Floats, Ints, length, spaced
from ...core.fitting import fit_by_scoring
from ...core.kernels import inlined, kernel
from ...core.mixture import Mixture
from ...core.perspective import Perspective
from ...core.prior import States
from ...core.stored import stored_keys
from ...core.table import DAY_SECONDS, time_of_day_apart, track_bounds
from ..training import Fitted, Training
from ..transitions import Observations, Transitions
from .constant import ConstantVelocity
from .kde import OWN_SECONDS

NEIGHBOURS = 24
"""The number of neighbours, and so of learned components, in a prediction."""
ROW_SECONDS = 0.2
"""Paths are thinned to about one row in this time."""
SPACING_SIZES = 0.3
"""A path has a new candidate for the neighbour search each time that it has moved this many object sizes."""
SPACING_SECONDS = 4.0
"""A path that stands still has a new candidate after each interval of this length."""
OWN_PATH_SIZES = 0.3
"""A path that is within this many object sizes of an object at the same time is the object's own, and is left out."""
OWN_SLACK_SECONDS = 1e-3
"""The tolerance for rounding when a time is compared with a path's first and last times."""
SEARCH_SECONDS = 2.0
"""In the search, a difference in velocity counts as the distance that it makes in this time."""
MAX_TUNING_PAIRS = 300
"""The kernels are tuned on at most this many transitions."""
FIT_STEPS = 4
"""The number of scoring steps by which the kernels are tuned."""
KERNEL_PRIOR_STRENGTH = 3.0
"""The strength with which the tuned kernels are drawn towards `INITIAL_KERNELS`."""


class Kernels(NamedTuple):
    """The fitted parameters, which are all positive."""

    place: float
    """The bandwidth of the distance to a neighbour, in object sizes."""
    pace: float
    """The bandwidth of the difference in velocity, in typical speeds."""
    weight: float
    """The weight of a perfectly matching neighbour, relative to a weight of one for constant velocity."""
    decay_rate: float
    """The rate, per second, at which the difference between an object's velocity and its neighbour's decays."""
    blur: float
    """A component's base standard deviation, as a share of the error of constant velocity."""
    along: float
    """The extra standard deviation along the neighbour's displacement, as a share of that displacement."""
    across: float
    """The extra standard deviation across the neighbour's displacement, as a share of that displacement."""


INITIAL_KERNELS = np.array([Kernels(0.7, 1.0, 0.5, 1.0, 0.2, 0.2, 0.1), Kernels(1.0, 0.5, 0.5, 0.2, 0.5, 0.1, 0.05)])
"""The kernels before tuning, for states without and with an incoming velocity."""


class Paths(NamedTuple):
    """The rows of the training tracks, one track after another."""

    times: Floats
    points: Floats
    velocities: Floats
    firsts: Ints
    """For each row, the index of its track's first row."""
    lasts: Ints
    """For each row, the index of its track's last row."""


class _Neighbours(NamedTuple):
    """The neighbours of some states, with displacements and velocities converted to each state's perspective scale.

    Shapes: (states, neighbours) for distances, and (states, neighbours, 2) for vectors.
    """

    squared_distances: Floats
    """The squared distance to each neighbour, in object sizes. It is infinite for an object's own path."""
    moves: Floats
    """The displacement of each neighbour over the duration that is predicted."""
    velocity_differences: Floats
    """The object's velocity less the neighbour's, or zero if the object's is unknown."""


@dataclass(frozen=True)
class NearestPrior:
    """A motion prior that predicts from the continuations of the nearest training trajectories."""

    paths: Paths
    starts: Ints
    """The rows of the paths that are candidates in the neighbour search."""
    kernels: Floats
    """The `Kernels` for states without and with an incoming velocity. Shape: (2, parameters)."""
    perspective: Perspective
    constant: ConstantVelocity

    STORED_KEYS = stored_keys("paths starts kernels perspective constant")

    @classmethod
    def fit(cls, observations: Observations, constant: ConstantVelocity, pairs: Transitions) -> Self:
        """Store the paths and tune the kernels on `pairs`. No track is its own neighbour, so every pair is held out."""
        paths = _thinned(observations)
        prior = cls(
            paths, _spaced_along(paths, observations.perspective), INITIAL_KERNELS, observations.perspective, constant
        )
        moving = pairs[pairs.start.has_velocity]
        without_velocity = replace(pairs, start=pairs.start.without_velocity())
        return replace(prior, kernels=np.array([prior._tuned(*each) for each in enumerate((without_velocity, moving))]))

    def scaled(self, factor: float) -> Self:
        paths = self.paths._replace(points=self.paths.points * factor, velocities=self.paths.velocities * factor)
        return replace(self, paths=paths, perspective=self.perspective.scaled(factor))

    def of_tracks(self, observations: Observations) -> Self:
        """Return a prior with the same kernels, whose paths are the tracks of `observations`."""
        paths = _thinned(observations)
        return replace(self, paths=paths, starts=_spaced_along(paths, self.perspective))

    def predict(self, states: States, dt: Floats) -> Mixture:
        plain = self.constant.predict(states, dt)
        if not len(self.starts):
            return plain
        kernels = Kernels(*self.kernels[states.has_velocity.astype(int)].T[..., None])
        return self._mixture(states, dt, self._neighbours(states, dt), plain, kernels)

    def _mixture(self, states: States, dt: Floats, near: _Neighbours, plain: Mixture, kernels: Kernels) -> Mixture:
        """Combine a Gaussian for each neighbour with the constant-velocity mixture `plain`."""
        sizes, seconds = states.size[:, None], dt[:, None]
        squares = near.squared_distances / kernels.place**2
        squares = squares + (length(near.velocity_differences) / (kernels.pace * self.constant.speed * sizes)) ** 2
        weights = kernels.weight / (1 + squares / 4) ** 3
        kept_seconds = -np.expm1(-kernels.decay_rate * seconds) / kernels.decay_rate
        means = states.position[:, None] + near.moves + kept_seconds[..., None] * near.velocity_differences
        blur = kernels.blur * self.constant.spread(states.has_velocity, dt) * sizes * seconds
        x, y = near.moves[..., 0], near.moves[..., 1]
        along, across = kernels.along**2, kernels.across**2
        xx, yy = along * x * x + across * y * y + blur[:, :1] ** 2, along * y * y + across * x * x + blur[:, 1:] ** 2
        xy = (along - across) * x * y
        covariances = np.stack([xx, xy, xy, yy], -1).reshape(*x.shape, 2, 2)
        return Mixture.pool([Mixture(weights, means, covariances), plain], np.ones((len(dt), 2)))

    @cached_property
    def _trees(self) -> dict[bool, "scipy.spatial.KDTree"]:
        return {}

    def _search(self, states: States, known: bool) -> Ints:
        """Return the rows of each state's nearest candidates, by position and, if it is `known`, by velocity."""
        columns = 4 if known else 2
        if known not in self._trees:
            features = np.hstack([self.paths.points[self.starts], SEARCH_SECONDS * self.paths.velocities[self.starts]])
            self._trees[known] = scipy.spatial.KDTree(features[:, :columns], balanced_tree=False)
        wanted = np.hstack([states.position, SEARCH_SECONDS * states.velocity])[:, :columns]
        return self.starts[self._trees[known].query(wanted, 1 + np.arange(min(NEIGHBOURS, len(self.starts))))[1]]

    def _neighbours(self, states: States, dt: Floats) -> _Neighbours:
        found = np.zeros((len(dt), min(NEIGHBOURS, len(self.starts))), np.int64)
        for known in np.unique(states.has_velocity).tolist():
            found[states.has_velocity == known] = self._search(states[states.has_velocity == known], known)
        paths, sizes = self.paths, states.size[:, None]
        points = paths.points[found]
        ratios = self.perspective.size(states.position)[:, None] / self.perspective.size(points)
        scales = np.stack([ratios, ratios**2], -1)  # on the ground, a move down the picture grows with the square
        squares = (length(points - states.position[:, None]) / sizes) ** 2
        squares[self._are_own(states, found)] = np.inf
        moves = _points_after(paths, found, np.broadcast_to(dt[:, None], found.shape).astype(float)) - points
        velocity_differences = np.nan_to_num(states.velocity[:, None] - scales * paths.velocities[found])
        return _Neighbours(squares, scales * moves, velocity_differences)

    def _are_own(self, states: States, found: Ints) -> Bools:
        """Return whether each neighbour is on the object's own path, or so near in time that it may be a piece of it.

        Times of day are compared, since recordings are laid on a scene's clock whole days apart.
        """
        own = _passes_near(self.paths, found, states.time, states.position, OWN_PATH_SIZES * states.size)
        return own | (time_of_day_apart(self.paths.times[found], states.time[:, None]) < OWN_SECONDS)

    def _tuned(self, known: int, pairs: Transitions) -> Floats:
        """Fit the kernels to the likelihood of `pairs`, for states without (`known` is 0) or with (1) a velocity."""
        tests = pairs[spaced(len(pairs), MAX_TUNING_PAIRS)]
        if not len(tests) or not len(self.starts):
            return self.kernels[known]
        given = tests.start, tests.duration
        near, plain = self._neighbours(*given), self.constant.predict(*given)

        def log_likelihoods(parameters: Floats) -> Floats:
            return self._mixture(*given, near, plain, Kernels(*parameters)).log_density(tests.end)

        return fit_by_scoring(
            log_likelihoods, self.kernels[known], INITIAL_KERNELS[known], KERNEL_PRIOR_STRENGTH, FIT_STEPS
        )


def _thinned(observations: Observations) -> Paths:
    """Thin the tracks to about one row in `ROW_SECONDS`. A track's first row gets the velocity of its second."""
    first, last = track_bounds(observations.tracks)
    rows = np.arange(len(observations))
    stride = max(int(ROW_SECONDS / observations.step + 0.1), 1)
    rows = rows[(((rows - first) % stride == 0) | (rows == last)) & (last > first)]
    states = observations.states
    velocities = states.velocity[rows + (rows == first[rows])]
    ends = (np.searchsorted(rows, each[rows]) for each in (first, last))
    return Paths(states.time[rows], states.position[rows], velocities, *ends)


def _spaced_along(paths: Paths, perspective: Perspective) -> Ints:
    """Return the rows that are candidates in the neighbour search, spaced along each path by distance and time."""
    rows = np.arange(len(paths.times))
    walked = length(paths.points - paths.points[rows - 1]) / perspective.size(paths.points) / SPACING_SIZES
    waited = (paths.times - paths.times[rows - 1]) / SPACING_SECONDS
    progress = pd.Series(np.hypot(walked, waited) * (rows > paths.firsts)).groupby(paths.firsts).cumsum()
    is_new = (np.diff(np.floor(progress + TINY**0.5), prepend=0) > 0) | (rows == paths.firsts)
    return rows[is_new & (rows < paths.lasts)]


@kernel
def _points_after(paths: Paths, starts: Ints, seconds: Floats) -> Floats:
    """Return the position of each path `seconds` after its row in `starts`. Past its end, a path goes straight on."""
    found = np.empty((starts.shape[0], starts.shape[1], 2))
    for i in range(starts.shape[0]):
        for k in range(starts.shape[1]):
            found[i, k, 0], found[i, k, 1] = _point_after(paths, starts[i, k], seconds[i, k])
    return found


@kernel
def _passes_near(paths: Paths, rows: Ints, times: Floats, points: Floats, reaches: Floats) -> Bools:
    """Return whether the path of each of the `rows` was within `reaches` of a point at that point's time of day."""
    found = np.zeros(rows.shape, np.bool_)
    for i in range(rows.shape[0]):
        for k in range(rows.shape[1]):
            first, last = paths.firsts[rows[i, k]], paths.lasts[rows[i, k]]
            age = times[i] - paths.times[first] + OWN_SLACK_SECONDS
            age -= DAY_SECONDS * np.floor(age / DAY_SECONDS)
            if age < paths.times[last] - paths.times[first] + 2 * OWN_SLACK_SECONDS:
                x, y = _point_after(paths, first, age)
                found[i, k] = (x - points[i, 0]) ** 2 + (y - points[i, 1]) ** 2 < reaches[i] ** 2
    return found


@inlined
def _point_after(paths: Paths, start: int, seconds: float) -> tuple[float, float]:
    """Interpolate the position of one path `seconds` after its row `start`, or extrapolate it past the path's end."""
    times, points, last = paths.times, paths.points, paths.lasts[start]
    until = times[start] + seconds
    row = start + np.searchsorted(times[start + 1 : last + 1], until)
    vx, vy = paths.velocities[row, 0], paths.velocities[row, 1]
    if row < last:
        vx = (points[row + 1, 0] - points[row, 0]) / (times[row + 1] - times[row])
        vy = (points[row + 1, 1] - points[row, 1]) / (times[row + 1] - times[row])
    return points[row, 0] + vx * (until - times[row]), points[row, 1] + vy * (until - times[row])


def fit_nearest(training: Training) -> Fitted:
    observations = training.observations
    prior = NearestPrior.fit(observations, training.constant, training.pairs)
    return Fitted(prior, prior.of_tracks(observations.where(~observations.held_out)))
