"""Kalman filtering along chains of rows.

Each channel (centre x, centre y, log height, log width) is a position and a velocity that forgets itself over
time: an integrated Ornstein-Uhlenbeck process. That process is reversible, so the same filter runs backwards, and
what a chain's past says can be held against what another chain's future says.
"""

import numpy as np
from scipy.optimize import minimize

from ..core.arrays import Floats, Ints
from ..core.boxes import centres
from ..core.kernels import inlined, kernel
from ..core.table import Table, boxes_of, has_boxes, points_of

MEASUREMENT_NOISE, PROCESS_NOISE, SPEED, TIME_CONSTANT = range(4)
"""A channel's parameters: the standard deviations of a measurement, of a second's random walk and of the velocity
(in object sizes for x and y), and the seconds over which the velocity is forgotten."""
GUESS = np.array([[0.03, 0.03, 0.6, 6.0], [0.03, 0.03, 0.25, 6.0], [0.05, 0.03, 0.05, 5.0], [0.1, 0.08, 0.05, 2.0]])
BOUNDS = np.log([[0.004, 0.5], [0.015, 0.5], [0.02, 20.0], [1.0, 30.0]])
FREEDOM = 4.0
"""Errors are Student's t with these degrees of freedom."""
OUTLIER = 2.5
"""A measurement further off than this many standard deviations is trusted less."""

State = tuple[float, float, float, float, float]
"""Position, velocity, and their covariance: pp, pv, vv."""


def first_guess(boxes: bool) -> Floats:
    return GUESS.copy() if boxes else GUESS[[0, 0]]


def channels(table: Table) -> Floats:
    if not has_boxes(table):
        return points_of(table)
    boxes = boxes_of(table)
    return np.column_stack([centres(boxes), np.log(boxes[:, 3]), np.log(boxes[:, 2])])


def channel_boxes(values: Floats) -> Floats:
    sizes = np.exp(values[:, [3, 2]])
    return np.hstack([values[:, :2] - sizes / 2, sizes])


@inlined
def state_of(states: Floats, row: int, channel: int) -> State:
    s = states
    return s[row, channel, 0], s[row, channel, 1], s[row, channel, 2], s[row, channel, 3], s[row, channel, 4]


@inlined
def transition(dt: float, parameters: Floats, channel: int) -> State:
    """The velocity's reach and its surviving share, then the process noise (pp, pv, vv) at unit scale."""
    time_constant, speed = parameters[channel, TIME_CONSTANT], parameters[channel, SPEED] ** 2
    lost = -np.expm1(-dt / time_constant)
    process_noise = parameters[channel, PROCESS_NOISE] ** 2 * dt + speed * time_constant**2 * (
        2 * (dt / time_constant - lost) - lost**2
    )
    return time_constant * lost, 1 - lost, process_noise, speed * time_constant * lost**2, speed * lost * (2 - lost)


@inlined
def predict_state(state: State, move: State, scale: float) -> State:
    p, v, pp, pv, vv = state
    reach, kept, area = move[0], move[1], scale * scale
    return (
        p + reach * v,
        kept * v,
        pp + reach * (2 * pv + reach * vv) + move[2] * area,
        kept * (pv + reach * vv) + move[3] * area,
        kept * kept * vv + move[4] * area,
    )


@inlined
def advance(state: State, dt: float, parameters: Floats, channel: int, scale: float) -> State:
    return predict_state(state, transition(dt, parameters, channel), scale)


@kernel
def filter_chains(
    values: Floats,
    times: Floats,
    sizes: Floats,
    noise_scales: Floats,
    before: Ints,
    parameters: Floats,
    backwards: bool,
) -> Floats:
    """The state at each row, given its chain so far. Shape: (rows, channels, 5).

    `before` is the row that the filter comes from, or -1; it precedes the row, or follows it if backwards.
    A noise scale multiplies a row's measurement noise; an infinite one makes it a gap.
    """
    states, moves, last_dt = np.empty((len(values), values.shape[1], 5)), np.empty((1, values.shape[1], 5)), -1.0
    for step in range(len(values)):
        row = len(values) - 1 - step if backwards else step
        earlier = before[row]
        if earlier >= 0 and abs(abs(times[row] - times[earlier]) - last_dt) > 1e-7:  # nearly every step is one frame
            last_dt = abs(times[row] - times[earlier])
            for c in range(values.shape[1]):
                moves[0, c, 0], moves[0, c, 1], moves[0, c, 2], moves[0, c, 3], moves[0, c, 4] = transition(
                    last_dt, parameters, c
                )
        for c in range(values.shape[1]):
            scale = sizes[row] if c < 2 else 1.0
            noise = (parameters[c, MEASUREMENT_NOISE] * scale * noise_scales[row]) ** 2
            if earlier < 0:
                p, v, pp, pv, vv = values[row, c], 0.0, noise, 0.0, (parameters[c, SPEED] * scale) ** 2
            else:
                p, v, pp, pv, vv = predict_state(state_of(states, earlier, c), state_of(moves, 0, c), scale)
                if noise < np.inf:
                    error, total = values[row, c] - p, pp + noise
                    if error * error > OUTLIER**2 * total:
                        total = np.sqrt(total) * abs(error) / OUTLIER
                    gain, drift = pp / total, pv / total
                    p, v, pp, pv, vv = (
                        p + gain * error,
                        v + drift * error,
                        pp - gain * pp,
                        pv - gain * pv,
                        vv - drift * pv,
                    )
            states[row, c, 0], states[row, c, 1], states[row, c, 2] = p, v, pp
            states[row, c, 3], states[row, c, 4] = pv, vv
    return states


