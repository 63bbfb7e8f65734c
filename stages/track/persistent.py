"""`track --method persistent`: weighted samples of the prior predict each track, seen or not (Saleemi et al., 4.4).

The defaults depart from the paper in three ways. Particles are drawn anew from the last estimate, which is quicker and
keeps as many ids. The particles' estimate and the detection weigh equally, since by Eq. 6 a sparse prior would
drag a track off its detections. The path through an occlusion is inferred from both of its ends.

Under any settings, each particle is weighted by its own likelihood, since the common factor of Eq. 13 would cancel.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat

from ..core.arrays import MIN_DENSITY, Floats, Ints, outer, runs, softmax
from ..core.boxes import point_clearance
from ..core.matching import best_matching
from ..core.mixture import Mixture, log_normal, mahalanobis_squared
from ..core.prior import VELOCITY_WINDOW, MotionPrior, States, best_guess
from ..core.settings import Settings
from ..core.table import by_frame, points_of, shifted, usual_step
from ..learn.priors.constant import ConstantVelocity
from ..learn.scene import Scene
from ..predict.metropolis import MetropolisSettings, metropolis, needs_resampling, weighted_estimate
from .inputs import TrackerInput, TrackerResult
from .postprocess import bend_gaps, bends_by_prior, postprocess, renumbered

PARTICLES = 64
"""The number of particles per track, when they are drawn anew in each frame."""
MAX_LOG_SIZE_CHANGE = 0.7
"""A detection cannot match a track if the logarithms of their heights differ by more than this."""
SIZE_CHANGE_COST = 4
"""The log likelihood that a match loses for each unit of change in log height."""
MATCH_REWARD = 12
"""The log likelihood that is added to every match, whose density is taken per squared object size."""
MIN_HITS = 2
"""The fewest detections that confirm a track, at any frame rate."""
BRIEF_PATIENCE_STEPS = 2.5
"""The time steps for which a track may go unseen if it is not yet confirmed, or is leaving the picture."""
LOOKAHEAD_SECONDS = 1
"""The longest time over which a track is extrapolated to tell whether it is leaving the picture."""


class PersistentSettings(Settings):
    """The settings of `track --method persistent`."""

    patience: PositiveFloat = 5.0
    """The seconds that a track may go unseen. Longer bridges longer occlusions, and risks joining two objects."""
    noise: PositiveFloat = 0.13
    """The standard deviation of a detection's position, in object sizes. Higher accepts noisier and wrong boxes."""
    gate: PositiveFloat = 3.5
    """The greatest Mahalanobis distance of a match. Higher breaks fewer tracks, and switches more ids."""
    least_confidence: float = Field(0.5, ge=0, le=1)
    """A detection must reach this calibrated confidence to start a track, and half of it to continue one."""
    confirmation: PositiveFloat = 0.4
    """The seconds' worth of detections that confirm a track. Longer drops more false tracks, and brief true ones."""
    weighted: bool = False
    """Weigh the particles' estimate and the detection by their transition probabilities, in place of equally."""
    hidden_path: Literal["both ends", "forward"] = "both ends"
    """Infer the path through an occlusion from both its ends, or, as the paper does, from its start alone."""
    propagate: bool = False
    """Move weighted particles on frame by frame, as the paper does. Off, they are drawn anew from the last estimate."""
    smooth: bool = False
    """Keep each propagated particle near its own velocity. Use this with a prior that knows only the position."""
    matching: Literal["density", "distance"] = "density"
    """Rank matches by their density and change of size, or, as the paper does, by Mahalanobis distance alone."""


@dataclass
class _Filter:
    """The tracker's state, with one row for each detection. A live track is identified by its latest row, its tail.

    For a detection that a track has taken, `states` holds the track's estimate there, `hits` the number of its
    detections so far, and `labels` the row of its first one. The other detections have the label -1.
    """

    states: States
    hits: Ints
    labels: Ints


