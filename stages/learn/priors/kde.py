"""A kernel density estimate of transitions (Saleemi, Shafique and Shah, section 3.1).

A sample is (position, incoming pace, log duration, pace of the transition). Conditioned on the first three, the
estimate is a Gaussian mixture with one component per sample.

By default only the nearest samples are summed. They may hold a small share of the kernel weight, so that is a
nearest-neighbour estimate, whose reach narrows where samples are dense. With `full_sum` it is the paper's sum over all
samples (Eq. 1), to within 1% in total variation.

The paper puts its kernels on both end points, but those are wider than a step and erase direction. Its rule-of-thumb
bandwidths are too wide, and its position alone cannot tell opposite flows apart. Most unlinked pairs in a crowd are
false, so they weigh less than the paper's. Constant velocity is mixed in, since some places have no samples.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
import scipy
from joblib import Parallel, delayed
from pydantic import Field, NonNegativeFloat, PositiveFloat

from ...core.arrays import LEAST_DENSITY, Bools, Floats, Ints, diagonal, log_sum_exp, normalise, slices, spaced
from ...core.mixture import Mixture
from ...core.prior import States, log_likelihood
from ...core.settings import Settings
from ...core.stored import stored_keys
from ...core.table import time_of_day_apart
from ..training import Fitted, Training
from ..transitions import Observations, Transitions
from .constant import ConstantVelocity
from .kernel_sum import Components, KernelSum

# Each row of bandwidths: place (in typical sizes), incoming pace (in typical speeds), log duration, the outcome
# (in errors of constant velocity), the weight of constant velocity (in samples), and how much of the difference
# in incoming pace persists. The first row serves when the velocity is unknown and summed out.
PLACE, PACE, DURATION, OUTCOME, FALLBACK, PERSISTENCE = range(6)
AXES = [0, 1, 4], [0, 1, 2, 3, 4]
START = np.array([[0.6, 1.0, 0.5, 0.3, 0.3, 0.5], [0.8, 0.3, 0.4, 0.5, 0.3, 0.7]])
BOUNDS = np.log([[0.05, 20], [0.03, 3], [0.15, 2], [0.05, 2], [1e-4, 1e3], [0.02, 1]])
OWN_SECONDS = 3.0
"""Samples this near a query's time of day are left out: in the footage that was learned from, they are its own."""
POSITION = slice(0, 2)
INCOMING_PACE = slice(2, 4)
LOG_DURATION = 4
"""The columns of a context."""
CONTEXT_WIDTHS = slice(PLACE, DURATION + 1)
UNLINKED_SPEED_FACTOR = 1.2
"""Of the top speed: how far an unlinked pair may reach."""
LEAF_SIZE = 32
SEARCH_TOLERANCE = 0.3
WIDENING = 4
KERNEL_REACH = 5.0
"""A search that met the query's own samples is repeated for so many times as many, within so many bandwidths."""
MOST_CANDIDATES = 2**20
"""In one call of the tree: bounds the memory."""
BINS_PER_AXIS = 4096
"""Of the histogram. The last is for an unknown value."""
MOST_TESTS = 700
LEAST_TESTS = 20
"""Held-out transitions to tune the bandwidths on."""
TRUSTED_LOG_CHANGE = np.array([-0.9, 0.7])
"""A fixed set of neighbours can judge only bandwidths this near to those that chose it."""
OPTIMISER_OPTIONS = {"maxiter": 8, "ftol": 1e-3, "eps": 1e-4}
FULL_SUM_OPTIMISER_OPTIONS = {"maxiter": 12, "ftol": 1e-3, "eps": 0.02}
"""The finite differences are wide, since the merging of outcomes makes the full sum slightly rough."""
RULE_DIMENSIONS = 5


