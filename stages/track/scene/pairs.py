"""Motion learned from detections that have no tracks yet (after Saleemi et al., section 3.1).

Every pair of detections in consecutive frames may be one object's step. A step is likely as far as the weighted pairs
of other frames, here or anywhere, are like it; one-to-one matching turns that into new weights; and so on.
"""

from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import MAD_TO_SIGMA, TINY, Floats, Ints, length, normalise, spaced
from ...core.kernels import kernel
from ...core.matching import marginals
from ..kalman import ASPECT, HEIGHT, X, Y
from .bridges import log_student, student
from .rows import Rows

MOST_ROWS, LEAST_FRAMES = 1500, 6
"""Pairs are formed in so many evenly spread frames that they hold that many rows, but in no fewer than this."""
PARTNERS = 64
"""The nearest rows of the next frame that a row is paired with."""
NEIGHBOURS, NEXT_NEIGHBOURS = 32, 12
"""A density is estimated from the pairs of so many rows."""
ITERATIONS = 8
LEAST_WEIGHT = 0.003
BANDWIDTHS = (0.01, 0.1)
BLUR, SHARP_BLUR, ACROSS = 0.15, 0.03, 0.5
"""A kernel is as wide as the usual shortest step, within those bounds in object sizes. To that it adds a blur, as a
share of its own step: all of it along the step, and part across."""
KERNEL_REACH = 6.0
SIZE_DISTANCE = 2.0
"""In the search for neighbours, a unit of log size counts as this many object sizes of distance."""
GROWTH_BANDWIDTHS = (0.02, 0.12)
GROWTH_BY_STEP, LONGEST_GROWING_STEP = 0.1, 2.0
"""At first a box may grow or shrink by that much for each size that it moves, up to this many."""
STEP_RANGE = 5.0
"""At first all lengths of step are alike on a logarithmic scale, over this many e-folds."""
UNMATCHED = 0.15
"""The share of the rows taken to have no partner."""
SHORT_QUANTILE = 0.9
SHORT_SIZES = 0.2
"""Steps are short if that quantile of them is below this many object sizes."""
VOTES = 2.0
"""Pairs' worth of weight that each density keeps in the mixture."""


def steps_are_short(rows: Rows, tails: Ints, heads: Ints) -> bool:
    """Whether neighbouring frames can be linked by nearness, without knowing more of the motion."""
    return not len(tails) or bool(np.quantile(rows.moved(tails, heads), SHORT_QUANTILE) < SHORT_SIZES)


def likely_pairs(rows: Rows, area: float, by_place: bool) -> tuple[Ints, Ints]:
    """Tails and heads that are more likely one object than not, in a sample of the frames."""
    tails, heads = _candidates(rows)
    if not len(tails):
        return tails, tails
    sizes = rows.sizes[tails, None]
    steps = rows.values[heads] - rows.values[tails, None]
    steps[..., :HEIGHT] /= sizes[..., None]
    bandwidth = float(np.clip(np.median(length(steps[:, 0])), *BANDWIDTHS))
    growth = _growth_bandwidths(steps[:, :1], np.ones((len(tails), 1)))
    births = UNMATCHED * rows.crowd * sizes**2 / area * _density_of_any_shape(rows, growth)
    odds = (1 - UNMATCHED) / UNMATCHED / births * rows.confidence[heads]
    odds *= (heads >= 0) & (rows.classes[tails, None] == rows.classes[heads])

    def weighed(densities: Floats) -> Floats:
        owners = np.arange(len(tails)).repeat(heads.shape[1])
        return marginals(owners, heads.ravel() + 1, (odds * densities).ravel()).reshape(heads.shape)

    broad = _broad_density(steps, bandwidth, growth)
    kernels = _kernels(rows[tails], by_place)
    weights = weighed(broad)
    shares = normalise(np.ones(1 + len(kernels)))
    for _ in range(ITERATIONS):
        votes = weights * rows.confidence[tails, None]
        growth = _growth_bandwidths(steps, votes)
        learned = [_kernel_density(steps, votes, rows.ticks[tails], each, bandwidth, growth) for each in kernels]
        parts = np.stack([broad, *learned], -1) * shares
        weights = weighed(parts.sum(-1))
        shares = normalise(np.einsum("tp,tps->s", weights, normalise(parts)) + VOTES)
    tail, partner = np.nonzero(weights > 0.5)
    distinct = np.sort(np.unique(heads[tail, partner], return_index=True)[1])
    return tails[tail[distinct]], heads[tail, partner][distinct]