@dataclass(frozen=True)
class ParticleSets:
    """The particles of several tracks.

    Shapes: positions and velocities (tracks, particles, 2), weights (tracks, particles).
    """

    positions: Floats
    velocities: Floats
    weights: Floats

    @classmethod
    def even(cls, positions: Floats, velocity: Floats) -> Self:
        """Make particles of equal weight, which share their track's `velocity`, of shape (tracks, 2)."""
        count = positions.shape[1]
        return cls(positions, np.repeat(velocity[:, None], count, 1), np.full(positions.shape[:2], 1 / count))

    @classmethod
    def at(cls, states: States, count: int) -> Self:
        """Make `count` identical particles at each state."""
        return cls.even(np.repeat(states.position[:, None], count, 1), states.velocity)

    @classmethod
    def joined(cls, *parts: "ParticleSets") -> Self:
        return cls(*(np.concatenate(arrays) for arrays in zip(*(vars(part).values() for part in parts))))

    def __getitem__(self, rows: Any) -> "ParticleSets":
        return ParticleSets(self.positions[rows], self.velocities[rows], self.weights[rows])

    def mean(self) -> Floats:
        return np.einsum("np,npi->ni", self.weights, self.positions)

    def covariance(self) -> Floats:
        return np.einsum("np,npij->nij", self.weights, outer(self.positions - self.mean()[:, None]))

    def reweighted(self, observed: Floats, noise: Floats) -> "ParticleSets":
        """Multiply each particle's weight by its likelihood of the observation (Eq. 13).

        Shapes: observed (tracks, 2), and its covariance noise (tracks, 2, 2).
        """
        logs = log_normal(observed[:, None] - self.positions, noise[:, None])
        return ParticleSets(self.positions, self.velocities, softmax(np.log(self.weights + MIN_DENSITY) + logs))


@dataclass(frozen=True)
class _Motion:
    """The motion model, which draws particles from the prior."""

    prior: MotionPrior
    constant: ConstantVelocity
    smooth: bool
    sampler: MetropolisSettings
    rng: np.random.Generator

    def draw(self, target: Mixture, starts: Floats) -> Floats:
        """Sample `target` once for each of the chains' `starts`. Shape of both: (chains, len(target), 2)."""
        if self.sampler.enabled:
            return metropolis(target, starts, self.sampler, self.rng)[0]
        return target[np.tile(np.arange(len(target)), len(starts))].sample(self.rng).reshape(starts.shape)

    def redrawn(self, states: States, now: float) -> ParticleSets:
        """Draw new particles by a single transition from each track's last estimate, however old that is."""
        target = self.prior.predict(states, now - states.time)
        return ParticleSets.even(
            self.draw(target, np.tile(target.mean(), (PARTICLES, 1, 1))).swapaxes(0, 1), states.velocity
        )

    def propagated(self, clouds: ParticleSets, sizes: Floats, time: float, seconds: float) -> ParticleSets:
        """Move each particle by its own transition, which starts at `time` and lasts `seconds`. Weights are kept."""
        shape = clouds.positions.shape
        here, velocity = (each.reshape(-1, 2) for each in (clouds.positions, clouds.velocities))
        states = States(here, velocity, np.repeat(sizes, shape[1]), np.full(len(here), time))
        dt = np.full(len(here), seconds)
        target = self.prior.predict(states, dt)
        if self.smooth:  # the paper's "smoothness of motion constraint"
            target = target.times(self.constant.predict(states, dt))
        there = self.draw(target, (here + np.nan_to_num(velocity) * seconds)[None])[0]
        rate = np.where(states.has_velocity, min(seconds / VELOCITY_WINDOW, 1), 1)
        velocity = _running_velocity(velocity, (there - here) / seconds, rate)
        return ParticleSets(there.reshape(shape), velocity.reshape(shape), clouds.weights)


