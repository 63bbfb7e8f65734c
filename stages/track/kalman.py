"""Kalman filtering along chains of rows.

Each channel (centre x, centre y, log height, log aspect) has a nearly constant velocity, of which nothing is known at
a chain's first row. So a state says only what its chain has shown, and the same filter runs backwards.

Each chain also has a *level*, which multiplies all its variances and follows how well it has lately been predicted:
a seated person is held to a fraction of a pixel, and a darting bee to a body's length.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.boxes import centred_on, centres
from ..core.fitting import fit_by_scoring
from ..core.kernels import inlined, kernel
from ..core.table import Table, boxes_of, has_boxes, points_of

X, Y, HEIGHT, ASPECT = range(4)
"""The channels. Points have the first two."""
NOISE, WALK, ACCELERATION, AGILITY = range(4)
"""A channel's parameters, as standard deviations: of a measurement, and over one second of a random walk, of the
change in velocity, and of the same as a share of the velocity. For x and y they are in object sizes."""
GUESS = np.array([[0.04, 0.05, 0.4, 0.2], [0.04, 0.05, 0.2, 0.2], [0.05, 0.03, 0.03, 0.2], [0.08, 0.08, 0.03, 0.1]])
LEAST = np.array([0.004, 0.005, 0.002, 0.01])
TRUST_IN_GUESS = 4.0
FIT_ROUNDS, FIT_STEPS = 2, 3
UNKNOWN_SPEED = 1e4
"""In object sizes per second."""
LEAST_SECONDS = 1e-6
FREEDOM = 4.0
"""Errors are Student's t with these degrees of freedom."""
OUTLIER = 2.5
"""An innovation of more standard deviations is put down to a wild measurement and to a dart, in proportion."""
LEVEL_RATE, LEVEL_DECAY = 0.3, 0.006
"""Per row: the share of the innovation's excess that enters the level, and of the way back to the usual level."""
LEAST_LEVEL, MOST_LEVEL = 0.02, 30.0
SETTLED = 0.02
"""A state that moves by fewer standard deviations when it is filtered again leaves the later ones as they are."""


class State(NamedTuple):
    """Position and velocity, and their covariance."""

    p: float
    v: float
    pp: float
    pv: float
    vv: float


POSITION, VELOCITY, POSITION_VARIANCE, COVARIANCE, VELOCITY_VARIANCE = range(len(State._fields))


class Measurements(NamedTuple):
    values: Floats
    """Shape (rows, channels)."""
    times: Floats
    scales: Floats
    """Shape (rows, channels): the unit of the parameters."""
    noise_scales: Floats
    """Multiply each row's measurement noise."""
    usual_levels: Floats


class Estimates(NamedTuple):
    states: Floats
    """Shape (rows, channels, State)."""
    levels: Floats


def first_guess(boxes: bool) -> Floats:
    return GUESS.copy() if boxes else GUESS[[X, X]]


def channels(table: Table) -> Floats:
    if not has_boxes(table):
        return points_of(table)
    boxes = boxes_of(table)
    return np.column_stack([centres(boxes), np.log(boxes[:, 3]), np.log(boxes[:, 2] / boxes[:, 3])])


def channel_boxes(values: Floats) -> Floats:
    sides = np.exp(np.column_stack([values[:, HEIGHT] + values[:, ASPECT], values[:, HEIGHT]]))
    return centred_on(values[:, :HEIGHT], sides)


def object_sizes(table: Table, point_size: float) -> Floats:
    """The side of a square of each box's area, which treats wide and tall things alike."""
    if not has_boxes(table):
        return np.full(len(table), point_size)
    return np.sqrt(table["width"].to_numpy() * table["height"].to_numpy())


def measurements(
    values: Floats, times: Floats, sizes: Floats, noise_scales: Floats, usual_levels: Floats | None = None
) -> Measurements:
    scales = np.where(np.arange(values.shape[1]) < HEIGHT, sizes[:, None], 1.0)
    levels = np.ones(len(times)) if usual_levels is None else usual_levels
    return Measurements(np.ascontiguousarray(values), times, scales, noise_scales, levels)


def filter_chains(
    data: Measurements, before: Ints, parameters: Floats, backwards: bool = False, adaptive: bool = True
) -> Estimates:
    """The state at each row, given its chain so far.

    `before` is the row that the filter comes from, or -1; it precedes the row, or follows it if backwards.
    """
    found = Estimates(np.zeros((*data.values.shape, len(State._fields))), data.usual_levels.copy())
    refilter(found, np.ones(len(before), bool), data, before, parameters, backwards, adaptive)
    return found


