"""What other objects did from the same place."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy

from ...core.arrays import Bools, Floats, Ints, length, run_edges
from ...core.kernels import inlined, kernel
from ...core.stored import stored_keys
from ..kalman import HEIGHT, POSITION, VELOCITY, VELOCITY_VARIANCE, X, Y
from .bridges import ARRIVING, BRIDGE_FIELDS, LEAVING, MOVE, VARIANCES, Bridges, Filtered
from .rows import Rows

NEIGHBOURS = 24
SPACING_SIZES, SPACING_SECONDS = 0.5, 4.0
"""A path offers a new start whenever it has gone so far, or stood so long."""
SIZE_DISTANCE, CLASS_DISTANCE = 2.0, 2.0
"""Object sizes of distance that a unit of log size, and another class, count as."""
SIZE_POWER = 0.5
"""An analogue's moves are scaled by this power of the sizes' ratio: a nearer car moves more, and a larger one not."""
UNSURE_VELOCITY = 4.0
"""Near an end of a path, a velocity whose variance is so many times the other side's gives way to that one."""
SAME_OBJECT_SIZES, SAME_MOMENT_SECONDS = 0.3, 1e-3


class Paths(NamedTuple):
    """The rows of chains, one chain after another."""

    times: Floats
    values: Floats
    """Shape (rows, channels, 3): velocity on leaving the row, position, and velocity on arriving at it.

    The velocities are filtered as a bridge's are, so that both lag alike.
    """
    sizes: Floats
    classes: Ints
    lengths: Ints
    """Of each chain."""

    @classmethod
    def of(cls, filtered: Filtered, order: Ints, labels: Ints) -> "Paths":
        """`order` lists the rows of the chains to keep, by label."""
        past = filtered.past.states[order]
        future = filtered.future.states[order]
        forward = past[..., VELOCITY]
        backward = -future[..., VELOCITY]
        doubt = past[..., VELOCITY_VARIANCE] / future[..., VELOCITY_VARIANCE]
        values = [
            np.where(doubt > UNSURE_VELOCITY, backward, forward),
            (past[..., POSITION] + future[..., POSITION]) / 2,
            np.where(doubt < 1 / UNSURE_VELOCITY, forward, backward),
        ]
        rows = filtered.rows
        lengths = np.diff(run_edges(labels[order]))
        return cls(rows.times[order], np.stack(values, -1), rows.sizes[order], rows.classes[order], lengths)


@dataclass(frozen=True)
class Nearby:
    """Each row's analogues. Shapes: (rows, neighbours)."""

    starts: Ints
    squared_distances: Floats
    """In object sizes; infinite for the object's own path."""

    def __getitem__(self, rows: Ints | slice) -> "Nearby":
        return Nearby(self.starts[rows], self.squared_distances[rows])


@dataclass(frozen=True)
class Analogues:
    paths: Paths
    firsts: Ints
    lasts: Ints
    """At each row of the paths, the first and the last of its chain."""
    starts: Ints
    """The rows that are offered."""

    STORED_KEYS = stored_keys("paths firsts lasts starts")

    @classmethod
    def of(cls, *parts: Paths) -> Self:
        paths = Paths(*map(np.concatenate, zip(*parts)))
        lasts = np.repeat(np.cumsum(paths.lengths) - 1, paths.lengths)
        firsts = lasts - np.repeat(paths.lengths - 1, paths.lengths)
        return cls(paths, firsts, lasts, np.flatnonzero(_spaced_along(paths, lasts)))

    @cached_property
    def _unit(self) -> float:
        return float(np.median(self.paths.sizes))

    @cached_property
    def _tree(self) -> "scipy.spatial.KDTree":
        paths = self.paths
        features = self._features(paths.values[:, :HEIGHT, MOVE], paths.sizes, paths.classes)
        return scipy.spatial.KDTree(features[self.starts])

    def _features(self, places: Floats, sizes: Floats, classes: Ints) -> Floats:
        return np.column_stack([places / self._unit, SIZE_DISTANCE * np.log(sizes), CLASS_DISTANCE * (classes > 0)])

    def near(self, rows: Rows) -> Nearby:
        paths = self.paths
        ranks = 1 + np.arange(min(NEIGHBOURS, len(self.starts)))
        found = self.starts[self._tree.query(self._features(rows.places, rows.sizes, rows.classes), ranks)[1]]
        squares = (length(paths.values[found, :HEIGHT, MOVE] - rows.places[:, None]) / rows.sizes[:, None]) ** 2
        squares += (SIZE_DISTANCE * np.log(paths.sizes[found] / rows.sizes[:, None])) ** 2
        squares += CLASS_DISTANCE**2 * (paths.classes[found] != rows.classes[:, None])
        own = _pass_through(paths, self.firsts[found], self.lasts[found], rows.times, rows.values, rows.sizes)
        return Nearby(found, np.where(own, np.inf, squares))

    def scales(self, nearby: Nearby, sizes: Floats) -> Floats:
        """What each analogue's moves are multiplied by, for objects of these sizes."""
        return (sizes[:, None] / self.paths.sizes[nearby.starts]) ** SIZE_POWER

    def followed(self, nearby: Nearby, seconds: Floats) -> Floats:
        """Each analogue's own bridge over that long. Shape: (rows, neighbours, channels, 3)."""
        return _followed(self.paths, self.lasts, nearby.starts, seconds)

    def residuals(self, bridges: Bridges, nearby: Nearby, sizes: Floats, units: Floats) -> Bridges:
        """Each bridge less each of its analogues' own, with x along the analogue's heading and y across it."""
        scales = self.scales(nearby, sizes) / units[:, None]
        values, paces = _residuals(bridges.values, self.followed(nearby, bridges.gaps), scales)
        count = nearby.starts.shape[1]
        return Bridges(values, bridges.gaps.repeat(count), bridges.log_levels.repeat(count), paces)


