"""Nearest trajectories: an object goes on as those did that passed its place with a like velocity.

Each neighbour gives one component of the mixture. Since whole paths are kept, a neighbour answers for any duration.
Constant velocity is mixed in, and takes over where no neighbour is close.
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
ROW_SECONDS = 0.2
"""Paths are thinned to about one row in this time."""
SPACING_SIZES = 0.3
SPACING_SECONDS = 4.0
"""A path offers a new start whenever it has gone that far, or has stood this long."""
OWN_SIZES = 0.3
"""A path that is this near to an object at the object's own time is its own, and is left out."""
OWN_SLACK_SECONDS = 1e-3
SEARCH_SECONDS = 2.0
"""In the search, a difference in velocity counts as the distance that it makes in this time."""
MOST_TESTS = 300
FIT_STEPS = 4
TRUST_IN_GUESS = 3.0


class Kernels(NamedTuple):
    """The fitted parameters, which are all positive."""

    place: float
    """The bandwidth of the distance to a neighbour, in object sizes."""
    pace: float
    """The bandwidth of the difference in velocity, in typical speeds."""
    weight: float
    """The weight of a perfect neighbour, where constant velocity weighs one."""
    forgetting: float
    """The rate, per second, at which an object takes on its neighbour's velocity."""
    blur: float
    """A component's standard deviation, as a share of the error of constant velocity."""
    along: float
    across: float
    """To that are added these shares of the neighbour's move, along it and across it."""


GUESS = np.array([Kernels(0.7, 1.0, 0.5, 1.0, 0.2, 0.2, 0.1), Kernels(1.0, 0.5, 0.5, 0.2, 0.5, 0.1, 0.05)])
"""Without and with an incoming velocity."""


class Paths(NamedTuple):
    """The rows of tracks, one track after another."""

    times: Floats
    points: Floats
    velocities: Floats
    firsts: Ints
    lasts: Ints
    """At each row, the first and the last of its track."""


class _Neighbours(NamedTuple):
    """Shapes: (states, neighbours) and (states, neighbours, 2). Moves and velocities are at the state's scale."""

    squared_distances: Floats
    """In object sizes. It is infinite for an object's own path."""
    moves: Floats
    leads: Floats
    """The object's velocity less the neighbour's, or zero if it is unknown."""


