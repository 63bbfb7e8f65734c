"""The `hmm` prior is a hidden Markov model of motion patterns in each cell (Kratz and Nishino, sections III-IV).

The paper puts no limit on a cell's states, and only cites its clustering. Here a cell has at most `hmm.states` states,
and Baum-Welch runs a fixed number of rounds. The last cuboids in and around a cell predict the next one better than the
cell's states do, so `hmm.persistence` blends those cuboids in.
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
from ....extract.cuboids import CuboidGeometry
from ...training import Fitted, Training
from ..constant import ConstantVelocity
from .baum_welch import baum_welch, transition_matrix
from .patterns import FLOW_VARIANCE_FLOOR, blend_patterns, cluster_online, divergences, optical_flow, temporal_energy

CELLS_PER_TASK = 128
"""Each parallel task fits the HMMs of this many cells."""
MIN_SIGMA_SHARE = 0.25
"""A state's sigma (Eq. 3) is at least this share of `hmm.threshold`, since a state of one member has no spread."""
MOVING_ENERGY = 6.0
"""At this mean squared temporal gradient, in squared grey levels, a pattern is as likely to show motion as not."""
PREDICTION_STEP_SECONDS = 0.5
"""A long prediction advances through the cells in steps of about this many seconds."""
MAX_PREDICTION_STEPS = 20
"""A prediction takes at most this many steps, which are lengthened if need be."""
MIN_RELATIVE_LOG_LIKELIHOOD = -30
"""A state's log likelihood, less that of the likeliest state, is clipped to this, so that none underflows."""
AGREEMENT_SPEEDS = 0.4
"""Two velocities are compared by a Gaussian kernel with this standard deviation, in the scene's typical speeds."""
INERTIA_WEIGHT = 0.01
"""At each step a component keeps its own velocity with this weight, where a cell's states weigh up to 1 in all."""
CONSTANT_VELOCITY_WEIGHT = 0.003
"""A prediction includes constant velocity with this weight, where a cell's states weigh up to 1 in all."""
NEIGHBOURHOOD_CELLS = 0.7
"""The last patterns around a cell, from where its next content comes, are pooled by a Gaussian of this standard
deviation, in cells."""


class HmmSettings(Settings):
    """The `hmm` prior."""

    threshold: PositiveFloat = 1.0
    """The Kullback-Leibler divergence beyond which a motion pattern starts a new state. Higher gives fewer states,
    which need less footage and tell fewer motions apart."""
    states: int = Field(8, ge=1, le=64)
    """The most states in a cell. More tell more motions apart, and take more time, memory and footage."""
    iterations: int = Field(6, ge=1, le=1000)
    """The number of Baum-Welch rounds. More fit the transition probabilities more closely, and take longer."""
    features: Literal["gradients", "flow"] = "gradients"
    """What the HMMs observe: each cuboid's whole distribution of gradients, or only its flow vector, as in the paper's
    comparison."""
    occupied: bool = True
    """When predicting an object's motion, discount the states that show an empty cell. The paper does not, since its
    crowds leave no cell empty."""
    persistence: float = Field(0.8, ge=0, le=1)
    """The share of a predicted pattern that comes from the last cuboids in and around the cell. The rest comes from the
    HMM, and in the paper all of it does. Higher follows motion that the cell has no state for, and makes less use of
    what was learned."""
    engine: Literal["batched", "pomegranate"] = "batched"
    """The implementation of Baum-Welch: the built-in one, or the slower pomegranate, which is an extra."""


