"""How likely one object is to have left one chain's end and reached another's start.

A *bridge* holds what the two chains measured: the velocity on leaving, the move, and the velocity on arriving. Under a
*regime* each channel's velocity is an Ornstein-Uhlenbeck process, so the three are jointly Gaussian. Their density is
taken one after the other, each given those before it, and each with Student's tails.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.kernels import inlined, kernel
from ..kalman import FREEDOM, HEIGHT, Estimates, State, state_of
from .rows import Rows

SPEED, WALK, TIME_CONSTANT, MOVE_FREEDOM, WEIGHT, UNREST = 0, 4, 8, 10, 11, 12
"""Where a regime's parameters begin:

- per channel, the standard deviations of the velocity and of a second's random walk;
- for the position and for the shape, the seconds over which the velocity is forgotten;
- by how many the move's degrees of freedom exceed two;
- its weight in the mixture;
- the power of the filter's level by which the random walk's variance grows.
"""


def make_regime(
    speeds: Sequence[float],
    walks: Sequence[float],
    time_constants: tuple[float, float],
    weight: float,
    unrest: float = 0.5,
) -> Floats:
    return np.array([*speeds, *walks, *time_constants, FREEDOM, weight, unrest], float)


class Bridge(NamedTuple):
    """Of one channel, in object sizes. The covariances are those of each velocity's error with the move's."""

    leaving: float
    move: float
    arriving: float
    leaving_variance: float
    move_variance: float
    arriving_variance: float
    leaving_covariance: float
    arriving_covariance: float


LEAVING, MOVE, ARRIVING, VARIANCES = range(4)
BRIDGE_FIELDS = len(Bridge._fields)


class Innovations(NamedTuple):
    """Squared z-scores and variances."""

    leaving: float
    leaving_variance: float
    arriving: float
    arriving_variance: float
    move: float
    move_variance: float


@dataclass(frozen=True)
class Bridges:
    values: Floats
    """Shape (bridges, channels, Bridge)."""
    gaps: Floats
    log_levels: Floats

    def __len__(self) -> int:
        return len(self.gaps)

    def densities(self, regime: Floats) -> Floats:
        """Times the regime's weight."""
        return _densities(self.values, self.gaps, np.exp(regime[UNREST] * self.log_levels), regime)

    def end_densities(self, side: int, regime: Floats) -> Floats:
        """The same of one velocity alone: `LEAVING` or `ARRIVING`."""
        return _end_densities(self.values, side, regime)


@dataclass(frozen=True)
class Filtered:
    """Rows with what their chains say of them, from either side."""

    rows: Rows
    past: Estimates
    future: Estimates

    def units(self, tails: Ints, heads: Ints) -> Floats:
        return np.sqrt(self.rows.sizes[tails] * self.rows.sizes[heads])

    def bridges(self, tails: Ints, heads: Ints) -> Bridges:
        return Bridges(
            _bridges(self.past.states, self.future.states, self.units(tails, heads), tails, heads),
            self.rows.times[heads] - self.rows.times[tails],
            np.log((self.past.levels[tails] + self.future.levels[heads]) / 2),
        )


@inlined
def bridge_between(past: State, future: State, unit: float) -> Bridge:
    """The future was filtered backwards, so its velocity has the other sign."""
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
    bridge: Bridge, gap: float, speed: float, walk: float, time_constant: float, lost: float
) -> Innovations:
    """`speed` and `walk` are variances; `lost` is the share of the velocity that the gap forgets."""
    reach = time_constant * lost
    leaving_variance = speed + bridge.leaving_variance
    carried = speed * (1 - lost) / leaving_variance
    turn = bridge.arriving - carried * bridge.leaving
    turn_variance = speed + bridge.arriving_variance - carried * speed * (1 - lost)
    with_leaving = speed * reach + bridge.leaving_covariance
    with_turn = speed * reach + bridge.arriving_covariance - carried * with_leaving
    by_leaving = with_leaving / leaving_variance
    by_turn = with_turn / turn_variance
    miss = bridge.move - by_leaving * bridge.leaving - by_turn * turn
    miss_variance = 2 * speed * time_constant * (gap - reach) + walk * gap + bridge.move_variance
    miss_variance -= by_leaving * with_leaving + by_turn * with_turn
    return Innovations(
        bridge.leaving**2 / leaving_variance,
        leaving_variance,
        turn**2 / turn_variance,
        turn_variance,
        miss**2 / miss_variance,
        miss_variance,
    )


@inlined
def student(squares: float, variances: float) -> float:
    """The density in two dimensions, from the summed squared z-scores and the product of the variances."""
    return 1 / (2 * np.pi * np.sqrt(variances) * (1 + squares / FREEDOM) ** int(FREEDOM / 2 + 1))


def log_student(squares: Floats, variances: Floats | float) -> Floats:
    """The logarithm of `student`, for arrays."""
    return -(FREEDOM / 2 + 1) * np.log1p(squares / FREEDOM) - np.log(2 * np.pi * np.sqrt(variances))


@kernel
def _densities(values: Floats, gaps: Floats, unrest: Floats, regime: Floats) -> Floats:
    freedom = 2 + regime[MOVE_FREEDOM]
    found = np.full(len(values), regime[WEIGHT])
    for c in range(0, values.shape[1], 2):
        time_constant = regime[TIME_CONSTANT + c // 2]
        gap = lost = -1.0
        for i in range(len(values)):
            if gaps[i] != gap:
                gap = gaps[i]
                lost = -np.expm1(-gap / time_constant)
            speeds = regime[SPEED + c] ** 2, regime[SPEED + c + 1] ** 2
            walks = unrest[i] * regime[WALK + c] ** 2, unrest[i] * regime[WALK + c + 1] ** 2
            a = innovations(_bridge_of(values, i, c), gap, speeds[0], walks[0], time_constant, lost)
            b = innovations(_bridge_of(values, i, c + 1), gap, speeds[1], walks[1], time_constant, lost)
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
