"""Many small Gaussian processes, each from a position to one coordinate of the next step (Lasdas et al., Eq. 4-8).

The mean function is linear: the position, plus a constant step, plus a slope. A tracklet is nearly a line and cannot
determine the slope across that line, so the slope has a ridge prior, which adds a fixed linear term to the kernel.
Inputs are in object sizes from the tracklet's centre. Targets are velocities in object sizes per second.

Three misprints in Eq. 4, 7 and 8 are corrected: the noise lies on the diagonal only, the mean is subtracted, and the
gradient has a second inverse. Unlike the paper's, the fit is bounded and starts from three length scales.
"""

import warnings
from typing import Any

import numpy as np

from ....core.arrays import Floats
from ....core.kernels import inlined, kernel

SIGNAL, LENGTH, NOISE, STEP = range(4)
"""These index a process's hyperparameters, `theta`: the signal's standard deviation, the length scale, the noise's
standard deviation, and the constant of the mean function."""
LOWER_BOUNDS = np.array([0.005, 0.08, 0.01])
"""The lowest signal, length scale and noise that a fit may reach."""
UPPER_BOUNDS = np.array([2.0, 5.0, 1.0])
"""The highest signal, length scale and noise that a fit may reach."""
RIDGE = 0.01
"""The prior variance of the mean function's slope."""
INITIAL_SIGNAL = 0.1
"""The signal's standard deviation at the start of a fit, in object sizes per second."""
INITIAL_NOISE = 0.03
"""The noise's standard deviation at the start of a fit, in object sizes per second."""
BOUND_CLEARANCE = 1.1
"""Initial hyperparameters stay this factor inside their bounds."""
LENGTH_RESTARTS = (1.0, 4.0, 0.4)
"""A fit is started from each of these multiples of the initial length scale."""
MAX_ITERATIONS = 40
"""The gradient ascent takes at most this many steps from each start."""
INITIAL_STEP_SIZE = 0.4
"""The size of the ascent's first step, in log hyperparameters."""
MAX_STEP_SIZE = 1.0
"""The largest step of the ascent, in log hyperparameters."""
STEP_SIZE_GROWTH = 1.25
"""A step size is multiplied by this factor while its derivative keeps its sign."""
STEP_SIZE_SHRINKAGE = 0.5
"""A step size is multiplied by this factor when its derivative changes sign."""
MIN_EXPECTED_GAIN = 0.003
"""The ascent ends when the gradient predicts that a step gains less log likelihood than this."""


def initial_hyperparameters(inputs: Floats, targets: Floats) -> Floats:
    """Return each process's starting `theta`. As in the paper, the length scale is the inputs' standard deviation."""
    guesses = np.tile([INITIAL_SIGNAL, 0, INITIAL_NOISE], (len(inputs), 1))
    guesses[:, LENGTH] = np.sqrt((inputs**2).sum((1, 2)) / inputs.shape[1])
    return np.column_stack(
        [np.clip(guesses, BOUND_CLEARANCE * LOWER_BOUNDS, UPPER_BOUNDS / BOUND_CLEARANCE), targets.mean(1)]
    )


@inlined
def covariance(ax: float, ay: float, bx: float, by: float, signal: float, scale: float) -> float:
    """Return the noise-free kernel between points a and b: a radial basis function plus the linear ridge term."""
    return signal**2 * np.exp(-0.5 * ((ax - bx) ** 2 + (ay - by) ** 2) / scale**2) + RIDGE * (ax * bx + ay * by)


@inlined
def _invert(inputs: Floats, theta: Floats, gram: Floats, inverse: Floats) -> float:
    """Write the noise-free kernel matrix into `gram`, and the noisy matrix's inverse into `inverse`.

    Return the log determinant of the noisy matrix.
    """
    n = len(inputs)
    log_determinant = 0.0
    for i in range(n):
        for j in range(i + 1):
            value = covariance(inputs[i, 0], inputs[i, 1], inputs[j, 0], inputs[j, 1], theta[SIGNAL], theta[LENGTH])
            gram[i, j] = gram[j, i] = inverse[i, j] = inverse[j, i] = value
        inverse[i, i] += theta[NOISE] ** 2
    for k in range(n):  # Gauss-Jordan elimination, which needs no pivoting on a positive definite matrix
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
def _evaluate(inputs: Floats, targets: Floats, logs: Floats, work: Floats, gradient: Floats) -> tuple[float, float]:
    """Return the log marginal likelihood (Eq. 7) at the best constant of the mean function, and that constant.

    `logs` holds the log signal, length scale and noise. The gradient with respect to them (Eq. 8) is written into
    `gradient`. `work` is scratch space of shape (3, points, points).
    """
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
    gradient[:] = 0
    for i in range(n):
        gradient[NOISE] += (alpha[i] ** 2 - inverse[i, i]) * theta[NOISE] ** 2
        for j in range(n):
            radial = gram[i, j] - RIDGE * (inputs[i, 0] * inputs[j, 0] + inputs[i, 1] * inputs[j, 1])
            term = (alpha[i] * alpha[j] - inverse[i, j]) * radial
            gradient[SIGNAL] += term
            distance = (inputs[i, 0] - inputs[j, 0]) ** 2 + (inputs[i, 1] - inputs[j, 1]) ** 2
            gradient[LENGTH] += 0.5 * term * distance / theta[LENGTH] ** 2
    return value, step