@dataclass(frozen=True)
class CellHmms:
    """The parameters of every cell's HMM.

    Every array's shape starts with (cells, states). A cell's unused states come last, with a count of zero.
    """

    counts: Floats
    """The number of training patterns in each state, which are called its members."""
    means: Floats
    """Each state's mean gradient (Eq. 4)."""
    covariances: Floats
    """Each state's covariance of gradients (Eq. 5)."""
    sigmas: Floats
    """The root mean square divergence of each state's members from the state (Eq. 3)."""
    flows: Floats
    """The mean of the members' flow vectors. It is learned only if `hmm.features` is `flow`."""
    flow_covariances: Floats
    """The covariance of the members' flow vectors, likewise."""
    starts: Floats
    """The probability that a clip starts in each state."""
    moves: Floats
    """The expected transition counts, of shape (cells, states, states)."""

    STORED_KEYS = stored_keys("counts means covariances sigmas flows flow_covariances starts moves")

    @classmethod
    def blank(cls, cells: int, states: int) -> Self:
        """Return models in which no state is in use yet."""
        return cls(
            *(np.zeros((cells, states, *shape)) for shape in [(), (3,), (3, 3), (), (2,), (2, 2), (), (states,)])
        )

    @property
    def parts(self) -> list[Floats]:
        """The arrays, in the order of the fields."""
        return [getattr(self, field.name) for field in fields(self)]

    def likelihoods(self, means: Floats, covariances: Floats, features: str) -> Floats:
        """Return each pattern's emission likelihood under each state of its cell (Eq. 3), up to a factor per pattern.

        Shapes: (cells, slices, 3) and (cells, slices, 3, 3), to (cells, slices, states).
        """
        if features == "flow":
            offsets = optical_flow(means, covariances)[0][:, :, None] - self.flows[:, None]
            logs = log_normal(offsets, self.flow_covariances[:, None] + FLOW_VARIANCE_FLOOR * np.eye(2))
        else:
            sigmas = self.sigmas[:, None]
            logs = -0.5 * (divergences(means, covariances, self.means, self.covariances) / sigmas) ** 2 - np.log(sigmas)
        logs = np.where(self.counts[:, None] > 0, logs, -np.inf)
        return np.exp(np.maximum(logs - logs.max(-1, keepdims=True), MIN_RELATIVE_LOG_LIKELIHOOD))


def _learn_cells(
    means: Floats, covariances: Floats, clip_bounds: Ints, old: CellHmms, settings: HmmSettings
) -> CellHmms:
    """Return the `old` models updated by clustering and Baum-Welch. The patterns have shape (cells, slices, ...)."""
    new = CellHmms(*(part.copy() for part in old.parts))
    cells = zip(means, covariances, new.counts, new.means, new.covariances)
    labels = np.array([cluster_online(*cell, settings.threshold) for cell in cells])
    state = (np.arange(len(labels))[:, None] * new.counts.shape[1] + labels).ravel()

    def average(values: Floats, earlier: Floats) -> Floats:
        """Return each state's mean of its new members' `values`, pooled with the `earlier` mean of its old members."""
        shape = new.counts.shape + (1,) * (earlier.ndim - 2)
        sums = sum_by(state, values.reshape(len(state), *values.shape[2:]), new.counts.size).reshape(earlier.shape)
        return (sums + earlier * old.counts.reshape(shape)) / np.maximum(new.counts, 1).reshape(shape)

    own_divergences = np.take_along_axis(
        divergences(means, covariances, new.means, new.covariances), labels[..., None], 2
    )[..., 0]
    new.sigmas[:] = np.maximum(
        np.sqrt(average(own_divergences**2, old.sigmas**2)), MIN_SIGMA_SHARE * settings.threshold
    )
    if settings.features == "flow":
        flows = optical_flow(means, covariances)[0]
        new.flows[:] = average(flows, old.flows)
        new.flow_covariances[:] = average(outer(flows), old.flow_covariances + outer(old.flows)) - outer(new.flows)
    emissions = new.likelihoods(means, covariances, settings.features)
    used = (new.counts > 0).sum(1)
    new.starts[:], new.moves[:] = baum_welch(
        emissions, clip_bounds, used, old.moves, settings.iterations, settings.engine
    )
    return new


def by_cell(patterns: Floats) -> Floats:
    """Reorder patterns from (slices, cells, ...) to a contiguous float array of shape (cells, slices, ...)."""
    return np.ascontiguousarray(patterns.swapaxes(0, 1), float)


