"""Kalman filtering and smoothing along tracklets, whose rows are given as linked lists.

Each channel (centre x, centre y, log height, log aspect) has a nearly constant velocity, which is unknown at a
tracklet's first row. So a state rests only on its own tracklet, and the same filter can run backwards.

Each tracklet also has an adaptive noise *level*, which multiplies all its variances and follows its recent innovations.
A seated person is thus held to a fraction of a pixel, and a darting bee to a body's length.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.boxes import centred_on, centres
from ..core.fitting import fit_by_scoring
from ..core.kernels import inlined, kernel
from ..core.table import Table, boxes_of, has_boxes, points_of

X, Y, HEIGHT, ASPECT = range(4)
"""These index the channels. Points have only the first two."""
NOISE, WALK, ACCELERATION, RELATIVE_ACCELERATION = range(4)
"""These index a channel's parameters, which are standard deviations, in object sizes for x and y.

`NOISE` is that of a measurement. The others are over one second: `WALK` of the position's random walk, `ACCELERATION`
of the change in velocity, and `RELATIVE_ACCELERATION` of a further change as a share of the velocity.
"""
INITIAL_PARAMETERS = np.array(
    [[0.04, 0.05, 0.4, 0.2], [0.04, 0.05, 0.2, 0.2], [0.05, 0.03, 0.03, 0.2], [0.08, 0.08, 0.03, 0.1]]
)
"""The parameters before any fit. Shape: (channels, parameters)."""
MIN_PARAMETERS = np.array([0.004, 0.005, 0.002, 0.01])
"""A fit never sets a channel's parameters below these."""
FILTER_PRIOR_PRECISION = 4.0
"""The precision of the Gaussian prior on the logarithms of the parameters."""
FILTER_FIT_ROUNDS = 2
"""A fit alternates this many times between the noise levels and the parameters."""
FILTER_FIT_STEPS = 3
"""Each round takes this many steps of Fisher scoring for each channel."""
UNKNOWN_SPEED = 1e4
"""The standard deviation of the velocity at a tracklet's first row, in object sizes per second."""
MIN_STEP_SECONDS = 1e-6
"""Two linked rows are taken to be at least this many seconds apart, to avoid dividing by zero."""
DEGREES_OF_FREEDOM = 4.0
"""Errors follow a Student's t with this many degrees of freedom."""
OUTLIER_DEVIATIONS = 2.5
"""An innovation of more standard deviations than this inflates the measurement and process noise for one step."""
LEVEL_RATE = 0.3
"""At each row, this share of the innovation's relative excess over its expected size enters the noise level."""
LEVEL_DECAY = 0.006
"""At each row, the noise level moves back by up to this share of the way to its usual value."""
MIN_LEVEL = 0.02
"""The noise level never falls below this."""
MAX_LEVEL = 30.0
"""The noise level never rises above this."""
CONVERGED_DEVIATIONS = 0.02
"""Refiltering a tracklet stops at a state that moves by fewer standard deviations than this."""


class State(NamedTuple):
    """One channel's position `p` and velocity `v`, and the three entries of their covariance."""

    p: float
    v: float
    pp: float
    pv: float
    vv: float


POSITION, VELOCITY, POSITION_VARIANCE, COVARIANCE, VELOCITY_VARIANCE = range(len(State._fields))
"""These index the fields of a `State` when it is held in an array."""


class Measurements(NamedTuple):
    """The filter's input, with one element of each array for each row."""

    values: Floats
    """The measured values. Shape: (rows, channels)."""
    times: Floats
    scales: Floats
    """The unit of the parameters: the object size for x and y, and else 1. Shape: (rows, channels)."""
    noise_scales: Floats
    """The factor on the standard deviation of each row's measurement noise."""
    usual_levels: Floats
    """The noise level that a tracklet starts with at each row, and decays towards."""


class Estimates(NamedTuple):
    """The filter's output at each row."""

    states: Floats
    """The fields of each `State`. Shape: (rows, channels, 5)."""
    levels: Floats
    """The tracklet's noise level after each row."""


def first_guess(boxes: bool) -> Floats:
    """Return the initial parameters for the four channels of boxes, or for the two of points."""
    return INITIAL_PARAMETERS.copy() if boxes else INITIAL_PARAMETERS[[X, X]]


def channels(table: Table) -> Floats:
    """Return the table's points, or its boxes as centre x, centre y, log height and log aspect."""
    if not has_boxes(table):
        return points_of(table)
    boxes = boxes_of(table)
    return np.column_stack([centres(boxes), np.log(boxes[:, 3]), np.log(boxes[:, 2] / boxes[:, 3])])


def channel_boxes(values: Floats) -> Floats:
    """Convert the four channels back to boxes."""
    sides = np.exp(np.column_stack([values[:, HEIGHT] + values[:, ASPECT], values[:, HEIGHT]]))
    return centred_on(values[:, :HEIGHT], sides)


def object_sizes(table: Table, point_size: float) -> Floats:
    """Return the square root of each box's area, which treats wide and tall objects alike, or else `point_size`."""
    if not has_boxes(table):
        return np.full(len(table), point_size)
    return np.sqrt(table["width"].to_numpy() * table["height"].to_numpy())


def measurements(
    values: Floats, times: Floats, sizes: Floats, noise_scales: Floats, usual_levels: Floats | None = None
) -> Measurements:
    scales = np.where(np.arange(values.shape[1]) < HEIGHT, sizes[:, None], 1.0)
    levels = np.ones(len(times)) if usual_levels is None else usual_levels
    return Measurements(np.ascontiguousarray(values), times, scales, noise_scales, levels)


