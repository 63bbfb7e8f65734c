"""Learning motion from detections that have no tracks yet (after Saleemi et al., section 3.1).

Any pair of detections in consecutive frames may be one object's *step*, which here means a displacement. Two stages
alternate. A kernel density of the weighted steps in other frames, nearby or anywhere, gives each pair a likelihood. The
marginals of one-to-one matching then turn those likelihoods into new weights.
"""

from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import MAD_TO_SIGMA, TINY, Floats, Ints, length, normalise, spaced
from ...core.kernels import kernel
from ...core.matching import marginals
from ..kalman import ASPECT, HEIGHT, X, Y
from .bridges import log_student, student
from .detections import DetectionArrays

MAX_PAIRED_DETECTIONS = 1500
"""Pairs are formed in evenly spread frames that hold about this many detections in all."""
MIN_PAIRED_FRAMES = 6
"""Pairs are formed in at least this many frames, however crowded they are."""
PARTNERS = 64
"""Each detection is paired with this many of the nearest detections of the next frame."""
NEIGHBOURS = 32
"""A kernel density is made from the pairs of this many detections."""
CLOSE_NEIGHBOURS = 12
"""The most local kernel density is made from the pairs of only this many detections."""
ITERATIONS = 8
"""The densities and the weights are updated this many times."""
MIN_PAIR_WEIGHT = 0.003
"""A pair with a lower weight is left out of the kernel densities."""
BANDWIDTHS = (0.01, 0.1)
"""A kernel's base width is the median distance to the nearest partner, clipped to this range of object sizes."""
BLUR = 0.15
"""A kernel is widened along its step by this share of the step's length."""
SHARP_BLUR = 0.03
"""One of the local densities uses this smaller share in place of `BLUR`."""
ACROSS_BLUR_SHARE = 0.5
"""A kernel is widened across its step by this share of its widening along the step."""
KERNEL_REACH = 6.0
"""A kernel is cut off at this many of its widths."""
SIZE_DISTANCE = 2.0
"""In the search for neighbours, a unit of log size counts as this many object sizes of distance."""
GROWTH_BANDWIDTHS = (0.02, 0.12)
"""The kernel's widths in log height and log aspect are clipped to this range."""
GROWTH_BY_STEP = 0.1
"""In the broad density, the spread of log height and log aspect grows by this much for each object size moved."""
MAX_GROWING_STEP = 2.0
"""The spread of a box's shape stops growing at a step of this many object sizes."""
STEP_RANGE = 5.0
"""In the broad density, the step's length is log-uniform over this many e-folds."""
UNMATCHED_SHARE = 0.15
"""This share of the detections is assumed to have no partner in the next frame."""
SHORT_QUANTILE = 0.9
"""The test for short steps looks at this quantile of their lengths."""
SHORT_SIZES = 0.2
"""A step of less than this many object sizes is short."""
MIXTURE_PRIOR_PAIRS = 2.0
"""Each density's weight in the mixture is smoothed by this many pseudo-pairs."""


def steps_are_short(detections: DetectionArrays, tails: Ints, heads: Ints) -> bool:
    """Tell whether consecutive frames can be linked by proximity, with no further knowledge of the motion."""
    return not len(tails) or bool(np.quantile(detections.moved(tails, heads), SHORT_QUANTILE) < SHORT_SIZES)


def likely_pairs(detections: DetectionArrays, area: float, by_place: bool) -> tuple[Ints, Ints]:
    """Return the tails and heads that are more likely one object than not, in a sample of the frames.

    `area` is that of the picture. With `by_place`, steps are also compared with those of nearby detections.
    """
    tails, heads = _candidates(detections)
    if not len(tails):
        return tails, tails
    sizes = detections.sizes[tails, None]
    steps = detections.values[heads] - detections.values[tails, None]
    steps[..., :HEIGHT] /= sizes[..., None]
    bandwidth = float(np.clip(np.median(length(steps[:, 0])), *BANDWIDTHS))
    growth = _growth_bandwidths(steps[:, :1], np.ones((len(tails), 1)))
    births = (
        UNMATCHED_SHARE * detections.objects_per_frame * sizes**2 / area * _density_of_any_shape(detections, growth)
    )
    odds = (1 - UNMATCHED_SHARE) / UNMATCHED_SHARE / births * detections.confidence[heads]
    odds *= (heads >= 0) & (detections.classes[tails, None] == detections.classes[heads])

    def posterior(densities: Floats) -> Floats:
        owners = np.arange(len(tails)).repeat(heads.shape[1])
        return marginals(owners, heads.ravel() + 1, (odds * densities).ravel()).reshape(heads.shape)

    broad = _broad_density(steps, bandwidth, growth)
    kernels = _kernels(detections[tails], by_place)
    weights = posterior(broad)
    shares = normalise(np.ones(1 + len(kernels)))
    for _ in range(ITERATIONS):
        votes = weights * detections.confidence[tails, None]
        growth = _growth_bandwidths(steps, votes)
        learned = [_kernel_density(steps, votes, detections.ticks[tails], each, bandwidth, growth) for each in kernels]
        parts = np.stack([broad, *learned], -1) * shares
        weights = posterior(parts.sum(-1))
        shares = normalise(np.einsum("tp,tps->s", weights, normalise(parts)) + MIXTURE_PRIOR_PAIRS)
    tail, partner = np.nonzero(weights > 0.5)
    distinct = np.sort(np.unique(heads[tail, partner], return_index=True)[1])
    return tails[tail[distinct]], heads[tail, partner][distinct]


