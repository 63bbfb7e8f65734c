"""The `hmm` prior: a hidden Markov model of motion patterns in each cell (Kratz and Nishino, sections III-IV).

The paper puts no limit on a cell's states, and only cites its clustering. Here a cell has a fixed number of places, and
Baum-Welch runs a fixed number of rounds. The last cuboids in and around a cell predict the next one better than its
states do, so `persistence` blends them in.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Literal, Self, cast

import numpy as np
import scipy
from joblib import Parallel, delayed
from pydantic import Field, PositiveFloat

from ....core.arrays import Arrays, Floats, Ints, length, normalise, outer, slices, sum_by
from ....core.mixture import Mixture, log_normal
from ....core.perspective import Perspective
from ....core.prior import States
from ....core.settings import Settings
from ....core.stored import stored_keys
from ....extract.cuboids import Cuboids
from ...training import Fitted, Training
from ..constant import ConstantVelocity
from .baum_welch import baum_welch, transition_matrix
from .patterns import FLOW_FLOOR, blend_patterns, cluster_online, divergences, optical_flow, temporal_energy

CELLS_PER_TASK = 128
LEAST_SIGMA = 0.25
"""Of the threshold: the least spread of a state's divergences, since a state of one member has none."""
BUSY_ENERGY = 6.0
"""The mean squared change a frame, in grey levels, at which a pattern is as likely an object's as not."""
STRIDE_SECONDS = 0.5
MOST_STRIDES = 20
"""A prediction steps forward so many seconds at a time."""
LEAST_LOG_LIKELIHOOD = -30
"""Of a state, against the likeliest one's."""
AGREEMENT_SPEEDS = 0.4
"""The deviation, in typical speeds, within which two velocities agree."""
INERTIA_WEIGHT = 0.01
CONSTANT_WEIGHT = 0.003
"""Against a cell's states' 1: of a component's own velocity at each stride, and of constant velocity overall."""
NEIGHBOURHOOD_CELLS = 0.7
"""The deviation of the Gaussian that pools the last patterns around a cell, where its next content comes from."""


class HmmSettings(Settings):
    """The `hmm` prior."""

    threshold: PositiveFloat = 1.0
    """The divergence beyond which a pattern founds a new state. Lower gives more states."""
    states: int = Field(8, ge=1, le=64)
    """The most states in a cell."""
    iterations: int = Field(6, ge=1, le=1000)
    """Of Baum-Welch."""
    features: Literal["gradients", "flow"] = "gradients"
    """What the HMMs observe: whole gradient patterns, or, as the paper's comparison, their flow vectors."""
    occupied: bool = True
    """Discount the states of an empty cell when asked about an object. The paper's crowds leave none empty."""
    persistence: float = Field(0.8, ge=0, le=1)
    """In a predicted pattern, the share of those last seen in and around the cell. The rest is the HMM's, as all of it
    is in the paper. Lower trusts what was learned more, and misses motion that the cell has no state for."""
    engine: Literal["batched", "pomegranate"] = "batched"
    """What runs Baum-Welch."""


@dataclass(frozen=True)
class CellHmms:
    """Every array starts with (cells, states). A cell's unused states come last, with a count of zero."""

    counts: Floats
    means: Floats
    covariances: Floats
    sigmas: Floats
    flows: Floats
    flow_covariances: Floats
    """Of the members' flow vectors."""
    starts: Floats
    moves: Floats
    """Expected transition counts."""

    STORED_KEYS = stored_keys("counts means covariances sigmas flows flow_covariances starts moves")

    @classmethod
    def blank(cls, cells: int, states: int) -> Self:
        return cls(
            *(np.zeros((cells, states, *shape)) for shape in [(), (3,), (3, 3), (), (2,), (2, 2), (), (states,)])
        )

    @property
    def parts(self) -> list[Floats]:
        return [getattr(self, field.name) for field in fields(self)]

    def likelihoods(self, means: Floats, covariances: Floats, features: str) -> Floats:
        """Eq. 3, up to a factor per observation. Shapes: (cells, t, 3), (cells, t, 3, 3) to (cells, t, states)."""
        if features == "flow":
            offsets = optical_flow(means, covariances)[0][:, :, None] - self.flows[:, None]
            logs = log_normal(offsets, self.flow_covariances[:, None] + FLOW_FLOOR * np.eye(2))
        else:
            sigmas = self.sigmas[:, None]
            logs = -0.5 * (divergences(means, covariances, self.means, self.covariances) / sigmas) ** 2 - np.log(sigmas)
        logs = np.where(self.counts[:, None] > 0, logs, -np.inf)
        return np.exp(np.maximum(logs - logs.max(-1, keepdims=True), LEAST_LOG_LIKELIHOOD))


