"""A kernel density estimate of transitions (Saleemi, Shafique and Shah, section 3.1).

A sample is (position, incoming pace, log duration, pace of the transition). Conditioned on the first three, the
estimate is a Gaussian mixture with one component per sample.

By default only the nearest samples are summed. They may hold a small share of the kernel weight, so that is a
nearest-neighbour estimate, whose reach narrows where samples are dense. With `full_sum` it is the paper's sum over all
samples (Eq. 1), to within 1% in total variation.

The paper puts its kernels on both end points, but those kernels are wider than a step and erase its direction, so here
they are on the pace. The defaults depart further. Bandwidths are tuned, since the rule of thumb's are too wide. The
incoming velocity is used, since position alone cannot tell opposite flows apart. Unlinked pairs weigh less, since most
of those in a crowd are false. Under any settings constant velocity is mixed in, since some places have no samples.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
import scipy
from joblib import Parallel, delayed
from pydantic import Field, NonNegativeFloat, PositiveFloat

from ...core.arrays import MIN_DENSITY, Bools, Floats, Ints, diagonal, log_sum_exp, normalise, slices, spaced
from ...core.mixture import Mixture
from ...core.prior import States, log_likelihood
from ...core.settings import Settings
from ...core.stored import stored_keys
from ...core.table import time_of_day_apart
from ..training import Fitted, Training
from ..transitions import Observations, Transitions
from .constant import ConstantVelocity
from .kernel_sum import Components, KernelSum

PLACE, PACE, DURATION, OUTCOME, FALLBACK, PERSISTENCE = range(6)
"""The columns of a row of bandwidths.

The first four are the kernels' widths: of position in typical sizes, of incoming pace in typical speeds, of log
duration, and of the outcome in errors of constant velocity. Then come the weight of constant velocity, in samples, and
the share of the difference in incoming pace between a query and a sample that carries over to the outcome.
"""
CONTEXT_WIDTHS = slice(PLACE, DURATION + 1)
"""The columns of a row of bandwidths that apply to the context."""
INITIAL_BANDWIDTHS = np.array([[0.6, 1.0, 0.5, 0.3, 0.3, 0.5], [0.8, 0.3, 0.4, 0.5, 0.3, 0.7]])
"""The bandwidths that tuning starts from: a row for queries without a velocity, and a row for those with one."""
LOG_BOUNDS = np.log([[0.05, 20], [0.03, 3], [0.15, 2], [0.05, 2], [1e-4, 1e3], [0.02, 1]])
"""The logarithms of the least and greatest value of each column of bandwidths."""
POSITION = slice(0, 2)
"""The columns of a context, which is what the estimate is conditioned on, that hold the position in pixels."""
INCOMING_PACE = slice(2, 4)
"""The columns of a context that hold the velocity at the start, in sizes per second."""
LOG_DURATION = 4
"""The column of a context that holds the logarithm of the duration in seconds."""
AXES = [0, 1, 4], [0, 1, 2, 3, 4]
"""The columns of a context that are compared, for queries without a velocity and for those with one."""
OWN_SECONDS = 3.0
"""Samples within these seconds of a query's time of day are left out, since they may come from the query's track."""
UNLINKED_SPEED_FACTOR = 1.2
"""The greatest speed of an unlinked pair, as a multiple of the scene's top speed."""
LEAF_SIZE = 32
"""The most samples in a leaf of the k-d tree."""
SEARCH_TOLERANCE = 0.3
"""The k-d tree may return a neighbour that is further than the true one by this share, which speeds up the search."""
SEARCH_GROWTH = 4
"""A search that found the query's own samples is repeated for this many times as many neighbours."""
KERNEL_REACH = 5.0
"""The distance at which a repeated search stops, in bandwidths."""
MAX_CANDIDATES = 2**20
"""The most neighbours that one call of the k-d tree returns, which bounds the memory."""
BINS_PER_AXIS = 4096
"""The number of the histogram's bins along each axis. The last is for an unknown value."""
MAX_TESTS = 700
"""The most held-out transitions that the bandwidths are tuned on."""
MIN_TESTS = 20
"""With fewer held-out transitions than this, the bandwidths are not tuned."""
TRUSTED_LOG_CHANGE = np.array([-0.9, 0.7])
"""How far a log bandwidth may fall or rise in one round of tuning, before the neighbours must be found again."""
OPTIMISER_OPTIONS = {"maxiter": 8, "ftol": 1e-3, "eps": 1e-4}
"""The options of L-BFGS-B for tuning the bandwidths on a fixed set of neighbours."""
FULL_SUM_OPTIMISER_OPTIONS = {"maxiter": 12, "ftol": 1e-3, "eps": 0.02}
"""The options for tuning the full sum. Its finite differences are wide, since merging outcomes makes it rough."""
RULE_DIMENSIONS = 5
"""The number of variables in the paper's density, which sets the rate of its rule of thumb."""