def filter_tracklets(
    data: Measurements, before: Ints, parameters: Floats, backwards: bool = False, adaptive: bool = True
) -> Estimates:
    """Return the state at each row, given its tracklet so far.

    `before` holds the row that the filter comes from, or -1: the predecessor, or the successor if `backwards`. Unless
    `adaptive`, the noise levels keep their usual values.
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
    """Filter the `stale` rows again, and the rows that follow until the states converge. It overwrites both arrays."""
    states, levels = found
    values, times, scales, noise_scales, usual_levels = data
    count, width = values.shape
    for step in range(count):
        row = count - 1 - step if backwards else step
        earlier = before[row]
        if not (stale[row] or (earlier >= 0 and stale[earlier])):
            continue
        dt = max(abs(times[row] - times[earlier]), MIN_STEP_SECONDS)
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
        stale[row] = moved > CONVERGED_DEVIATIONS**2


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
    """Return the process noise over `dt` seconds, as the covariance entries of a `State`."""
    squared_speed = max(state.v**2 - state.vv, 0.0)
    acceleration = dt * (
        (parameters[channel, ACCELERATION] * scale) ** 2
        + parameters[channel, RELATIVE_ACCELERATION] ** 2 * squared_speed
    )
    walk = dt * (parameters[channel, WALK] * scale) ** 2
    return State(0.0, 0.0, walk + acceleration * dt**2 / 3, acceleration * dt / 2, acceleration)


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
    """Return the state at a tracklet's second row.

    This is the limit of `_update` for an unknown velocity, which `_update` would reach only by cancelling huge numbers.
    """
    spread = first.pp + level * (variance + noise.pp + noise.vv * dt**2 - 2 * noise.pv * dt)
    return State(value, (value - first.p) / dt, level * variance, level * variance / dt, spread / dt**2)


@inlined
def _robust_level(
    state: State, value: float, variance: float, dt: float, noise: State, level: float
) -> tuple[float, float]:
    """Return the noise level for this one step, raised for an outlier, and the innovation's squared z-score."""
    ahead = _predict(state, dt, noise, level)
    total = ahead.pp + level * variance
    square = (value - ahead.p) ** 2 / total
    if square > OUTLIER_DEVIATIONS**2:
        level += total * (np.sqrt(square) / OUTLIER_DEVIATIONS - 1) / (noise.pp + variance)
    return level, square


@inlined
def _update(state: State, value: float, variance: float, dt: float, noise: State, level: float) -> tuple[State, float]:
    """Return the state after one more measurement, and the squared z-score of its innovation."""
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
    """Move the noise level along the gradient of the Student likelihood, which bounds the effect of one outlier.

    `squares` is the sum of the squared z-scores over the `width` channels.
    """
    surprise = (DEGREES_OF_FREEDOM + width) / (DEGREES_OF_FREEDOM + squares) * squares / width - 1
    level = level * (1 + LEVEL_RATE * surprise) + LEVEL_DECAY * (usual - level) * min(level / usual, 1.0)
    return min(max(level, MIN_LEVEL), MAX_LEVEL)


def smooth_tracklets(data: Measurements, before: Ints, parameters: Floats) -> Floats:
    """Return each row's position and velocity given its whole tracklet. Shape: (rows, channels, 2)."""
    return _smooth(filter_tracklets(data, before, parameters, adaptive=False), data, before, parameters)


@kernel
def _smooth(found: Estimates, data: Measurements, before: Ints, parameters: Floats) -> Floats:
    """Run the Rauch-Tung-Striebel backward pass over the filtered states."""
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
    """Fit the parameters by maximising the likelihood of each row in `ends`, predicted from its row in `starts`.

    The fit begins at `start`, with a prior about `guess`. The pairs should span many lags, since single steps alone
    would fit the sway of a walk and not its course.
    """
    parameters = start.copy()
    for _ in range(FILTER_FIT_ROUNDS):
        levels = filter_tracklets(data, before, parameters).levels
        held = data._replace(usual_levels=levels / np.median(levels))
        for c in range(len(parameters)):
            parameters[c] = np.maximum(
                _fit_channel(held, c, before, starts, ends, parameters[c], guess[c]), MIN_PARAMETERS
            )
    return parameters


def _fit_channel(
    data: Measurements, channel: int, before: Ints, starts: Ints, ends: Ints, start: Floats, guess: Floats
) -> Floats:
    alone = data._replace(values=data.values[:, [channel]].copy(), scales=data.scales[:, [channel]].copy())

    def log_likelihoods(parameters: Floats) -> Floats:
        found = filter_tracklets(alone, before, parameters[None], adaptive=False)
        return _log_likelihoods(found, alone, parameters[None], starts, ends)

    return fit_by_scoring(log_likelihoods, start, guess, FILTER_PRIOR_PRECISION, FILTER_FIT_STEPS)


@kernel
def _log_likelihoods(found: Estimates, data: Measurements, parameters: Floats, starts: Ints, ends: Ints) -> Floats:
    """Return the Student log likelihood of each prediction in a single channel, up to a constant."""
    logs = np.empty(len(starts))
    for i, (start, end) in enumerate(zip(starts, ends)):
        state = state_of(found.states, start, 0)
        dt = data.times[end] - data.times[start]
        scale = data.scales[end, 0]
        ahead = _predict(state, dt, _process_noise(state, dt, parameters, 0, scale), found.levels[start])
        variance = ahead.pp + found.levels[start] * (parameters[0, NOISE] * scale * data.noise_scales[end]) ** 2
        square = (data.values[end, 0] - ahead.p) ** 2 / variance
        logs[i] = -(DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(square / DEGREES_OF_FREEDOM) - np.log(variance) / 2
    return logs