@dataclass(frozen=True)
class NearestPrior:
    paths: Paths
    starts: Ints
    """The rows of the paths that are offered as neighbours."""
    kernels: Floats
    perspective: Perspective
    constant: ConstantVelocity

    STORED_KEYS = stored_keys("paths starts kernels perspective constant")

    @classmethod
    def fit(cls, observations: Observations, constant: ConstantVelocity, pairs: Transitions) -> Self:
        """No track is its own neighbour, so every pair is held out."""
        paths = _thinned(observations)
        prior = cls(paths, _spaced_along(paths, observations.perspective), GUESS, observations.perspective, constant)
        moving = pairs[pairs.start.has_velocity]
        blind = replace(pairs, start=pairs.start.without_velocity())
        return replace(prior, kernels=np.array([prior._tuned(*each) for each in enumerate((blind, moving))]))

    def scaled(self, factor: float) -> Self:
        paths = self.paths._replace(points=self.paths.points * factor, velocities=self.paths.velocities * factor)
        return replace(self, paths=paths, perspective=self.perspective.scaled(factor))

    def of_tracks(self, observations: Observations) -> Self:
        """With the same kernels, and these tracks as its paths."""
        paths = _thinned(observations)
        return replace(self, paths=paths, starts=_spaced_along(paths, self.perspective))

    def predict(self, states: States, dt: Floats) -> Mixture:
        plain = self.constant.predict(states, dt)
        if not len(self.starts):
            return plain
        kernels = Kernels(*self.kernels[states.has_velocity.astype(int)].T[..., None])
        return self._mixture(states, dt, self._neighbours(states, dt), plain, kernels)

    def _mixture(self, states: States, dt: Floats, near: _Neighbours, plain: Mixture, kernels: Kernels) -> Mixture:
        sizes, seconds = states.size[:, None], dt[:, None]
        squares = near.squared_distances / kernels.place**2
        squares = squares + (length(near.leads) / (kernels.pace * self.constant.speed * sizes)) ** 2
        weights = kernels.weight / (1 + squares / 4) ** 3
        kept_seconds = -np.expm1(-kernels.forgetting * seconds) / kernels.forgetting
        means = states.position[:, None] + near.moves + kept_seconds[..., None] * near.leads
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
        """The nearest starts, by place and, if it is known, by velocity."""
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
        moves = _followed(paths, found, np.broadcast_to(dt[:, None], found.shape).astype(float)) - points
        leads = np.nan_to_num(states.velocity[:, None] - scales * paths.velocities[found])
        return _Neighbours(squares, scales * moves, leads)

    def _are_own(self, states: States, found: Ints) -> Bools:
        """Whether each neighbour is on the object's own path, or so near in time that it may be a piece of it.

        Times of day are compared, since recordings are laid on a scene's clock whole days apart.
        """
        own = _passing(self.paths, found, states.time, states.position, OWN_SIZES * states.size)
        return own | (time_of_day_apart(self.paths.times[found], states.time[:, None]) < OWN_SECONDS)

    def _tuned(self, known: int, pairs: Transitions) -> Floats:
        tests = pairs[spaced(len(pairs), MOST_TESTS)]
        if not len(tests) or not len(self.starts):
            return self.kernels[known]
        given = tests.start, tests.duration
        near, plain = self._neighbours(*given), self.constant.predict(*given)

        def log_likelihoods(parameters: Floats) -> Floats:
            return self._mixture(*given, near, plain, Kernels(*parameters)).log_density(tests.end)

        return fit_by_scoring(log_likelihoods, self.kernels[known], GUESS[known], TRUST_IN_GUESS, FIT_STEPS)


def _thinned(observations: Observations) -> Paths:
    """A track's first row gets the velocity of its second."""
    first, last = track_bounds(observations.tracks)
    rows = np.arange(len(observations))
    stride = max(int(ROW_SECONDS / observations.step + 0.1), 1)
    rows = rows[(((rows - first) % stride == 0) | (rows == last)) & (last > first)]
    states = observations.states
    velocities = states.velocity[rows + (rows == first[rows])]
    ends = (np.searchsorted(rows, each[rows]) for each in (first, last))
    return Paths(states.time[rows], states.position[rows], velocities, *ends)


def _spaced_along(paths: Paths, perspective: Perspective) -> Ints:
    rows = np.arange(len(paths.times))
    walked = length(paths.points - paths.points[rows - 1]) / perspective.size(paths.points) / SPACING_SIZES
    waited = (paths.times - paths.times[rows - 1]) / SPACING_SECONDS
    progress = pd.Series(np.hypot(walked, waited) * (rows > paths.firsts)).groupby(paths.firsts).cumsum()
    is_new = (np.diff(np.floor(progress + TINY**0.5), prepend=0) > 0) | (rows == paths.firsts)
    return rows[is_new & (rows < paths.lasts)]


@kernel
def _followed(paths: Paths, starts: Ints, seconds: Floats) -> Floats:
    """Where each path is so long after one of its rows. Beyond its end it goes straight on."""
    found = np.empty((starts.shape[0], starts.shape[1], 2))
    for i in range(starts.shape[0]):
        for k in range(starts.shape[1]):
            found[i, k, 0], found[i, k, 1] = _point_after(paths, starts[i, k], seconds[i, k])
    return found


@kernel
def _passing(paths: Paths, rows: Ints, times: Floats, points: Floats, reaches: Floats) -> Bools:
    """Whether the path of each of these rows was within reach of a point at that point's time of day."""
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