def _learn_cells(means: Floats, covariances: Floats, edges: Ints, old: CellHmms, settings: HmmSettings) -> CellHmms:
    new = CellHmms(*(part.copy() for part in old.parts))
    cells = zip(means, covariances, new.counts, new.means, new.covariances)
    labels = np.array([cluster_online(*cell, settings.threshold) for cell in cells])
    state = (np.arange(len(labels))[:, None] * new.counts.shape[1] + labels).ravel()

    def average(values: Floats, earlier: Floats) -> Floats:
        shape = new.counts.shape + (1,) * (earlier.ndim - 2)
        sums = sum_by(state, values.reshape(len(state), *values.shape[2:]), new.counts.size).reshape(earlier.shape)
        return (sums + earlier * old.counts.reshape(shape)) / np.maximum(new.counts, 1).reshape(shape)

    own = np.take_along_axis(divergences(means, covariances, new.means, new.covariances), labels[..., None], 2)[..., 0]
    new.sigmas[:] = np.maximum(np.sqrt(average(own**2, old.sigmas**2)), LEAST_SIGMA * settings.threshold)
    if settings.features == "flow":
        flows = optical_flow(means, covariances)[0]
        new.flows[:] = average(flows, old.flows)
        new.flow_covariances[:] = average(outer(flows), old.flow_covariances + outer(old.flows)) - outer(new.flows)
    emissions = new.likelihoods(means, covariances, settings.features)
    used = (new.counts > 0).sum(1)
    new.starts[:], new.moves[:] = baum_welch(emissions, edges, used, old.moves, settings.iterations, settings.engine)
    return new


def by_cell(patterns: Floats) -> Floats:
    """Shapes: (slices, cells, ...) to (cells, slices, ...)."""
    return np.ascontiguousarray(patterns.swapaxes(0, 1), float)


@dataclass(frozen=True)
class HmmPrior:
    """Not bound to a video, it answers with each cell's stationary mixture."""

    hmms: CellHmms
    cuboids: Cuboids
    perspective: Perspective
    constant: ConstantVelocity
    settings: HmmSettings

    STORED_KEYS = stored_keys("cuboids perspective constant settings", models="hmms")

    @staticmethod
    def fit_cells(clips: list[Arrays], cuboids: Cuboids, settings: HmmSettings, old: CellHmms | None) -> CellHmms:
        """From clips of cuboids. A jump in a clip's frames starts a new sequence."""
        breaks = np.concatenate([np.diff(clip["frame"], prepend=-(10**9)) != cuboids.depth for clip in clips])
        edges = np.r_[np.flatnonzero(breaks), len(breaks)]
        old = old or CellHmms.blank(len(cuboids.grid), settings.states)
        tasks = (
            delayed(_learn_cells)(
                *(
                    by_cell(np.concatenate([clip[name][:, cells] for clip in clips]))
                    for name in ("means", "covariances")
                ),
                edges,
                CellHmms(*(part[cells] for part in old.parts)),
                settings,
            )
            for cells in slices(len(old.counts), CELLS_PER_TASK)
        )
        return CellHmms(*map(np.concatenate, zip(*(hmms.parts for hmms in Parallel()(tasks)))))

    def scaled(self, factor: float) -> Self:
        return replace(self, cuboids=self.cuboids.scaled(factor), perspective=self.perspective.scaled(factor))

    @property
    def per_second(self) -> float:
        """Picture pixels a second, per working pixel a frame."""
        return self.cuboids.pixel / self.cuboids.period

    @cached_property
    def transitions(self) -> Floats:
        return transition_matrix(self.hmms.moves, self.hmms.counts > 0)

    @cached_property
    def presence(self) -> Floats:
        """How surely each state shows something moving."""
        change = temporal_energy(self.hmms.means, self.hmms.covariances)
        return change**2 / (change**2 + BUSY_ENERGY**2) if self.settings.occupied else np.ones_like(change)

    @cached_property
    def state_flows(self) -> tuple[Floats, Floats]:
        if self.settings.features == "flow":
            return self.hmms.flows, self.hmms.flow_covariances + FLOW_FLOOR * np.eye(2)
        return optical_flow(self.hmms.means, self.hmms.covariances)

    def cells(self, ground_points: Floats) -> Ints:
        return self.cuboids.grid.index(self.perspective.body(ground_points))

    def predict(self, states: States, dt: Floats) -> Mixture:
        """Each state starts a component, which the best-agreeing state of each cell on its way carries on."""
        flows, spreads = self.state_flows
        flows = flows * self.per_second
        spreads = spreads * self.per_second**2
        shares = normalise(self.hmms.counts) * self.presence
        cells = self.cells(states.position)
        tolerance = ((AGREEMENT_SPEEDS * self.constant.speed * states.size) ** 2)[:, None, None]

        def agreement(offsets: Floats, scale: Floats) -> Floats:
            return np.exp(-0.5 * length(offsets) ** 2 / scale)

        weights = shares[cells]
        velocity = flows[cells]
        weights = weights * np.nan_to_num(agreement(velocity - states.velocity[:, None], tolerance[..., 0]), nan=1.0)
        strides = np.clip(np.rint(dt / STRIDE_SECONDS), 1, MOST_STRIDES)
        points = states.position[:, None] + velocity * (dt / strides)[:, None, None]
        for stride in range(1, int(strides.max(initial=1))):
            rows = np.flatnonzero(strides > stride)
            there = self.cells(points[rows])
            pulls = shares[there] * agreement(flows[there] - velocity[rows, :, None], tolerance[rows])
            pulled = np.einsum("nks,nksi->nki", pulls, flows[there])
            velocity[rows] = (pulled + INERTIA_WEIGHT * velocity[rows]) / (pulls.sum(-1)[..., None] + INERTIA_WEIGHT)
            points[rows] += velocity[rows] * (dt / strides)[rows, None, None]
        learned = Mixture(normalise(weights), points, spreads[cells] * (dt**2)[:, None, None, None])
        backing = np.column_stack([weights.sum(1), np.full(len(dt), CONSTANT_WEIGHT)])
        return Mixture.pool([learned, self.constant.predict(states, dt)], backing)


