"""Many small Gaussian processes from a position to one coordinate of the next step (Lasdas et al., Eq. 4-8).

The mean is linear: the position, plus a constant step, plus a slope. A tracklet is nearly a line and cannot
determine a slope across itself, so the slope has a ridge prior, which adds a fixed linear term to the kernel.
Inputs are in object sizes about the tracklet's centre; targets are paces, in object sizes per second.

Three misprints in Eq. 4, 7 and 8 are corrected: the noise lies on the diagonal only, the mean is subtracted, and the
gradient has a second inverse. Unlike the paper's, the fit is bounded and starts from three length scales.
"""

import warnings
from typing import Any

import numpy as np

from ....core.arrays import Floats
from ....core.kernels import inlined, kernel

SIGNAL, LENGTH, NOISE, STEP = range(4)
"""The hyperparameters: three standard deviations, and the constant of the mean."""
LOW = np.array([0.005, 0.08, 0.01])
HIGH = np.array([2.0, 5.0, 1.0])
RIDGE = 0.01
"""The prior variance of the mean's slope."""
FIRST_SIGNAL = 0.1
FIRST_NOISE = 0.03
"""In object sizes per second."""
BOUND_CLEARANCE = 1.1
"""A first guess keeps this factor away from its bounds."""
LENGTH_RESTARTS = (1.0, 4.0, 0.4)
"""Multiples of the first guess of the length scale."""
MOST_ITERATIONS = 40
FIRST_STRIDE = 0.4
MOST_STRIDE = 1.0
STRIDE_GROWTH = 1.25
STRIDE_SHRINKAGE = 0.5
"""Of the ascent, in log hyperparameters."""
LEAST_PROMISE = 0.003
"""The ascent ends when a step promises less log likelihood than this."""


def guess_all(inputs: Floats, targets: Floats) -> Floats:
    """As in the paper, the length scale starts at the inputs' standard deviation."""
    guesses = np.tile([FIRST_SIGNAL, 0, FIRST_NOISE], (len(inputs), 1))
    guesses[:, LENGTH] = np.sqrt((inputs**2).sum((1, 2)) / inputs.shape[1])
    return np.column_stack([np.clip(guesses, BOUND_CLEARANCE * LOW, HIGH / BOUND_CLEARANCE), targets.mean(1)])


@inlined
def covariance(ax: float, ay: float, bx: float, by: float, signal: float, scale: float) -> float:
    return signal**2 * np.exp(-0.5 * ((ax - bx) ** 2 + (ay - by) ** 2) / scale**2) + RIDGE * (ax * bx + ay * by)


@inlined
def _invert(inputs: Floats, theta: Floats, gram: Floats, inverse: Floats) -> float:
    """Fill the noise-free kernel matrix and the inverse of the noisy one; return the log determinant."""
    n = len(inputs)
    log_determinant = 0.0
    for i in range(n):
        for j in range(i + 1):
            value = covariance(inputs[i, 0], inputs[i, 1], inputs[j, 0], inputs[j, 1], theta[SIGNAL], theta[LENGTH])
            gram[i, j] = gram[j, i] = inverse[i, j] = inverse[j, i] = value
        inverse[i, i] += theta[NOISE] ** 2
    for k in range(n):  # Gauss-Jordan, which needs no pivoting on a positive definite matrix
        pivot = inverse[k, k]
        inverse[k, k] = 1.0
        log_determinant += np.log(pivot)
        for j in range(n):
            inverse[k, j] /= pivot
        for i in range(n):
            if i != k:
                factor = inverse[i, k]
                inverse[i, k] = 0.0
                for j in range(n):
                    inverse[i, j] -= factor * inverse[k, j]
    return log_determinant


@inlined
def _evaluate(inputs: Floats, targets: Floats, logs: Floats, work: Floats, slope: Floats) -> tuple[float, float]:
    """The log marginal likelihood at the best constant step, and that step. Fills in the gradient (Eq. 7 and 8)."""
    n = len(inputs)
    theta = np.exp(logs)
    gram = work[0]
    inverse = work[1]
    alpha = work[2, 0]
    value = -0.5 * (_invert(inputs, theta, gram, inverse) + n * np.log(2 * np.pi))
    total = weighted = 0.0
    for i in range(n):
        for j in range(n):
            total = total + inverse[i, j]
            weighted = weighted + inverse[i, j] * targets[j]
    step = weighted / total
    for i in range(n):
        alpha[i] = 0.0
        for j in range(n):
            alpha[i] += inverse[i, j] * (targets[j] - step)
        value -= 0.5 * alpha[i] * (targets[i] - step)
    slope[:] = 0
    for i in range(n):
        slope[NOISE] += (alpha[i] ** 2 - inverse[i, i]) * theta[NOISE] ** 2
        for j in range(n):
            radial = gram[i, j] - RIDGE * (inputs[i, 0] * inputs[j, 0] + inputs[i, 1] * inputs[j, 1])
            pull = (alpha[i] * alpha[j] - inverse[i, j]) * radial
            slope[SIGNAL] += pull
            distance = (inputs[i, 0] - inputs[j, 0]) ** 2 + (inputs[i, 1] - inputs[j, 1]) ** 2
            slope[LENGTH] += 0.5 * pull * distance / theta[LENGTH] ** 2
    return value, step