@dataclass(frozen=True)
class HmmPrior:
    """The learned HMMs, as a motion prior.

    `predict` sees no video, so it uses each cell's long-run mixture of states. `HmmFilter` follows a video.
    """

    hmms: CellHmms
    cuboids: CuboidGeometry
    perspective: Perspective
    constant: ConstantVelocity
    settings: HmmSettings

    STORED_KEYS = stored_keys("cuboids perspective constant settings", models="hmms")

    @staticmethod
    def fit_cells(
        clips: list[Arrays], cuboids: CuboidGeometry, settings: HmmSettings, old: CellHmms | None
    ) -> CellHmms:
        """Fit every cell's HMM to clips of cuboids, as an update of the `old` models if they are given.

        A jump in a clip's frame numbers starts a new sequence.
        """
        breaks = np.concatenate([np.diff(clip["frame"], prepend=-(10**9)) != cuboids.depth for clip in clips])
        clip_bounds = np.r_[np.flatnonzero(breaks), len(breaks)]
        old = old or CellHmms.blank(len(cuboids.grid), settings.states)
        tasks = (
            delayed(_learn_cells)(
                *(
                    by_cell(np.concatenate([clip[name][:, cells] for clip in clips]))
                    for name in ("means", "covariances")
                ),
                clip_bounds,
                CellHmms(*(part[cells] for part in old.parts)),
                settings,
            )
            for cells in slices(len(old.counts), CELLS_PER_TASK)
        )
        return CellHmms(*map(np.concatenate, zip(*(hmms.parts for hmms in Parallel()(tasks)))))

    def scaled(self, factor: float) -> Self:
        return replace(self, cuboids=self.cuboids.scaled(factor), perspective=self.perspective.scaled(factor))

    @property
    def velocity_scale(self) -> float:
        """The factor that turns working pixels a frame into picture pixels a second."""
        return self.cuboids.pixel / self.cuboids.period

    @cached_property
    def transitions(self) -> Floats:
        return transition_matrix(self.hmms.moves, self.hmms.counts > 0)

    @cached_property
    def presence(self) -> Floats:
        """The probability that each state shows something moving; 1 for all states if `hmm.occupied` is off."""
        energy = temporal_energy(self.hmms.means, self.hmms.covariances)
        return energy**2 / (energy**2 + MOVING_ENERGY**2) if self.settings.occupied else np.ones_like(energy)

    @cached_property
    def state_flows(self) -> tuple[Floats, Floats]:
        """Each state's flow and the flow's covariance, in working pixels a frame."""
        if self.settings.features == "flow":
            return self.hmms.flows, self.hmms.flow_covariances + FLOW_VARIANCE_FLOOR * np.eye(2)
        return optical_flow(self.hmms.means, self.hmms.covariances)

    def cells(self, ground_points: Floats) -> Ints:
        """Return the cell that holds the body of an object standing at each ground point."""
        return self.cuboids.grid.index(self.perspective.body(ground_points))

    def predict(self, states: States, dt: Floats) -> Mixture:
        """Return a mixture with a component for each HMM state of the object's cell, pooled with constant velocity.

        A component starts with its state's flow, and weighs more if that flow agrees with the object's velocity. At
        each further step it takes the mean flow of the cell that it has reached, weighted towards the states that agree
        with its own velocity.
        """
        flows, flow_covariances = self.state_flows
        flows = flows * self.velocity_scale
        flow_covariances = flow_covariances * self.velocity_scale**2
        shares = normalise(self.hmms.counts) * self.presence
        cells = self.cells(states.position)
        tolerance = ((AGREEMENT_SPEEDS * self.constant.speed * states.size) ** 2)[:, None, None]

        def agreement(offsets: Floats, scale: Floats) -> Floats:
            return np.exp(-0.5 * length(offsets) ** 2 / scale)

        weights = shares[cells]
        velocity = flows[cells]
        weights = weights * np.nan_to_num(agreement(velocity - states.velocity[:, None], tolerance[..., 0]), nan=1.0)
        steps = np.clip(np.rint(dt / PREDICTION_STEP_SECONDS), 1, MAX_PREDICTION_STEPS)
        points = states.position[:, None] + velocity * (dt / steps)[:, None, None]
        for step in range(1, int(steps.max(initial=1))):
            rows = np.flatnonzero(steps > step)
            reached = self.cells(points[rows])
            flow_weights = shares[reached] * agreement(flows[reached] - velocity[rows, :, None], tolerance[rows])
            weighted_flow = np.einsum("nks,nksi->nki", flow_weights, flows[reached])
            velocity[rows] = (weighted_flow + INERTIA_WEIGHT * velocity[rows]) / (
                flow_weights.sum(-1)[..., None] + INERTIA_WEIGHT
            )
            points[rows] += velocity[rows] * (dt / steps)[rows, None, None]
        learned = Mixture(normalise(weights), points, flow_covariances[cells] * (dt**2)[:, None, None, None])
        pool_weights = np.column_stack([weights.sum(1), np.full(len(dt), CONSTANT_VELOCITY_WEIGHT)])
        return Mixture.pool([learned, self.constant.predict(states, dt)], pool_weights)