def _running_velocity(velocity: Floats, step: Floats, rate: Floats) -> Floats:
    return rate[:, None] * step + (1 - rate[:, None]) * np.nan_to_num(velocity)


def _noise(states: States, settings: PersistentSettings) -> Floats:
    """Return the covariance of a detection's position for each state. Shape: (n, 2, 2)."""
    return (settings.noise * states.size)[:, None, None] ** 2 * np.eye(2)


def _match(clouds: ParticleSets, states: States, seen: States, settings: PersistentSettings) -> tuple[Ints, Ints]:
    """Assign the detections `seen` to tracks, and return the indices of the matched tracks and detections."""
    covariance = clouds.covariance() + _noise(states, settings)
    offsets = seen.position - clouds.mean()[:, None]
    distances = np.sqrt(mahalanobis_squared(offsets, covariance[:, None]))
    size_change = np.abs(np.log(seen.size / states.size[:, None]))
    tracks, found = np.nonzero((distances < settings.gate) & (size_change < MAX_LOG_SIZE_CHANGE))
    scores = settings.gate - distances[tracks, found]
    if settings.matching == "density":  # a long-unseen track's wide cloud must not take a seen track's detection
        density = log_normal(offsets[tracks, found], covariance[tracks]) + 2 * np.log(states.size[tracks])
        scores = MATCH_REWARD + density - SIZE_CHANGE_COST * size_change[tracks, found]
    chosen = best_matching(tracks, found, scores)
    return tracks[chosen], found[chosen]


def _update(
    state: _Filter, tails: Ints, found: Ints, clouds: ParticleSets, prior: MotionPrior, settings: PersistentSettings
) -> ParticleSets:
    """Extend each track from its row in `tails` to its detection in `found`, and return the reweighted particles."""
    states, seen = state.states[tails], state.states[found]
    dt = seen.time - states.time
    clouds = clouds.reweighted(seen.position, _noise(states, settings))
    estimate: Floats = (clouds.mean() + seen.position) / 2
    if settings.weighted:
        estimate = weighted_estimate(prior.predict(states, dt), clouds.mean(), seen.position)
    step = (estimate - states.position) / dt[:, None]
    rate = np.maximum(np.minimum(dt / VELOCITY_WINDOW, 1), 1 / state.hits[tails])
    state.states.position[found] = estimate
    state.states.velocity[found] = _running_velocity(states.velocity, step, rate)
    state.hits[found] = state.hits[tails] + 1
    state.labels[found] = state.labels[tails]
    return clouds


def _patience(
    state: _Filter, live: Ints, now: float, extent: Floats, step: float, settings: PersistentSettings
) -> Floats:
    """Return the seconds that each live track may go unseen."""
    states = state.states[live]
    ahead = np.minimum(now - states.time, LOOKAHEAD_SECONDS)[:, None]
    staying = point_clearance(extent, states.position + np.nan_to_num(states.velocity) * ahead) > -states.size / 2
    briefly = BRIEF_PATIENCE_STEPS * step
    confirmed = state.hits[live] >= _needed_hits(step, settings)
    return np.where(confirmed & staying, max(settings.patience, briefly), briefly)


def _needed_hits(step: float, settings: PersistentSettings) -> int:
    return max(round(settings.confirmation / step), MIN_HITS)