def _candidates(detections: DetectionArrays) -> tuple[Ints, Ints]:
    """Return a sample of tails, and the nearest detections in each one's next frame, padded with -1.

    Shapes: (tails,) and (tails, partners).
    """
    ticks = np.unique(detections.ticks)
    ticks = ticks[np.isin(ticks + 1, ticks)]
    ticks = ticks[spaced(len(ticks), max(MAX_PAIRED_DETECTIONS * len(ticks) // len(detections), MIN_PAIRED_FRAMES))]
    tails, heads = (np.flatnonzero(np.isin(detections.ticks, ticks + ahead)) for ahead in (0, 1))
    if not len(tails):
        return tails, heads
    apart = 4 * np.ptp(detections.places, axis=0).max() + np.median(detections.sizes)
    tree = scipy.spatial.KDTree(
        np.column_stack([detections.places[heads], np.searchsorted(ticks, detections.ticks[heads] - 1) * apart])
    )
    wanted = np.column_stack([detections.places[tails], np.searchsorted(ticks, detections.ticks[tails]) * apart])
    found = tree.query(wanted, PARTNERS, distance_upper_bound=apart / 2)[1]
    return tails, np.r_[heads, -1][found[:, (found < len(heads)).any(0)]]


class StepKernel(NamedTuple):
    """The recipe for one kernel density of steps."""

    neighbours: Ints
    """The tails whose pairs make up each tail's density. Shape: (tails, neighbours)."""
    units: Floats
    """A neighbour's step is multiplied by the neighbour's value here, and divided by the tail's.

    With the object sizes as values, a step keeps its length in pixels. With ones, it keeps it in object sizes.
    """
    blur: float
    """The share of a step's length by which its kernel is widened."""


def _kernels(detections: DetectionArrays, by_place: bool) -> list[StepKernel]:
    """Return one density over the whole picture and, with `by_place`, three over each detection's neighbours."""
    anywhere = StepKernel(
        np.tile(spaced(len(detections), NEIGHBOURS), (len(detections), 1)), np.ones(len(detections)), BLUR
    )
    if not by_place:
        return [anywhere]
    features = np.column_stack(
        [detections.places / np.median(detections.sizes), SIZE_DISTANCE * np.log(detections.sizes)]
    )
    nearest = scipy.spatial.KDTree(features).query(features, 1 + np.arange(min(NEIGHBOURS, len(detections))))[1]
    local = (nearest, BLUR), (nearest[:, :CLOSE_NEIGHBOURS].copy(), BLUR), (nearest, SHARP_BLUR)
    return [anywhere, *(StepKernel(neighbours, detections.sizes, blur) for neighbours, blur in local)]


def _growth_bandwidths(steps: Floats, weights: Floats) -> Floats:
    """Return robust standard deviations of the weighted steps in log height and log aspect."""
    changes = np.abs(steps[..., HEIGHT:]).reshape(weights.size, -1).T
    medians = [np.quantile(each, 0.5, weights=weights.ravel() + TINY, method="inverted_cdf") for each in changes]
    return np.clip(MAD_TO_SIGMA * np.array(medians), *GROWTH_BANDWIDTHS)


def _density_of_any_shape(detections: DetectionArrays, growth: Floats) -> float:
    """Return the typical density of a new object's log height and log aspect, taken as Gaussian."""
    spreads = np.maximum(detections.values[:, HEIGHT:].std(0), growth)
    return float(1 / np.prod(np.sqrt(2 * np.pi * np.exp(1)) * spreads))


def _broad_density(steps: Floats, bandwidth: float, growth: Floats) -> Floats:
    """Return each step's density before anything is learned: any direction, and a log-uniform length."""
    lengths = length(steps)
    density = 1 / (2 * np.pi * STEP_RANGE * (bandwidth**2 + lengths**2))
    if not len(growth):
        return density
    variances = (growth + GROWTH_BY_STEP * np.minimum(lengths, MAX_GROWING_STEP)[..., None]) ** 2
    squares = (steps[..., HEIGHT:] ** 2 / variances).sum(-1)
    return density * np.exp(log_student(squares, variances.prod(-1)))


@kernel
def _kernel_density(
    steps: Floats, weights: Floats, ticks: Floats, estimate: StepKernel, bandwidth: float, growth: Floats
) -> Floats:
    """Return the density of each pair's step, from its neighbours' weighted pairs in other frames.

    Shapes: steps (tails, partners, channels), weights and the result (tails, partners).
    """
    neighbours, units, blur = estimate
    densities = np.zeros(weights.shape)
    for i in range(len(steps)):
        total = MIN_PAIR_WEIGHT
        for j in neighbours[i]:
            for theirs in range(weights.shape[1]):
                if weights[j, theirs] < MIN_PAIR_WEIGHT or ticks[j] == ticks[i]:
                    continue
                total += weights[j, theirs]
                x = steps[j, theirs, X] * units[j] / units[i]
                y = steps[j, theirs, Y] * units[j] / units[i]
                squared_step = x**2 + y**2
                along = bandwidth**2 + blur**2 * squared_step
                across = bandwidth**2 + (ACROSS_BLUR_SHARE * blur) ** 2 * squared_step
                stretch = (1 - ACROSS_BLUR_SHARE**2) * blur**2 / along
                widening = 1 + min(squared_step / MAX_GROWING_STEP**2, 1.0)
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