class HmmFilter:
    """The forward pass of the HMMs over one video (Eq. 6-8). It sees only slices of time that have ended."""

    def __init__(self, prior: HmmPrior) -> None:
        self.prior = prior
        self.belief = normalise(prior.hmms.counts)
        """The probability of each state in the coming slice, which is the paper's gamma. Shape: (cells, states)."""
        self.recent: tuple[Floats, Floats] | None = None
        """The mean and covariance of the last slice's gradients, pooled in and around each cell."""

    def observe(self, means: Floats, covariances: Floats) -> None:
        """Update the belief with one slice's patterns. Shapes: (cells, 3) and (cells, 3, 3)."""
        prior = self.prior
        emissions = prior.hmms.likelihoods(by_cell(means[None]), by_cell(covariances[None]), prior.settings.features)
        self.belief = np.einsum("cs,cst->ct", normalise(self.belief * emissions[:, 0]), prior.transitions)
        mean = self._pooled(means)
        self.recent = mean, self._pooled(covariances + outer(means)) - outer(mean)

    def _pooled(self, values: Floats) -> Floats:
        """Average each cell's `values` with those of its eight neighbours, by Gaussian weights."""
        on_grid = values.reshape(*self.prior.cuboids.grid.shape, -1).astype(float)
        return scipy.ndimage.gaussian_filter(on_grid, NEIGHBOURHOOD_CELLS, radius=1, axes=(0, 1)).reshape(values.shape)

    def expected(self, cells: Ints, shares: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """Return the predicted flow, its covariance, and the temporal gradient's variance, for each row of `cells`.

        `cells` has shape (n, m). A row's cells are averaged by `shares`, of shape (m,), or else equally. HMMs of flow
        vectors predict only the flow; the two variances then come from their states' gradients, unless the tracker's
        settings replace them with constants.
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
        flow, flow_covariance = optical_flow(mean, covariance)
        if prior.settings.features == "flow":
            flow = np.einsum("ns,nsi->ni", weights, flows)
        return flow, flow_covariance, covariance[:, 2, 2]


def fit_hmm(training: Training, hmm: HmmSettings) -> Fitted | None:
    """Fit the prior to the recordings' cuboids. Without cuboids, return the earlier prior, or else None.

    The HMMs learn from no track, so the same prior can be scored on the held-out tracks.
    """
    old = cast(HmmPrior | None, training.earlier.get("hmm"))
    clips = [each.cuboids for each in training.recordings if each.cuboids and len(each.cuboids["frame"]) > 1]
    geometry = next((each.geometry for each in training.recordings if each.geometry), None)
    if not clips or not geometry:
        return Fitted(old, old) if old else None
    if old:  # an update cannot change the features or the number of states
        hmm = hmm.model_copy(update={"features": old.settings.features, "states": old.settings.states})
    hmms = HmmPrior.fit_cells(clips, geometry, hmm, old.hmms if old else None)
    prior = HmmPrior(hmms, geometry, training.layout.perspective, training.constant, hmm)
    return Fitted(prior, prior)