@kernel
def _spaced_along(paths: Paths, lasts: Ints) -> Bools:
    chosen = np.zeros(len(lasts), np.bool_)
    latest = -1
    for i in range(len(lasts)):
        waited = paths.times[i] - paths.times[latest] > SPACING_SECONDS + SAME_MOMENT_SECONDS
        away = _distance(paths.values, latest, paths.values[i, X, MOVE], paths.values[i, Y, MOVE])
        if i < lasts[i] and (
            latest < 0 or lasts[latest] != lasts[i] or waited or away > SPACING_SIZES * paths.sizes[i]
        ):
            chosen[i] = True
            latest = i
    return chosen


@inlined
def _distance(values: Floats, row: int, x: float, y: float) -> float:
    return np.hypot(values[row, X, MOVE] - x, values[row, Y, MOVE] - y)


@kernel
def _pass_through(paths: Paths, firsts: Ints, lasts: Ints, times: Floats, values: Floats, sizes: Floats) -> Bools:
    """Which paths are at the row's place at the row's time, and so are probably its own."""
    own = np.zeros(firsts.shape, np.bool_)
    for i in range(len(firsts)):
        for k in range(firsts.shape[1]):
            first, last = firsts[i, k], lasts[i, k]
            if paths.times[first] - SAME_MOMENT_SECONDS < times[i] < paths.times[last] + SAME_MOMENT_SECONDS:
                row = first + np.searchsorted(paths.times[first:last], times[i] - SAME_MOMENT_SECONDS)
                near = _distance(paths.values, row, values[i, X], values[i, Y]) < SAME_OBJECT_SIZES * sizes[i]
                own[i, k] = near and paths.times[row] < times[i] + SAME_MOMENT_SECONDS
    return own


@kernel
def _followed(paths: Paths, lasts: Ints, starts: Ints, seconds: Floats) -> Floats:
    """Beyond its end a path goes straight on."""
    times, values = paths.times, paths.values
    found = np.empty((starts.shape[0], starts.shape[1], values.shape[1], VARIANCES))
    for i in range(len(starts)):
        for k in range(starts.shape[1]):
            start = starts[i, k]
            until = times[start] + seconds[i]
            a = start + np.searchsorted(times[start + 1 : lasts[start] + 1], until)
            b = min(a + 1, lasts[start])
            share = (until - times[a]) / (times[b] - times[a]) if b > a else 0.0
            beyond = 0.0 if b > a else until - times[a]
            for c in range(values.shape[1]):
                arriving = values[a, c, ARRIVING] + share * (values[b, c, ARRIVING] - values[a, c, ARRIVING])
                position = values[a, c, MOVE] + share * (values[b, c, MOVE] - values[a, c, MOVE]) + beyond * arriving
                found[i, k, c, LEAVING] = values[start, c, LEAVING]
                found[i, k, c, MOVE] = position - values[start, c, MOVE]
                found[i, k, c, ARRIVING] = arriving
    return found


@kernel
def _residuals(bridges: Floats, theirs: Floats, scales: Floats) -> tuple[Floats, Floats]:
    count = scales.shape[1]
    values = np.empty((scales.size, bridges.shape[1], BRIDGE_FIELDS))
    paces = np.empty(scales.size)
    for i in range(len(bridges)):
        for k in range(count):
            n = i * count + k
            speed = np.sqrt(theirs[i, k, X, LEAVING] ** 2 + theirs[i, k, Y, LEAVING] ** 2)
            paces[n] = speed * scales[i, k]
            cos = theirs[i, k, X, LEAVING] / speed if speed > 0 else 1.0
            sin = theirs[i, k, Y, LEAVING] / speed if speed > 0 else 0.0
            for field in range(VARIANCES):
                x = bridges[i, X, field] - scales[i, k] * theirs[i, k, X, field]
                y = bridges[i, Y, field] - scales[i, k] * theirs[i, k, Y, field]
                values[n, X, field] = cos * x + sin * y
                values[n, Y, field] = cos * y - sin * x
                for c in range(HEIGHT, bridges.shape[1]):
                    values[n, c, field] = bridges[i, c, field] - theirs[i, k, c, field]
            for field in range(VARIANCES, BRIDGE_FIELDS):
                values[n, X, field] = cos**2 * bridges[i, X, field] + sin**2 * bridges[i, Y, field]
                values[n, Y, field] = cos**2 * bridges[i, Y, field] + sin**2 * bridges[i, X, field]
                for c in range(HEIGHT, bridges.shape[1]):
                    values[n, c, field] = bridges[i, c, field]
    return values, paces