@kernel
def refilter(
    found: Estimates,
    stale: Bools,
    data: Measurements,
    before: Ints,
    parameters: Floats,
    backwards: bool,
    adaptive: bool,
) -> None:
    """Filter the stale rows again, in place, and those after them until the states settle."""
    states, levels = found
    values, times, scales, noise_scales, usual_levels = data
    count, width = values.shape
    for step in range(count):
        row = count - 1 - step if backwards else step
        earlier = before[row]
        if not (stale[row] or (earlier >= 0 and stale[earlier])):
            continue
        dt = max(abs(times[row] - times[earlier]), LEAST_SECONDS)
        level = levels[earlier] if earlier >= 0 else usual_levels[row]
        squares = 0.0
        moved = 0.0
        for c in range(width):
            variance = (parameters[c, NOISE] * scales[row, c] * noise_scales[row]) ** 2
            if earlier < 0:
                state = State(values[row, c], 0.0, level * variance, 0.0, (UNKNOWN_SPEED * scales[row, c]) ** 2)
            else:
                state = state_of(states, earlier, c)
                noise = _process_noise(state, dt, parameters, c, scales[row, c])
                if before[earlier] < 0:
                    state = _second_state(state, values[row, c], variance, dt, noise, level)
                else:
                    state, square = _update(state, values[row, c], variance, dt, noise, level)
                    squares += square
            old = state_of(states, row, c)
            moved += (
                (state.p - old.p) ** 2 / state.pp + (state.v - old.v) ** 2 / state.vv + (old.vv / state.vv - 1) ** 2
            )
            for field, value in enumerate(state):
                states[row, c, field] = value
        if adaptive:
            if earlier >= 0 and before[earlier] >= 0:
                level = _adapted(level, usual_levels[row], squares, width)
            moved += (levels[row] / level - 1) ** 2
            levels[row] = level
        stale[row] = moved > SETTLED**2


@inlined
def state_of(states: Floats, row: int, channel: int) -> State:
    return State(
        states[row, channel, POSITION],
        states[row, channel, VELOCITY],
        states[row, channel, POSITION_VARIANCE],
        states[row, channel, COVARIANCE],
        states[row, channel, VELOCITY_VARIANCE],
    )


@inlined
def _process_noise(state: State, dt: float, parameters: Floats, channel: int, scale: float) -> State:
    squared_speed = max(state.v**2 - state.vv, 0.0)
    push = dt * ((parameters[channel, ACCELERATION] * scale) ** 2 + parameters[channel, AGILITY] ** 2 * squared_speed)
    walk = dt * (parameters[channel, WALK] * scale) ** 2
    return State(0.0, 0.0, walk + push * dt**2 / 3, push * dt / 2, push)


@inlined
def _predict(state: State, dt: float, noise: State, level: float) -> State:
    p, v, pp, pv, vv = state
    return State(
        p + dt * v,
        v,
        pp + dt * (2 * pv + dt * vv) + level * noise.pp,
        pv + dt * vv + level * noise.pv,
        vv + level * noise.vv,
    )


@inlined
def _second_state(first: State, value: float, variance: float, dt: float, noise: State, level: float) -> State:
    """The limit of `_update` for an unknown velocity, which that would reach only by cancelling huge numbers."""
    spread = first.pp + level * (variance + noise.pp + noise.vv * dt**2 - 2 * noise.pv * dt)
    return State(value, (value - first.p) / dt, level * variance, level * variance / dt, spread / dt**2)


@inlined
def _robust_level(
    state: State, value: float, variance: float, dt: float, noise: State, level: float
) -> tuple[float, float]:
    """The level for this one step, raised if the measurement is an outlier; and its innovation's squared z-score."""
    ahead = _predict(state, dt, noise, level)
    total = ahead.pp + level * variance
    square = (value - ahead.p) ** 2 / total
    if square > OUTLIER**2:
        level += total * (np.sqrt(square) / OUTLIER - 1) / (noise.pp + variance)
    return level, square


@inlined
def _update(state: State, value: float, variance: float, dt: float, noise: State, level: float) -> tuple[State, float]:
    """The state after one more measurement, and the squared z-score of its innovation."""
    level, square = _robust_level(state, value, variance, dt, noise, level)
    ahead = _predict(state, dt, noise, level)
    error = value - ahead.p
    total = ahead.pp + level * variance
    p, v, pp, pv, vv = ahead
    gain = pp / total
    drift = pv / total
    rest = level * variance / total
    return State(p + gain * error, v + drift * error, rest * pp, rest * pv, vv - drift * pv), square