class KdeSettings(Settings):
    """The `kde` prior."""

    horizon: PositiveFloat = 5.0
    """The longest transition, in seconds."""
    samples: int = Field(200_000, ge=100, le=20_000_000)
    """The most transitions stored. More sharpens a busy scene and costs memory and time."""
    neighbours: int = Field(48, ge=1, le=1024)
    """The number of nearest samples whose kernels are summed for a query. More is smoother, and slower."""
    full_sum: bool = False
    """Sum the kernels of all samples, as the paper does, in place of the nearest `neighbours`. This is much slower."""
    unlinked_weight: NonNegativeFloat = 0.1
    """Weight of a pair that no tracker linked, against 1 for a linked pair. 0 turns the third pairing rule off."""
    bandwidths: Literal["held-back", "rule-of-thumb"] = "held-back"
    """Chosen by the likelihood of held-out tracks, or by the paper's rule of thumb."""
    histogram: bool = False
    """Approximate the estimate by a histogram whose bins are two bandwidths wide: quicker to ask, and coarser."""
    use_velocity: bool = True
    """Condition on the incoming velocity when it is known."""


def _context(states: States, dt: Floats) -> Floats:
    pace = np.where(states.has_velocity[:, None], states.pace, np.nan)
    return np.column_stack([states.position, pace, np.log(dt)])