class BoundHmm:
    """The HMMs following one video. The forward pass sees only slices that have ended (Eq. 6-8)."""

    def __init__(self, prior: HmmPrior) -> None:
        self.prior = prior
        self.belief = normalise(prior.hmms.counts)
        """The paper's gamma: each state's chance in the coming slice."""
        self.recent: tuple[Floats, Floats] | None = None
        """The mean and covariance of the last slice's gradients, in and around each cell."""

    def observe(self, means: Floats, covariances: Floats) -> None:
        """One slice. Shapes: (cells, 3), (cells, 3, 3)."""
        prior = self.prior
        seen = prior.hmms.likelihoods(by_cell(means[None]), by_cell(covariances[None]), prior.settings.features)
        self.belief = np.einsum("cs,cst->ct", normalise(self.belief * seen[:, 0]), prior.transitions)
        mean = self._pooled(means)
        self.recent = mean, self._pooled(covariances + outer(means)) - outer(mean)

    def _pooled(self, values: Floats) -> Floats:
        on_grid = values.reshape(*self.prior.cuboids.grid.shape, -1).astype(float)
        return scipy.ndimage.gaussian_filter(on_grid, NEIGHBOURHOOD_CELLS, radius=1, axes=(0, 1)).reshape(values.shape)

    def expected(self, cells: Ints, shares: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """The predicted flow, its covariance, and the variance of the temporal gradient, for each row of cells.

        Shapes: cells (n, m), averaged by `shares` of shape (m), or equally. HMMs of flow vectors predict only the flow;
        the other two come from their states' gradients, so that the two kinds differ in nothing else.
        """
        prior = self.prior
        shares = normalise(np.ones(cells.shape[1]) if shares is None else shares)
        weights: Floats = self.belief[cells] * prior.presence[cells] * shares[:, None]
        shape = len(cells), weights.shape[1] * weights.shape[2]
        weights = normalise(weights.reshape(shape))
        means = prior.hmms.means[cells].reshape(*shape, 3)
        covariances = prior.hmms.covariances[cells].reshape(*shape, 3, 3)
        flows = prior.hmms.flows[cells].reshape(*shape, 2)
        if self.recent and (persistence := prior.settings.persistence):
            last_means, last_covariances = (part[cells] for part in self.recent)
            weights = np.hstack([(1 - persistence) * weights, np.broadcast_to(persistence * shares, cells.shape)])
            means = np.hstack([means, last_means])
            covariances = np.hstack([covariances, last_covariances])
            flows = np.hstack([flows, optical_flow(last_means, last_covariances)[0]])
        mean, covariance = blend_patterns(weights, means, covariances)
        flow, spread = optical_flow(mean, covariance)
        if prior.settings.features == "flow":
            flow = np.einsum("ns,nsi->ni", weights, flows)
        return flow, spread, covariance[:, 2, 2]


def fit_hmm(training: Training, hmm: HmmSettings) -> Fitted | None:
    """None without cuboids. It learns from no track, so it is its own trial."""
    old = cast(HmmPrior | None, training.earlier.get("hmm"))
    clips = [each.cuboids for each in training.recordings if each.cuboids and len(each.cuboids["frame"]) > 1]
    geometry = next((each.geometry for each in training.recordings if each.geometry), None)
    if not clips or not geometry:
        return Fitted(old, old) if old else None
    if old:  # what its states are made of cannot change
        hmm = hmm.model_copy(update={"features": old.settings.features, "states": old.settings.states})
    hmms = HmmPrior.fit_cells(clips, geometry, hmm, old.hmms if old else None)
    prior = HmmPrior(hmms, geometry, training.layout.perspective, training.constant, hmm)
    return Fitted(prior, prior)