def _candidates(rows: Rows) -> tuple[Ints, Ints]:
    """Tails, and the nearest rows of each one's next frame, or -1. Shapes: (tails,), (tails, partners)."""
    ticks = np.unique(rows.ticks)
    ticks = ticks[np.isin(ticks + 1, ticks)]
    ticks = ticks[spaced(len(ticks), max(MOST_ROWS * len(ticks) // len(rows), LEAST_FRAMES))]
    tails, heads = (np.flatnonzero(np.isin(rows.ticks, ticks + ahead)) for ahead in (0, 1))
    if not len(tails):
        return tails, heads
    apart = 4 * np.ptp(rows.places, axis=0).max() + np.median(rows.sizes)
    tree = scipy.spatial.KDTree(
        np.column_stack([rows.places[heads], np.searchsorted(ticks, rows.ticks[heads] - 1) * apart])
    )
    wanted = np.column_stack([rows.places[tails], np.searchsorted(ticks, rows.ticks[tails]) * apart])
    found = tree.query(wanted, PARTNERS, distance_upper_bound=apart / 2)[1]
    return tails, np.r_[heads, -1][found[:, (found < len(heads)).any(0)]]


class Kernel(NamedTuple):
    """One estimate of the density of steps."""

    neighbours: Ints
    """Shape (rows, neighbours): whose pairs it is made of."""
    units: Floats
    """Another row's step is carried over in proportion to these: in pixels nearby, and in object sizes from afar."""
    blur: float


def _kernels(rows: Rows, by_place: bool) -> list[Kernel]:
    anywhere = Kernel(np.tile(spaced(len(rows), NEIGHBOURS), (len(rows), 1)), np.ones(len(rows)), BLUR)
    if not by_place:
        return [anywhere]
    features = np.column_stack([rows.places / np.median(rows.sizes), SIZE_DISTANCE * np.log(rows.sizes)])
    nearest = scipy.spatial.KDTree(features).query(features, 1 + np.arange(min(NEIGHBOURS, len(rows))))[1]
    local = (nearest, BLUR), (nearest[:, :NEXT_NEIGHBOURS].copy(), BLUR), (nearest, SHARP_BLUR)
    return [anywhere, *(Kernel(neighbours, rows.sizes, blur) for neighbours, blur in local)]


def _growth_bandwidths(steps: Floats, weights: Floats) -> Floats:
    changes = np.abs(steps[..., HEIGHT:]).reshape(weights.size, -1).T
    medians = [np.quantile(each, 0.5, weights=weights.ravel() + TINY, method="inverted_cdf") for each in changes]
    return np.clip(MAD_TO_SIGMA * np.array(medians), *GROWTH_BANDWIDTHS)


def _density_of_any_shape(rows: Rows, growth: Floats) -> float:
    """The typical density of a new object's log height and log aspect, were they Gaussian."""
    spreads = np.maximum(rows.values[:, HEIGHT:].std(0), growth)
    return float(1 / np.prod(np.sqrt(2 * np.pi * np.exp(1)) * spreads))


def _broad_density(steps: Floats, bandwidth: float, growth: Floats) -> Floats:
    lengths = length(steps)
    density = 1 / (2 * np.pi * STEP_RANGE * (bandwidth**2 + lengths**2))
    if not len(growth):
        return density
    variances = (growth + GROWTH_BY_STEP * np.minimum(lengths, LONGEST_GROWING_STEP)[..., None]) ** 2
    squares = (steps[..., HEIGHT:] ** 2 / variances).sum(-1)
    return density * np.exp(log_student(squares, variances.prod(-1)))


@kernel
def _kernel_density(
    steps: Floats, weights: Floats, ticks: Floats, estimate: Kernel, bandwidth: float, growth: Floats
) -> Floats:
    """Of each pair's step, from its neighbours' pairs in other frames. Shapes: steps (tails, partners, channels)."""
    neighbours, units, blur = estimate
    densities = np.zeros(weights.shape)
    for i in range(len(steps)):
        total = LEAST_WEIGHT
        for j in neighbours[i]:
            for theirs in range(weights.shape[1]):
                if weights[j, theirs] < LEAST_WEIGHT or ticks[j] == ticks[i]:
                    continue
                total += weights[j, theirs]
                x = steps[j, theirs, X] * units[j] / units[i]
                y = steps[j, theirs, Y] * units[j] / units[i]
                squared_step = x**2 + y**2
                along = bandwidth**2 + blur**2 * squared_step
                across = bandwidth**2 + (ACROSS * blur) ** 2 * squared_step
                stretch = (1 - ACROSS**2) * blur**2 / along
                widening = 1 + min(squared_step / LONGEST_GROWING_STEP**2, 1.0)
                for ours in range(weights.shape[1]):
                    dx = steps[i, ours, X] - x
                    dy = steps[i, ours, Y] - y
                    if dx**2 + dy**2 > KERNEL_REACH**2 * along:
                        continue
                    ahead = dx * x + dy * y
                    density = student((dx**2 + dy**2 - stretch * ahead**2) / across, along * across)
                    if len(growth):
                        dh = (steps[i, ours, HEIGHT] - steps[j, theirs, HEIGHT]) / growth[0]
                        da = (steps[i, ours, ASPECT] - steps[j, theirs, ASPECT]) / growth[1]
                        density *= student((dh**2 + da**2) / widening, (widening * growth[0] * growth[1]) ** 2)
                    densities[i, ours] += weights[j, theirs] * density
        for ours in range(weights.shape[1]):
            densities[i, ours] /= total
    return densities