def fit_batched(inputs: Floats, targets: Floats) -> Floats:
    """Type-II maximum likelihood by resilient gradient ascent, from three length scales.

    Shapes: (processes, points, 2), (processes, points) to (processes, 4).
    """
    starts = np.repeat(np.log(guess_all(inputs, targets)[:, None, :STEP]), len(LENGTH_RESTARTS), 1)
    starts[..., LENGTH] += np.log(LENGTH_RESTARTS)
    found = _ascend(inputs, targets, np.clip(starts, np.log(LOW), np.log(HIGH)), np.log(LOW), np.log(HIGH))
    return np.column_stack([np.exp(found[:, :STEP]), found[:, STEP]])


@kernel
def _ascend(inputs: Floats, targets: Floats, starts: Floats, low: Floats, high: Floats) -> Floats:
    """The best log hyperparameters of each process, from any of its starts, and its step."""
    found = np.empty((len(inputs), 4))
    work = np.empty((3, inputs.shape[1], inputs.shape[1]))
    slope, strides, signs = np.empty(3), np.empty(3), np.empty(3)
    for g in range(len(inputs)):
        best = -np.inf
        for restart in range(starts.shape[1]):
            logs = starts[g, restart]
            for k in range(3):
                strides[k], signs[k] = FIRST_STRIDE, 0.0
            for _ in range(MOST_ITERATIONS):
                value, step = _evaluate(inputs[g], targets[g], logs, work, slope)
                if value > best:
                    best, found[g, STEP] = value, step
                    for k in range(3):
                        found[g, k] = logs[k]
                promise = 0.0
                for k in range(3):
                    turn = signs[k] * slope[k]
                    factor = STRIDE_GROWTH if turn > 0 else STRIDE_SHRINKAGE if turn < 0 else 1.0
                    strides[k] = min(strides[k] * factor, MOST_STRIDE)
                    moved = min(max(logs[k] + np.sign(slope[k]) * strides[k], low[k]), high[k])
                    promise += (moved - logs[k]) * slope[k]
                    logs[k] = moved
                    signs[k] = 0.0 if turn < 0 else np.sign(slope[k])
                if promise < LEAST_PROMISE:
                    break
    return found


def solve(inputs: Floats, targets: Floats, thetas: Floats) -> tuple[Floats, Floats]:
    """What prediction needs of each process: the weights of its points, and its inverse kernel matrix."""
    inverses = _inverses(inputs, thetas)
    return np.matvec(inverses, targets - thetas[:, [STEP]]), inverses


@kernel
def _inverses(inputs: Floats, thetas: Floats) -> Floats:
    n = inputs.shape[1]
    inverses = np.empty((len(inputs), n, n))
    gram = np.empty((n, n))
    for g in range(len(inputs)):
        _invert(inputs[g], thetas[g], gram, inverses[g])
    return inverses


@kernel
def predict(inputs: Floats, theta: Floats, alpha: Floats, inverse: Floats, x: float, y: float) -> tuple[float, float]:
    """One process's mean and variance at a point, noise included (Eq. 5)."""
    near = np.empty(len(inputs))
    mean = theta[STEP]
    variance = covariance(x, y, x, y, theta[SIGNAL], theta[LENGTH]) + theta[NOISE] ** 2
    for i in range(len(inputs)):
        near[i] = covariance(x, y, inputs[i, 0], inputs[i, 1], theta[SIGNAL], theta[LENGTH])
        mean += near[i] * alpha[i]
        variance -= near[i] ** 2 * inverse[i, i]
        for j in range(i):
            variance -= 2 * near[i] * near[j] * inverse[i, j]
    return mean, variance


def gpy_model(inputs: Floats, targets: Floats, theta: Floats) -> Any:
    """The same process in GPy."""
    import GPy

    radial = GPy.kern.RBF(2, theta[SIGNAL] ** 2, theta[LENGTH])
    linear = GPy.kern.Linear(2, RIDGE)
    linear.variances.fix(warning=False)
    mean = GPy.mappings.Constant(2, 1, theta[STEP])
    return GPy.models.GPRegression(
        inputs, targets[:, None], radial + linear, noise_var=theta[NOISE] ** 2, mean_function=mean
    )


def fit_gpy(inputs: Floats, targets: Floats) -> Floats:
    """As `fit_batched`, one process at a time."""
    found = guess_all(inputs, targets)
    for index, (points, paces) in enumerate(zip(inputs, targets)):
        model = gpy_model(points, paces, found[index])
        parameters = model.kern.rbf.variance, model.kern.rbf.lengthscale, model.likelihood.variance
        for parameter, power, low, high in zip(parameters, (2, 1, 2), LOW, HIGH):
            parameter.constrain_bounded(low**power, high**power, warning=False)
        with warnings.catch_warnings(action="ignore"):
            model.optimize()
        found[index] = *np.concatenate(parameters) ** (0.5, 1, 0.5), model.mean_function.C[0]
    return found


ENGINES = {"batched": fit_batched, "gpy": fit_gpy}
