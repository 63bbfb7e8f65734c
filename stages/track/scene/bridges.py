"""The likelihood that one object left the end of one tracklet and reached the start of another.

A *bridge* holds what the two tracklets measured: the velocity on leaving, the move across the gap, and the velocity on
arriving. A *regime* is one component of the motion model. Under a regime each channel's velocity is an
Ornstein-Uhlenbeck process, so the three quantities are jointly Gaussian. Their density is factored into conditionals,
and each Gaussian factor is replaced by a Student's t.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.kernels import inlined, kernel
from ..kalman import DEGREES_OF_FREEDOM, HEIGHT, Estimates, State, state_of
from .detections import DetectionArrays

SPEED = 0
"""In a regime's parameter vector, the four channels' standard deviations of velocity begin at this index."""
WALK = 4
"""The four channels' standard deviations of one second's random walk begin at this index."""
TIME_CONSTANT = 8
"""The velocity's correlation times, in seconds, begin at this index: that of the position, then that of the shape."""
MOVE_FREEDOM = 10
"""This index holds the degrees of freedom of the move's Student's t, less two."""
WEIGHT = 11
"""This index holds the regime's weight in the mixture."""
LEVEL_POWER = 12
"""This index holds the power of the filter's noise level that multiplies the random walk's variance."""


def make_regime(
    speeds: Sequence[float],
    walks: Sequence[float],
    time_constants: tuple[float, float],
    weight: float,
    level_power: float = 0.5,
) -> Floats:
    """Pack a regime's parameters into one vector, in the order of the indices above."""
    return np.array([*speeds, *walks, *time_constants, DEGREES_OF_FREEDOM, weight, level_power], float)


class Bridge(NamedTuple):
    """What two tracklets measured of one channel across a gap, with positions in object sizes.

    The variances are those of the estimates' errors. Each covariance is between a velocity's error and the move's.
    """

    leaving: float
    move: float
    arriving: float
    leaving_variance: float
    move_variance: float
    arriving_variance: float
    leaving_covariance: float
    arriving_covariance: float


LEAVING, MOVE, ARRIVING, VARIANCES = range(4)
"""These are indices into a `Bridge`. The variance of field `i` is at `VARIANCES + i`."""
BRIDGE_FIELDS = len(Bridge._fields)
"""The length of a `Bridge` when it is held in an array."""


class Innovations(NamedTuple):
    """The squared z-score and the variance of each part of a bridge, given the parts that are listed before it."""

    leaving: float
    leaving_variance: float
    arriving: float
    arriving_variance: float
    move: float
    move_variance: float


@dataclass(frozen=True)
class Bridges:
    """The bridges of many links, in all channels."""

    values: Floats
    """The fields of each `Bridge`. Shape: (links, channels, BRIDGE_FIELDS)."""
    gaps: Floats
    """The seconds from each tail to its head."""
    log_levels: Floats
    """The logarithm of the two tracklets' mean noise level."""

    def __len__(self) -> int:
        return len(self.gaps)

    def densities(self, regime: Floats) -> Floats:
        """Return each bridge's density under `regime`, times the regime's weight."""
        return _densities(self.values, self.gaps, np.exp(regime[LEVEL_POWER] * self.log_levels), regime)

    def end_densities(self, side: int, regime: Floats) -> Floats:
        """Return the density of the `LEAVING` or the `ARRIVING` velocity alone, times the regime's weight."""
        return _end_densities(self.values, side, regime)


@dataclass(frozen=True)
class FilteredDetections:
    """Detections with their Kalman states, filtered along their tracklets in both directions."""

    detections: DetectionArrays
    past: Estimates
    """The states of the forward filter, which has seen the tracklet up to each detection."""
    future: Estimates
    """The states of the backward filter, whose velocities point back in time."""

    def units(self, tails: Ints, heads: Ints) -> Floats:
        """Return each link's unit of length: the geometric mean of its two object sizes."""
        return np.sqrt(self.detections.sizes[tails] * self.detections.sizes[heads])

    def bridges(self, tails: Ints, heads: Ints) -> Bridges:
        return Bridges(
            _bridges(self.past.states, self.future.states, self.units(tails, heads), tails, heads),
            self.detections.times[heads] - self.detections.times[tails],
            np.log((self.past.levels[tails] + self.future.levels[heads]) / 2),
        )


@inlined
def bridge_between(past: State, future: State, unit: float) -> Bridge:
    """Return the bridge from a forward state to a backward state, whose velocity is negated here."""
    per_unit = 1 / unit
    per_area = per_unit**2
    return Bridge(
        past.v * per_unit,
        (future.p - past.p) * per_unit,
        -future.v * per_unit,
        past.vv * per_area,
        (past.pp + future.pp) * per_area,
        future.vv * per_area,
        -past.pv * per_area,
        -future.pv * per_area,
    )