@dataclass(frozen=True)
class KdePrior:
    contexts: Floats
    """Shape (samples, 5): position, incoming pace (NaN if unknown), log duration."""
    paces: Floats
    weights: Floats
    times: Floats
    held_out: Bools
    bandwidths: Floats
    size: float
    constant: ConstantVelocity
    settings: KdeSettings

    STORED_KEYS = stored_keys("contexts paces weights times bandwidths size constant settings", held_back="held_out")

    @classmethod
    def fit(
        cls, observations: Observations, constant: ConstantVelocity, settings: KdeSettings, rng: np.random.Generator
    ) -> Self:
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
            START,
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
        return replace(
            self, **{name: getattr(self, name)[rows] for name in ("contexts", "paces", "weights", "times", "held_out")}
        )

    def scaled(self, factor: float) -> Self:
        return replace(self, contexts=self.contexts * (factor, factor, 1, 1, 1), size=self.size * factor)

    def predict(self, states: States, dt: Floats) -> Mixture:
        if not self.settings.use_velocity:
            states = states.without_velocity()
        # Beyond the horizon, the longest transitions stand in at their own pace.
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
                search = self._bin_mates if self.settings.histogram else self._neighbours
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
        return np.repeat(bandwidths[CONTEXT_WIDTHS] * (self.size, self.constant.speed, 1), [2, 2, 1])

    @cached_property
    def _trees(self) -> dict[int, tuple["scipy.spatial.KDTree", Ints]]:
        return {}

    def _neighbours(self, context: Floats, times: Floats, known: int) -> tuple[Floats, Floats, Floats]:
        """Each query's offset from its nearest samples, and their paces and weights."""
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
        """The search widens until it has enough samples that are not the query's own. `tree.n` stands for none."""
        count = self.settings.neighbours
        nearest = np.zeros((len(queries), count), np.int64)
        short = np.arange(len(queries))
        searched = count
        reach = np.inf
        while len(short):
            unfinished = []
            for rows in (short[part] for part in slices(len(short), max(MOST_CANDIDATES // searched, 1))):
                found = tree.query(queries[rows], searched, SEARCH_TOLERANCE, distance_upper_bound=reach)[1]
                found = found.reshape(len(rows), searched)
                others = self._not_own(usable[found], times[rows]) | (found == tree.n)
                first = np.argsort(~others, 1, kind="stable")[:, :count]
                nearest[rows] = np.take_along_axis(np.where(others, found, tree.n), first, 1)
                unfinished.append(rows[(others.sum(1) < count) & (found[:, -1] < tree.n)])
            short = np.concatenate(unfinished)
            searched *= WIDENING
            reach = KERNEL_REACH
        return nearest

    @cached_property
    def _bins(self) -> dict[int, tuple[Ints, Ints]]:
        return {}

    def _bin_mates(self, context: Floats, times: Floats, known: int) -> tuple[Floats, Floats, Floats]:
        """As `_neighbours`, for the histogram: an even selection of the query's own bin, all counting alike."""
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
        return ~(time_of_day_apart(self.times[samples], times[:, None]) < OWN_SECONDS)

    def _tune(self, tests: Transitions, known: int) -> Floats:
        """Maximise the held-out likelihood, with fresh neighbours once the bandwidths have moved."""
        tests = tests[tests.start.has_velocity]
        tests = tests[spaced(len(tests), MOST_TESTS)]
        if len(tests) < LEAST_TESTS or not len(self.paces):
            return START[known]
        states = tests.start if known else tests.start.without_velocity()
        area = np.log(states.size * tests.duration) * 2
        plain = self.constant.predict(states, tests.duration).log_density(tests.end) + area
        spread = self.constant.spread(states.has_velocity, tests.duration)
        norm = np.log(2 * np.pi * spread.prod(1))
        target = tests.pace[:, None]

        def loss(logs: Floats, found: tuple[Floats, Floats, Floats]) -> float:
            bandwidths = np.exp(logs)
            weights, paces = _kernels(*found, self._widths(bandwidths), bandwidths)
            errors = (paces - target) / (spread * bandwidths[OUTCOME])[:, None]
            learned = (weights * np.exp(-0.5 * np.einsum("nki,nki->nk", errors, errors))).sum(1) + LEAST_DENSITY
            terms = np.column_stack([np.log(learned) - norm - 2 * logs[OUTCOME], plain + logs[FALLBACK]])
            return -float(np.mean(log_sum_exp(terms) - np.log(weights.sum(1) + bandwidths[FALLBACK])))

        best = START[known]
        for _ in range(1 + known):
            found = replace(self, bandwidths=np.array([best, best]))._neighbours(
                _context(states, tests.duration), states.time, known
            )
            bounds = BOUNDS.copy()
            lowest, highest = np.hsplit(BOUNDS[CONTEXT_WIDTHS], 2)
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
        return np.exp(scipy.optimize.minimize(loss, np.log(start), (), "L-BFGS-B", bounds=BOUNDS, options=options).x)

    def _rule_of_thumb(self) -> Floats:
        """Each variable's standard deviation, shrunk by the rate that minimises the AMISE (Eq. 3)."""
        if not np.isfinite(self.contexts).all(1).any():
            return START
        rate = rule_of_thumb_rate(len(self.paces))
        deviations = np.nanstd(self.contexts, 0) / self._widths(np.ones(3))
        outcome = self.paces.std(0).mean() / self.constant.spreads.mean((1, 2))
        shared = rate * np.array(
            [deviations[POSITION].mean(), deviations[INCOMING_PACE].mean(), deviations[LOG_DURATION]]
        )
        return np.maximum([[*shared, rate * spread, 0.0, 0.0] for spread in outcome], np.exp(BOUNDS[:, 0]))


def rule_of_thumb_rate(samples: int) -> float:
    """Return the bandwidth, in standard deviations of a variable, that minimises the AMISE of a Gaussian (Eq. 3)."""
    return float((4 / (RULE_DIMENSIONS + 2) / samples) ** (1 / (RULE_DIMENSIONS + 4)))


def _kernels(
    offsets: Floats, paces: Floats, weights: Floats, widths: Floats, bandwidths: Floats
) -> tuple[Floats, Floats]:
    """The weight and the pace that each neighbour lends to a query (Eq. 2 and 4)."""
    return weights * np.exp(offsets**2 @ (-0.5 / widths**2)), paces + bandwidths[PERSISTENCE] * offsets[
        ..., INCOMING_PACE
    ]


def fit_kde(training: Training, kde: KdeSettings) -> Fitted:
    prior = KdePrior.fit(training.observations, training.constant, kde, training.rng)
    return Fitted(prior, prior.only(~prior.held_out))