def _follow(
    state: _Filter, confidence: Floats, extent: Floats, step: float, motion: _Motion, settings: PersistentSettings
) -> Floats:
    """Label the detections in `state`, frame by frame.

    Returns a row of (the track's tail, time, x, y) for the mean of a track's particles after each propagation.
    """
    states = state.states
    count = motion.sampler.particles
    live = np.zeros(0, np.int64)
    clouds = ParticleSets.at(states[live], count)
    means = [np.zeros((0, 4))]
    for frame in runs(states.time):
        now = states.time[frame.start]
        rows = frame.start + np.flatnonzero(confidence[frame] >= settings.least_confidence / 2)
        alive = now - states.time[live] <= _patience(state, live, now, extent, step, settings)
        live = live[alive]
        clouds = clouds[alive]
        if len(live) and settings.propagate:
            before = states.time[frame.start - 1]
            for start, end in pairwise(np.linspace(before, now, max(round((now - before) / step), 1) + 1)):
                clouds = motion.propagated(clouds, states.size[live], start, end - start)
                means.append(np.column_stack([live, np.full(len(live), end), clouds.mean()]))
        if len(live) and len(rows):
            predicted = clouds if settings.propagate else motion.redrawn(states[live], now)
            tracks, found = _match(predicted, states[live], states[rows], settings)
            updated = _update(state, live[tracks], rows[found], predicted[tracks], motion.prior, settings)
            live[tracks] = rows[found]
            if settings.propagate:  # section 3.2: once the weights are uneven, sampling starts over from the estimate
                clouds.weights[tracks] = updated.weights
                degenerate = tracks[needs_resampling(updated.weights, motion.sampler)]
                clouds = ParticleSets.joined(
                    clouds[np.delete(np.arange(len(live)), degenerate)],
                    ParticleSets.at(states[live[degenerate]], count),
                )
                live = np.r_[np.delete(live, degenerate), live[degenerate]]
        born = rows[(state.labels[rows] < 0) & (confidence[rows] >= settings.least_confidence)]
        state.labels[born] = born
        live = np.r_[live, born]
        clouds = ParticleSets.joined(clouds, ParticleSets.at(states[born], count))
    return np.concatenate(means)


def _mean_at(means: Floats, tails: Ints, times: Floats) -> Floats:
    """Look up the mean of the particles that were propagated from each tail, at the time nearest to `times`."""
    known = pd.DataFrame(means, columns=["tail", "time", "x", "y"]).astype({"tail": np.int64})
    wanted = pd.DataFrame({"tail": tails, "time": times}).sort_values("time")
    found = pd.merge_asof(wanted, known, on="time", by="tail", direction="nearest")
    return points_of(found.set_index(wanted.index).sort_index())


def track_persistently(
    inputs: TrackerInput,
    scene: Scene,
    prior: MotionPrior,
    persistent: PersistentSettings,
    metropolis: MetropolisSettings,
) -> TrackerResult:
    """Link the detections online, drop the unconfirmed tracks, and fill in the paths through occlusions."""
    table = inputs.detections
    times = table["time"].to_numpy()
    step = usual_step(table)
    states = States(
        points_of(table).copy(), np.full((len(table), 2), np.nan), inputs.boxes(scene.perspective)[:, 3], times
    )
    state = _Filter(states, np.ones(len(table), np.int64), np.full(len(table), -1))
    motion = _Motion(prior, scene.constant, persistent.smooth, metropolis, np.random.default_rng(inputs.seed))
    means = _follow(state, inputs.confidence, scene.layout.extent, step, motion, persistent)
    confirmed = np.bincount(state.labels + 1)[state.labels + 1] >= _needed_hits(step, persistent)
    labels = np.where(confirmed, state.labels, -1)
    tracks = postprocess(table.assign(row=np.arange(len(table))), labels, scene.perspective).sort_values(
        ["track_id", "frame"]
    )
    last_seen = tracks.pop("row").ffill().to_numpy(np.int64)
    if persistent.hidden_path == "both ends":
        return TrackerResult(renumbered(bend_gaps(tracks, bends_by_prior(prior, scene.constant, scene.perspective))))
    hidden = tracks["filled"].to_numpy()
    tails = last_seen[hidden]
    when = tracks["time"].to_numpy()[hidden]
    if persistent.propagate:
        predicted = _mean_at(means, tails, when)
    else:
        predicted = best_guess(prior, states[tails], when - times[tails])
    shifts = np.zeros((len(tracks), 2))
    shifts[hidden] = predicted - points_of(tracks)[hidden]
    return TrackerResult(by_frame(shifted(tracks, shifts)))