@kernel
def _bridges(past: Floats, future: Floats, units: Floats, tails: Ints, heads: Ints) -> Floats:
    values = np.empty((len(tails), past.shape[1], BRIDGE_FIELDS))
    for i in range(len(tails)):
        for c in range(past.shape[1]):
            unit = units[i] if c < HEIGHT else 1.0
            for field, value in enumerate(
                bridge_between(state_of(past, tails[i], c), state_of(future, heads[i], c), unit)
            ):
                values[i, c, field] = value
    return values


@inlined
def _bridge_of(values: Floats, i: int, c: int) -> Bridge:
    v = values
    return Bridge(v[i, c, 0], v[i, c, 1], v[i, c, 2], v[i, c, 3], v[i, c, 4], v[i, c, 5], v[i, c, 6], v[i, c, 7])


@inlined
def innovations(
    bridge: Bridge, gap: float, speed: float, walk: float, time_constant: float, decay: float
) -> Innovations:
    """Factor a bridge's Gaussian density into the leaving velocity, the arriving velocity and the move.

    `speed` is the velocity's stationary variance, and `walk` is the random walk's variance per second. `decay` is `1 -
    exp(-gap / time_constant)`.
    """
    reach = time_constant * decay
    leaving_variance = speed + bridge.leaving_variance
    velocity_gain = speed * (1 - decay) / leaving_variance
    turn = bridge.arriving - velocity_gain * bridge.leaving
    turn_variance = speed + bridge.arriving_variance - velocity_gain * speed * (1 - decay)
    with_leaving = speed * reach + bridge.leaving_covariance
    with_turn = speed * reach + bridge.arriving_covariance - velocity_gain * with_leaving
    by_leaving = with_leaving / leaving_variance
    by_turn = with_turn / turn_variance
    residual = bridge.move - by_leaving * bridge.leaving - by_turn * turn
    residual_variance = 2 * speed * time_constant * (gap - reach) + walk * gap + bridge.move_variance
    residual_variance -= by_leaving * with_leaving + by_turn * with_turn
    return Innovations(
        bridge.leaving**2 / leaving_variance,
        leaving_variance,
        turn**2 / turn_variance,
        turn_variance,
        residual**2 / residual_variance,
        residual_variance,
    )


@inlined
def student(squares: float, variances: float) -> float:
    """Return a bivariate Student's t density, from the summed squared z-scores and the product of the variances."""
    return 1 / (2 * np.pi * np.sqrt(variances) * (1 + squares / DEGREES_OF_FREEDOM) ** int(DEGREES_OF_FREEDOM / 2 + 1))


def log_student(squares: Floats, variances: Floats | float) -> Floats:
    """Return the logarithm of `student`, for arrays."""
    return -(DEGREES_OF_FREEDOM / 2 + 1) * np.log1p(squares / DEGREES_OF_FREEDOM) - np.log(
        2 * np.pi * np.sqrt(variances)
    )


@kernel
def _densities(values: Floats, gaps: Floats, level_power: Floats, regime: Floats) -> Floats:
    """Multiply the Student factors of the position's two channels, and for boxes those of the shape's two."""
    freedom = 2 + regime[MOVE_FREEDOM]
    found = np.full(len(values), regime[WEIGHT])
    for c in range(0, values.shape[1], 2):
        time_constant = regime[TIME_CONSTANT + c // 2]
        gap = decay = -1.0
        for i in range(len(values)):
            if gaps[i] != gap:
                gap = gaps[i]
                decay = -np.expm1(-gap / time_constant)
            speeds = regime[SPEED + c] ** 2, regime[SPEED + c + 1] ** 2
            walks = level_power[i] * regime[WALK + c] ** 2, level_power[i] * regime[WALK + c + 1] ** 2
            a = innovations(_bridge_of(values, i, c), gap, speeds[0], walks[0], time_constant, decay)
            b = innovations(_bridge_of(values, i, c + 1), gap, speeds[1], walks[1], time_constant, decay)
            found[i] *= student(a.leaving + b.leaving, a.leaving_variance * b.leaving_variance)
            found[i] *= student(a.arriving + b.arriving, a.arriving_variance * b.arriving_variance)
            if c < HEIGHT:
                found[i] *= student(0.0, a.move_variance * b.move_variance)
                found[i] *= (1 + (a.move + b.move) / freedom) ** (-freedom / 2 - 1)
            else:
                found[i] *= student(a.move + b.move, a.move_variance * b.move_variance)
    return found


@kernel
def _end_densities(values: Floats, side: int, regime: Floats) -> Floats:
    found = np.full(len(values), regime[WEIGHT])
    for i in range(len(values)):
        for c in range(0, values.shape[1], 2):
            a = regime[SPEED + c] ** 2 + values[i, c, VARIANCES + side]
            b = regime[SPEED + c + 1] ** 2 + values[i, c + 1, VARIANCES + side]
            found[i] *= student(values[i, c, side] ** 2 / a + values[i, c + 1, side] ** 2 / b, a * b)
    return found