@inlined
def _adapted(level: float, usual: float, squares: float, width: int) -> float:
    """A step along the slope of the Student likelihood, which one wild row can move only so far."""
    surprise = (FREEDOM + width) / (FREEDOM + squares) * squares / width - 1
    level = level * (1 + LEVEL_RATE * surprise) + LEVEL_DECAY * (usual - level) * min(level / usual, 1.0)
    return min(max(level, LEAST_LEVEL), MOST_LEVEL)


def smooth_chains(data: Measurements, before: Ints, parameters: Floats) -> Floats:
    """Each row's position and velocity given its whole chain. Shape: (rows, channels, 2)."""
    return _smooth(filter_chains(data, before, parameters, adaptive=False), data, before, parameters)


@kernel
def _smooth(found: Estimates, data: Measurements, before: Ints, parameters: Floats) -> Floats:
    """Rauch, Tung and Striebel's backward pass."""
    states, levels = found
    means = states[:, :, : VELOCITY + 1].copy()
    for row in range(len(states) - 1, -1, -1):
        earlier = before[row]
        if earlier >= 0:
            dt = data.times[row] - data.times[earlier]
            for c in range(states.shape[1]):
                state = state_of(states, earlier, c)
                noise = _process_noise(state, dt, parameters, c, data.scales[row, c])
                variance = (parameters[c, NOISE] * data.scales[row, c] * data.noise_scales[row]) ** 2
                level = _robust_level(state, data.values[row, c], variance, dt, noise, levels[earlier])[0]
                ahead = _predict(state, dt, noise, level)
                dp = means[row, c, POSITION] - ahead.p
                dv = means[row, c, VELOCITY] - ahead.v
                determinant = ahead.pp * ahead.vv - ahead.pv**2
                by_position = (ahead.vv * dp - ahead.pv * dv) / determinant
                by_velocity = (ahead.pp * dv - ahead.pv * dp) / determinant + dt * by_position
                means[earlier, c, POSITION] += state.pp * by_position + state.pv * by_velocity
                means[earlier, c, VELOCITY] += state.pv * by_position + state.vv * by_velocity
    return means


def fit_parameters(data: Measurements, before: Ints, starts: Ints, ends: Ints, start: Floats, guess: Floats) -> Floats:
    """Let chains teach the filter: maximise the likelihood of row `end` predicted from row `start`, at all gaps.

    Scoring single steps alone would fit the sway of a walk, not its course.
    """
    parameters = start.copy()
    for _ in range(FIT_ROUNDS):
        levels = filter_chains(data, before, parameters).levels
        held = data._replace(usual_levels=levels / np.median(levels))
        for c in range(len(parameters)):
            parameters[c] = np.maximum(_fit_channel(held, c, before, starts, ends, parameters[c], guess[c]), LEAST)
    return parameters


def _fit_channel(
    data: Measurements, channel: int, before: Ints, starts: Ints, ends: Ints, start: Floats, guess: Floats
) -> Floats:
    alone = data._replace(values=data.values[:, [channel]].copy(), scales=data.scales[:, [channel]].copy())

    def log_likelihoods(parameters: Floats) -> Floats:
        found = filter_chains(alone, before, parameters[None], adaptive=False)
        return _log_likelihoods(found, alone, parameters[None], starts, ends)

    return fit_by_scoring(log_likelihoods, start, guess, TRUST_IN_GUESS, FIT_STEPS)


@kernel
def _log_likelihoods(found: Estimates, data: Measurements, parameters: Floats, starts: Ints, ends: Ints) -> Floats:
    logs = np.empty(len(starts))
    for i, (start, end) in enumerate(zip(starts, ends)):
        state = state_of(found.states, start, 0)
        dt = data.times[end] - data.times[start]
        scale = data.scales[end, 0]
        ahead = _predict(state, dt, _process_noise(state, dt, parameters, 0, scale), found.levels[start])
        variance = ahead.pp + found.levels[start] * (parameters[0, NOISE] * scale * data.noise_scales[end]) ** 2
        square = (data.values[end, 0] - ahead.p) ** 2 / variance
        logs[i] = -(FREEDOM + 1) / 2 * np.log1p(square / FREEDOM) - np.log(variance) / 2
    return logs