@kernel
def smooth_chains(states: Floats, times: Floats, sizes: Floats, before: Ints, parameters: Floats) -> Floats:
    """Rauch-Tung-Striebel: each row's channels given its whole chain, from the forward filter's states."""
    means = states[:, :, :2].copy()
    for row in range(len(states) - 1, -1, -1):
        earlier = before[row]
        if earlier >= 0:
            dt = times[row] - times[earlier]
            for c in range(states.shape[1]):
                _, _, pp, pv, vv = state = state_of(states, earlier, c)
                p, v, next_pp, next_pv, next_vv = advance(state, dt, parameters, c, sizes[row] if c < 2 else 1.0)
                dp, dv, determinant = means[row, c, 0] - p, means[row, c, 1] - v, next_pp * next_vv - next_pv**2
                a, b = (next_vv * dp - next_pv * dv) / determinant, (next_pp * dv - next_pv * dp) / determinant
                kept = np.exp(-dt / parameters[c, TIME_CONSTANT])
                b = parameters[c, TIME_CONSTANT] * (1 - kept) * a + kept * b
                means[earlier, c, 0] += pp * a + pv * b
                means[earlier, c, 1] += pv * a + vv * b
    return means[:, :, 0]


@inlined
def log_student(squares: float, variances: float, dimensions: int, freedom: float = FREEDOM) -> float:
    """The log density in one or two dimensions, from the summed squared z-scores and the product of variances."""
    norm = np.log(2 * np.pi) if dimensions == 2 else 0.9808
    return -(freedom + dimensions) / 2 * np.log1p(squares / freedom) - 0.5 * np.log(variances) - norm


@inlined
def innovations(past: State, future: State, speed: float) -> tuple[float, float, float, float, float, float]:
    """Hold a predicted state against a backward-filtered one, whose own velocity prior is first taken out.

    Returns a squared z-score and a variance three times: for the future's velocity given the past, for the same
    knowing nothing, and for its position given both the past and that velocity.
    """
    p, v, pp, pv, vv = past
    q, w, qq, qw, ww = future
    w, qw = -w, -qw
    noise = 1 / max(1 / ww - 1 / speed**2, 1e-6 / speed**2)
    seen, total = noise * w / ww, vv + noise
    error = seen - v
    p, v = p + pv / total * error, v + vv / total * error
    pp, pv, vv = pp - pv * pv / total, pv - pv * vv / total, vv - vv * vv / total
    slope = qw / ww
    variance = pp - 2 * slope * pv + slope**2 * vv + qq - slope * qw
    miss = q - slope * w - p + slope * v
    return error**2 / total, total, seen**2 / (speed**2 + noise), speed**2 + noise, miss**2 / variance, variance


def fit_parameters(
    values: Floats, times: Floats, sizes: Floats, ids: Ints, starts: Ints, ends: Ints, guess: Floats
) -> Floats:
    """Let chains teach the filter: maximise the likelihood of row `end` predicted from row `start`, at all gaps.

    Rows are in order of chain and time. Scoring single steps alone would fit the sway of a walk, not its course.
    """
    if len(starts) < 20:
        return guess
    before = np.where(np.r_[False, ids[1:] == ids[:-1]], np.arange(len(ids)) - 1, -1)
    parameters = guess.copy()
    for c in range(len(parameters)):
        data = np.ascontiguousarray(values[:, [c]]), times, sizes if c < 2 else np.ones(len(ids)), before
        prior = np.log(guess[c])
        options = {"maxiter": 12, "ftol": 1e-4, "eps": 1e-5}
        found = minimize(_loss, prior, (prior, *data, starts, ends), "L-BFGS-B", bounds=BOUNDS, options=options)
        parameters[c] = np.exp(found.x)
    return parameters


@kernel
def _loss(
    logs: Floats, prior: Floats, values: Floats, times: Floats, scales: Floats, before: Ints, starts: Ints, ends: Ints
) -> float:
    parameters = np.exp(logs).reshape(1, -1)
    states = filter_chains(values, times, scales, np.ones(len(values)), before, parameters, False)
    total = 0.0
    for start, end in zip(starts, ends):
        p, _, pp, _, _ = advance(state_of(states, start, 0), times[end] - times[start], parameters, 0, scales[end])
        variance = pp + (parameters[0, MEASUREMENT_NOISE] * scales[end]) ** 2
        total -= log_student((values[end, 0] - p) ** 2 / variance, variance / scales[end] ** 2, 1)
    return total / len(starts) + 0.004 * ((logs - prior) ** 2).sum()