class KdeSettings(Settings):
    """The settings of the `kde` prior."""

    horizon: PositiveFloat = 5.0
    """The longest transition, in seconds. Longer sees further ahead, and spreads the samples more thinly."""
    samples: int = Field(200_000, ge=100, le=20_000_000)
    """The most transitions stored. More sharpens a busy scene and costs memory and time."""
    neighbours: int = Field(48, ge=1, le=1024)
    """The number of nearest samples whose kernels are summed for a query. More is smoother, and slower."""
    full_sum: bool = False
    """Sum the kernels of all samples, as the paper does, in place of the nearest `neighbours`. This is much slower."""
    unlinked_weight: NonNegativeFloat = 0.1
    """The weight of a pair of observations that no tracker linked, against 1 for a linked pair.

    Higher learns more of what happens behind occluders, and more false pairs; 0 turns such pairs off.
    """
    bandwidths: Literal["held-back", "rule-of-thumb"] = "held-back"
    """How the kernels' widths are chosen: by the likelihood of held-out tracks, or by the paper's rule of thumb."""
    histogram: bool = False
    """Approximate the estimate by a histogram whose bins are two bandwidths wide, which is quicker and coarser."""
    use_velocity: bool = True
    """Condition on the incoming velocity when it is known."""


def _context(states: States, dt: Floats) -> Floats:
    """Return the position, incoming pace (NaN if unknown) and log duration of each query. Shape: (n, 5)."""
    pace = np.where(states.has_velocity[:, None], states.pace, np.nan)
    return np.column_stack([states.position, pace, np.log(dt)])