def fit_batched(inputs: Floats, targets: Floats) -> Floats:
    """Fit each process's `theta` by type-II maximum likelihood, with resilient gradient ascent (Rprop).

    Shapes: inputs (processes, points, 2), targets (processes, points), result (processes, 4).
    """
    starts = np.repeat(np.log(initial_hyperparameters(inputs, targets)[:, None, :STEP]), len(LENGTH_RESTARTS), 1)
    starts[..., LENGTH] += np.log(LENGTH_RESTARTS)
    found = _ascend(
        inputs,
        targets,
        np.clip(starts, np.log(LOWER_BOUNDS), np.log(UPPER_BOUNDS)),
        np.log(LOWER_BOUNDS),
        np.log(UPPER_BOUNDS),
    )
    return np.column_stack([np.exp(found[:, :STEP]), found[:, STEP]])


@kernel
def _ascend(inputs: Floats, targets: Floats, starts: Floats, low: Floats, high: Floats) -> Floats:
    """Return each process's best log hyperparameters over all its `starts`, followed by the constant of its mean."""
    found = np.empty((len(inputs), 4))
    work = np.empty((3, inputs.shape[1], inputs.shape[1]))
    gradient, step_sizes, signs = np.empty(3), np.empty(3), np.empty(3)
    for g in range(len(inputs)):
        best = -np.inf
        for restart in range(starts.shape[1]):
            logs = starts[g, restart]
            for k in range(3):
                step_sizes[k], signs[k] = INITIAL_STEP_SIZE, 0.0
            for _ in range(MAX_ITERATIONS):
                value, step = _evaluate(inputs[g], targets[g], logs, work, gradient)
                if value > best:
                    best, found[g, STEP] = value, step
                    for k in range(3):
                        found[g, k] = logs[k]
                expected_gain = 0.0
                for k in range(3):
                    agreement = signs[k] * gradient[k]
                    factor = STEP_SIZE_GROWTH if agreement > 0 else STEP_SIZE_SHRINKAGE if agreement < 0 else 1.0
                    step_sizes[k] = min(step_sizes[k] * factor, MAX_STEP_SIZE)
                    moved = min(max(logs[k] + np.sign(gradient[k]) * step_sizes[k], low[k]), high[k])
                    expected_gain += (moved - logs[k]) * gradient[k]
                    logs[k] = moved
                    signs[k] = 0.0 if agreement < 0 else np.sign(gradient[k])
                if expected_gain < MIN_EXPECTED_GAIN:
                    break
    return found


def solve(inputs: Floats, targets: Floats, thetas: Floats) -> tuple[Floats, Floats]:
    """Return each process's weights `alpha` and its inverse kernel matrix, which `predict` needs."""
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
    """Return one process's predictive mean and variance at (x, y), including the noise (Eq. 5)."""
    cross_covariances = np.empty(len(inputs))
    mean = theta[STEP]
    variance = covariance(x, y, x, y, theta[SIGNAL], theta[LENGTH]) + theta[NOISE] ** 2
    for i in range(len(inputs)):
        cross_covariances[i] = covariance(x, y, inputs[i, 0], inputs[i, 1], theta[SIGNAL], theta[LENGTH])
        mean += cross_covariances[i] * alpha[i]
        variance -= cross_covariances[i] ** 2 * inverse[i, i]
        for j in range(i):
            variance -= 2 * cross_covariances[i] * cross_covariances[j] * inverse[i, j]
    return mean, variance


def gpy_model(inputs: Floats, targets: Floats, theta: Floats) -> Any:
    """Build the same process as a GPy regression model."""
    import GPy

    radial = GPy.kern.RBF(2, theta[SIGNAL] ** 2, theta[LENGTH])
    linear = GPy.kern.Linear(2, RIDGE)
    linear.variances.fix(warning=False)
    mean = GPy.mappings.Constant(2, 1, theta[STEP])
    return GPy.models.GPRegression(
        inputs, targets[:, None], radial + linear, noise_var=theta[NOISE] ** 2, mean_function=mean
    )


def fit_gpy(inputs: Floats, targets: Floats) -> Floats:
    """Fit the hyperparameters as `fit_batched` does, but with GPy and one process at a time."""
    found = initial_hyperparameters(inputs, targets)
    for index, (points, paces) in enumerate(zip(inputs, targets)):
        model = gpy_model(points, paces, found[index])
        parameters = model.kern.rbf.variance, model.kern.rbf.lengthscale, model.likelihood.variance
        for parameter, power, low, high in zip(parameters, (2, 1, 2), LOWER_BOUNDS, UPPER_BOUNDS):
            parameter.constrain_bounded(low**power, high**power, warning=False)
        with warnings.catch_warnings(action="ignore"):
            model.optimize()
        found[index] = *np.concatenate(parameters) ** (0.5, 1, 0.5), model.mean_function.C[0]
    return found


ENGINES = {"batched": fit_batched, "gpy": fit_gpy}