@dataclass(frozen=True)
class KdePrior:
    """The motion prior that stores a sample of transitions, and predicts by those that started like the query."""

    contexts: Floats
    """Each sample's position, incoming pace (NaN if unknown) and log duration. Shape: (samples, 5)."""
    paces: Floats
    """Each sample's outcome: its displacement over its duration, in sizes per second. Shape: (samples, 2)."""
    weights: Floats
    times: Floats
    """The time at which each sample starts, in seconds."""
    held_out: Bools
    bandwidths: Floats
    """A row for queries without a velocity, and a row for those with one. The columns are `PLACE` to `PERSISTENCE`."""
    size: float
    """The typical object's size, in pixels."""
    constant: ConstantVelocity
    settings: KdeSettings

    STORED_KEYS = stored_keys("contexts paces weights times bandwidths size constant settings", held_back="held_out")

    @classmethod
    def fit(
        cls, observations: Observations, constant: ConstantVelocity, settings: KdeSettings, rng: np.random.Generator
    ) -> Self:
        """Draw linked and unlinked transitions from the observations, and choose the bandwidths."""
        linked = observations.linked(settings.samples, settings.horizon, rng)
        draws = settings.samples if settings.unlinked_weight else 0
        unlinked = observations.unlinked(draws, settings.horizon, UNLINKED_SPEED_FACTOR * constant.top_speed, rng)
        parts = [linked, unlinked[spaced(len(unlinked), settings.samples - len(linked))]]
        prior = cls(
            np.concatenate([_context(part.start, part.duration) for part in parts]).astype(np.float32),
            np.concatenate([part.pace for part in parts]).astype(np.float32),
            np.repeat([1, settings.unlinked_weight], [len(part) for part in parts]).astype(np.float32),
            np.concatenate([part.start.time for part in parts]),
            np.concatenate([part.held_out for part in parts]),
            INITIAL_BANDWIDTHS,
            observations.perspective.typical,
            constant,
            settings,
        )
        if settings.bandwidths == "rule-of-thumb":
            return replace(prior, bandwidths=prior._rule_of_thumb())
        trial = prior.only(~prior.held_out)
        tests = linked[linked.held_out]
        return replace(prior, bandwidths=np.array(Parallel()(delayed(trial._tune)(tests, known) for known in (0, 1))))

    def only(self, rows: Bools | Ints) -> Self:
        """Return the same prior with only the samples `rows`."""
        return replace(
            self, **{name: getattr(self, name)[rows] for name in ("contexts", "paces", "weights", "times", "held_out")}
        )

    def scaled(self, factor: float) -> Self:
        return replace(self, contexts=self.contexts * (factor, factor, 1, 1, 1), size=self.size * factor)

    def predict(self, states: States, dt: Floats) -> Mixture:
        if not self.settings.use_velocity:
            states = states.without_velocity()
        # A query beyond the horizon takes the paces of the longest transitions.
        context = _context(states, np.minimum(dt, self.settings.horizon))
        chosen = self.bandwidths[states.has_velocity.astype(int)]
        deviation = self.constant.spread(states.has_velocity, dt) * chosen[:, [OUTCOME]]
        reach = (states.size * dt)[:, None]
        covariances = diagonal((deviation * reach) ** 2)[:, None]
        if self._sums_all:
            weights, paces, scatters = self._all_kernels(context, states, deviation)
            covariances = covariances + scatters * reach[..., None, None] ** 2
        else:
            weights, paces = self._some_kernels(context, states)
        learned = Mixture(
            normalise(weights),
            states.position[:, None] + paces * reach[:, None],
            np.broadcast_to(covariances, (*weights.shape, 2, 2)),
        )
        shares = np.column_stack([weights.sum(1), chosen[:, FALLBACK]])
        return Mixture.pool([learned, self.constant.predict(states, dt)], shares)

    @property
    def _sums_all(self) -> bool:
        return self.settings.full_sum and not self.settings.histogram

    def _some_kernels(self, context: Floats, states: States) -> tuple[Floats, Floats]:
        """Return the weight and pace of each query's `neighbours` nearest samples, or of as many from its bin."""
        weights = np.zeros((len(states), self.settings.neighbours))
        paces = np.zeros((*weights.shape, 2))
        for known in (0, 1):
            rows = np.flatnonzero(states.has_velocity == known)
            if len(rows) and len(self.paces):
                search = self._bin_members if self.settings.histogram else self._neighbours
                found = search(context[rows], states.time[rows], known)
                weights[rows], paces[rows] = _kernels(
                    *found, self._widths(self.bandwidths[known]), self.bandwidths[known]
                )
        return weights, paces

    @cached_property
    def _sums(self) -> dict[int, KernelSum]:
        return {}

    def _all_kernels(self, context: Floats, states: States, deviation: Floats) -> Components:
        """Sum the kernels of all samples for each query. `deviation` is the outcome kernel's, in sizes per second."""
        parts = []
        for known, (axes, bandwidths) in enumerate(zip(AXES, self.bandwidths)):
            rows = np.flatnonzero(states.has_velocity == known)
            if not len(rows):
                continue
            widths = self._widths(bandwidths)[axes]
            persistence = known * bandwidths[PERSISTENCE]
            if known not in self._sums:
                own = self.only(np.flatnonzero(np.isfinite(self.contexts[:, axes]).all(1)))
                outcomes = own.paces - persistence * np.nan_to_num(own.contexts[:, INCOMING_PACE])
                self._sums[known] = KernelSum.of(own.contexts[:, axes] / widths, outcomes, own.weights, own.times)
            queries = np.ascontiguousarray(context[rows][:, axes] / widths)
            times = states.time[rows].astype(float)
            found = self._sums[known].components(queries, times, deviation[rows], OWN_SECONDS, bandwidths[FALLBACK])
            parts.append((rows, found._replace(means=found.means + persistence * states.pace[rows, None])))
        shape = len(states), max((found.weights.shape[1] for _, found in parts), default=1)
        whole = Components(np.zeros(shape), np.zeros((*shape, 2)), np.zeros((*shape, 2, 2)))
        for rows, found in parts:
            for array, part in zip(whole, found):
                array[rows, : part.shape[1]] = part
        return whole

    def _widths(self, bandwidths: Floats) -> Floats:
        """Convert a row of bandwidths to the kernel's width along each column of a context. Shape: (5,)."""
        return np.repeat(bandwidths[CONTEXT_WIDTHS] * (self.size, self.constant.speed, 1), [2, 2, 1])

    @cached_property
    def _trees(self) -> dict[int, tuple["scipy.spatial.KDTree", Ints]]:
        return {}

    def _neighbours(self, context: Floats, times: Floats, known: int) -> tuple[Floats, Floats, Floats]:
        """Return each query's offsets from its nearest samples, and their paces and weights.

        `known` is 1 if the queries have a velocity, and 0 if not.
        """
        axes = AXES[known]
        widths = self._widths(self.bandwidths[known])[axes]
        if known not in self._trees:
            usable = np.flatnonzero(np.isfinite(self.contexts[:, axes]).all(1))
            tree = scipy.spatial.KDTree(
                self.contexts[usable][:, axes] / widths, LEAF_SIZE, balanced_tree=False, compact_nodes=False
            )
            self._trees[known] = tree, np.r_[usable, 0]
        tree, usable = self._trees[known]
        nearest = self._nearest_others(tree, usable, context[:, axes] / widths, times)
        samples = usable[nearest]
        offsets = np.nan_to_num(context[:, None] - self.contexts[samples])
        return offsets, self.paces[samples], self.weights[samples] * (nearest < tree.n)

    def _nearest_others(self, tree: "scipy.spatial.KDTree", usable: Ints, queries: Floats, times: Floats) -> Ints:
        """Find the nearest samples that are not each query's own, by searches of growing size.

        Returns indices into the tree, with `tree.n` where there are too few samples. Shape: (queries, neighbours).
        """
        count = self.settings.neighbours
        nearest = np.zeros((len(queries), count), np.int64)
        pending = np.arange(len(queries))
        searched = count
        reach = np.inf
        while len(pending):
            unfinished = []
            for rows in (pending[part] for part in slices(len(pending), max(MAX_CANDIDATES // searched, 1))):
                found = tree.query(queries[rows], searched, SEARCH_TOLERANCE, distance_upper_bound=reach)[1]
                found = found.reshape(len(rows), searched)
                others = self._not_own(usable[found], times[rows]) | (found == tree.n)
                first = np.argsort(~others, 1, kind="stable")[:, :count]
                nearest[rows] = np.take_along_axis(np.where(others, found, tree.n), first, 1)
                unfinished.append(rows[(others.sum(1) < count) & (found[:, -1] < tree.n)])
            pending = np.concatenate(unfinished)
            searched *= SEARCH_GROWTH
            reach = KERNEL_REACH
        return nearest

    @cached_property
    def _bins(self) -> dict[int, tuple[Ints, Ints]]:
        return {}

    def _bin_members(self, context: Floats, times: Floats, known: int) -> tuple[Floats, Floats, Floats]:
        """Return what `_neighbours` does, for the histogram: evenly chosen samples of the query's bin, at no offset."""
        axes = AXES[known]
        count = self.settings.neighbours
        widths = 2 * self._widths(self.bandwidths[known])[axes]

        def codes(contexts: Floats) -> Ints:
            bins = np.nan_to_num(contexts[:, axes] // widths, nan=BINS_PER_AXIS - 1).astype(np.int64)
            return bins % BINS_PER_AXIS @ BINS_PER_AXIS ** np.arange(len(axes))

        if known not in self._bins:
            self._bins[known] = np.argsort(stored := codes(self.contexts), kind="stable"), np.sort(stored)
        order, stored = self._bins[known]
        low, high = (np.searchsorted(stored, codes(context), side)[:, None] for side in ("left", "right"))
        members = np.maximum((high - low) / count, 1)
        places = (low + np.arange(count) * members).astype(np.int64)
        samples = order[np.minimum(places, len(order) - 1)]
        weights = self.weights[samples] * members * (places < high) * self._not_own(samples, times)
        return np.zeros((*samples.shape, context.shape[1])), self.paces[samples], weights

    def _not_own(self, samples: Ints, times: Floats) -> Bools:
        """Mark the samples, of shape (queries, k), that are not within `OWN_SECONDS` of their query's time of day."""
        return ~(time_of_day_apart(self.times[samples], times[:, None]) < OWN_SECONDS)

    def _tune(self, tests: Transitions, known: int) -> Floats:
        """Return the row of bandwidths that maximises the likelihood of `tests`, with a velocity if `known` is 1.

        Each round keeps its neighbours fixed. With a velocity there is a second round, which finds them again.
        """
        tests = tests[tests.start.has_velocity]
        tests = tests[spaced(len(tests), MAX_TESTS)]
        if len(tests) < MIN_TESTS or not len(self.paces):
            return INITIAL_BANDWIDTHS[known]
        states = tests.start if known else tests.start.without_velocity()
        area = np.log(states.size * tests.duration) * 2
        fallback_log_density = self.constant.predict(states, tests.duration).log_density(tests.end) + area
        spread = self.constant.spread(states.has_velocity, tests.duration)
        norm = np.log(2 * np.pi * spread.prod(1))
        target = tests.pace[:, None]

        def loss(logs: Floats, found: tuple[Floats, Floats, Floats]) -> float:
            bandwidths = np.exp(logs)
            weights, paces = _kernels(*found, self._widths(bandwidths), bandwidths)
            errors = (paces - target) / (spread * bandwidths[OUTCOME])[:, None]
            learned = (weights * np.exp(-0.5 * np.einsum("nki,nki->nk", errors, errors))).sum(1) + MIN_DENSITY
            terms = np.column_stack([np.log(learned) - norm - 2 * logs[OUTCOME], fallback_log_density + logs[FALLBACK]])
            return -float(np.mean(log_sum_exp(terms) - np.log(weights.sum(1) + bandwidths[FALLBACK])))

        best = INITIAL_BANDWIDTHS[known]
        for _ in range(1 + known):
            found = replace(self, bandwidths=np.array([best, best]))._neighbours(
                _context(states, tests.duration), states.time, known
            )
            bounds = LOG_BOUNDS.copy()
            lowest, highest = np.hsplit(LOG_BOUNDS[CONTEXT_WIDTHS], 2)
            bounds[CONTEXT_WIDTHS] = np.clip(np.log(best[CONTEXT_WIDTHS, None]) + TRUSTED_LOG_CHANGE, lowest, highest)
            best = np.exp(
                scipy.optimize.minimize(
                    loss, np.log(best), (found,), "L-BFGS-B", bounds=bounds, options=OPTIMISER_OPTIONS
                ).x
            )
        return self._tune_full_sum(states, tests, best) if self._sums_all else best

    def _tune_full_sum(self, states: States, tests: Transitions, start: Floats) -> Floats:
        """Maximise the held-out likelihood of the full sum, whose best bandwidths are not the nearest samples'."""

        def loss(logs: Floats) -> float:
            trial = replace(self, bandwidths=np.exp([logs, logs]))
            return -float(log_likelihood(trial, states, tests.duration, tests.end).mean())

        options = FULL_SUM_OPTIMISER_OPTIONS
        return np.exp(
            scipy.optimize.minimize(loss, np.log(start), (), "L-BFGS-B", bounds=LOG_BOUNDS, options=options).x
        )

    def _rule_of_thumb(self) -> Floats:
        """Return bandwidths that are each variable's standard deviation times the rule of thumb's rate (Eq. 3)."""
        if not np.isfinite(self.contexts).all(1).any():
            return INITIAL_BANDWIDTHS
        rate = rule_of_thumb_rate(len(self.paces))
        deviations = np.nanstd(self.contexts, 0) / self._widths(np.ones(3))
        outcome = self.paces.std(0).mean() / self.constant.spreads.mean((1, 2))
        shared = rate * np.array(
            [deviations[POSITION].mean(), deviations[INCOMING_PACE].mean(), deviations[LOG_DURATION]]
        )
        return np.maximum([[*shared, rate * spread, 0.0, 0.0] for spread in outcome], np.exp(LOG_BOUNDS[:, 0]))


def rule_of_thumb_rate(samples: int) -> float:
    """Return the bandwidth, in standard deviations of a variable, that minimises the AMISE of a Gaussian (Eq. 3)."""
    return float((4 / (RULE_DIMENSIONS + 2) / samples) ** (1 / (RULE_DIMENSIONS + 4)))


def _kernels(
    offsets: Floats, paces: Floats, weights: Floats, widths: Floats, bandwidths: Floats
) -> tuple[Floats, Floats]:
    """Return each neighbour's kernel weight (Eq. 2 and 4), and its pace adjusted to the query's incoming pace."""
    adjusted = paces + bandwidths[PERSISTENCE] * offsets[..., INCOMING_PACE]
    return weights * np.exp(offsets**2 @ (-0.5 / widths**2)), adjusted


def fit_kde(training: Training, kde: KdeSettings) -> Fitted:
    prior = KdePrior.fit(training.observations, training.constant, kde, training.rng)
    return Fitted(prior, prior.only(~prior.held_out))
