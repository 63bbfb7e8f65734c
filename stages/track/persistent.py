"""`track --method persistent`: weighted samples of the prior predict each track, seen or not (Saleemi et al., 4.4)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat

from ..core.arrays import Floats, Ints, outer, runs, softmax
from ..core.grid import inside
from ..core.matching import best_matching
from ..core.mixture import Mixture, log_normal, mahalanobis_squared
from ..core.prior import VELOCITY_WINDOW, MotionPrior, States, best_guess
from ..core.settings import Settings
from ..core.table import by_frame, points_of, shifted, usual_step
from ..learn.scene import Scene
from ..predict.metropolis import MetropolisSettings, metropolis
from .inputs import TrackerInput, TrackerResult
from .postprocess import bend_gaps, bends_by_prior, postprocess, renumbered

PARTICLES = 64
MOST_LOG_SIZE_CHANGE = 0.7
SIZE_CHANGE_COST = 4
MATCH_REWARD = 12
"""In log likelihood, with distances in sizes."""
LEAST_HITS = 2
BRIEF_PATIENCE_STEPS = 2.5
"""For a track that is not yet confirmed, or is leaving the view."""
LOOKAHEAD_SECONDS = 1
"""How far a track is extrapolated to tell whether it is leaving."""


class PersistentSettings(Settings):
    """`track --method persistent`."""

    patience: PositiveFloat = 5.0
    """Seconds that a track may go unseen."""
    noise: PositiveFloat = 0.13
    """How far a detection may well be off, in object sizes."""
    gate: PositiveFloat = 3.5
    """The greatest Mahalanobis distance of a match."""
    least_confidence: float = Field(0.5, ge=0, le=1)
    """A detection must reach this calibrated confidence to start a track, and half of it to continue one."""
    confirmation: PositiveFloat = 0.4
    """Seconds' worth of detections that make a track."""
    weighted: bool = False
    """Weigh the particles' estimate and the detection by their transition probabilities, in place of equally."""
    hidden_path: Literal["both ends", "forward"] = "both ends"
    """Infer an unseen stretch from where it begins and ends, or, as the paper does, from its beginning alone."""


@dataclass
class _Filter:
    """The estimate at each detection that a track has taken; a live track is named by its latest one."""

    states: States
    hits: Ints
    labels: Ints


def _particles(prediction: Mixture, settings: MetropolisSettings, rng: np.random.Generator) -> Floats:
    """Shape (particles, tracks, 2)."""
    if settings.enabled:
        return metropolis(prediction, np.tile(prediction.mean(), (PARTICLES, 1, 1)), settings, rng)[0]
    return prediction[np.tile(np.arange(len(prediction)), PARTICLES)].sample(rng).reshape(PARTICLES, -1, 2)


def _continue(
    state: _Filter,
    live: Ints,
    rows: Ints,
    prior: MotionPrior,
    settings: PersistentSettings,
    sampler: MetropolisSettings,
    rng: np.random.Generator,
) -> Ints:
    """Match this frame's detections to the live tracks and update them. Returns the tracks that were matched."""
    states, seen = state.states[live], state.states[rows]
    dt = seen.time[0] - states.time
    particles = _particles(prediction := prior.predict(states, dt), sampler, rng)
    noise = (settings.noise * states.size)[:, None, None] ** 2 * np.eye(2)
    mean = particles.mean(0)
    covariance = outer(particles - mean).mean(0) + noise
    offsets = seen.position - mean[:, None]
    distances = np.sqrt(mahalanobis_squared(offsets, covariance[:, None]))
    size_change = np.abs(np.log(seen.size / states.size[:, None]))
    tracks, found = np.nonzero((distances < settings.gate) & (size_change < MOST_LOG_SIZE_CHANGE))
    # The density, not the bare distance: a long-unseen track's wide cloud must not take a seen track's detection.
    scores = MATCH_REWARD + log_normal(offsets[tracks, found], covariance[tracks]) + 2 * np.log(states.size[tracks])
    chosen = best_matching(tracks, found, scores - SIZE_CHANGE_COST * size_change[tracks, found])
    tracks = tracks[chosen]
    found = rows[found[chosen]]
    measured = state.states.position[found]
    logs = log_normal(measured - particles[:, tracks], noise[tracks]).T  # Eq. 13, each particle by its own likelihood
    weights = softmax(logs)
    both = np.stack([np.einsum("np,pni->ni", weights, particles[:, tracks]), measured])
    estimate = both.mean(0)
    if settings.weighted:  # Eq. 6
        logs = prediction[tracks].log_density(both).T
        estimate = np.einsum("nk,kni->ni", softmax(logs), both)
    step = (estimate - states.position[tracks]) / dt[tracks, None]
    rate = np.maximum(np.minimum(dt[tracks] / VELOCITY_WINDOW, 1), 1 / state.hits[live[tracks]])[:, None]
    state.states.position[found] = estimate
    state.states.velocity[found] = rate * step + (1 - rate) * np.nan_to_num(states.velocity[tracks])
    state.hits[found] = state.hits[live[tracks]] + 1
    state.labels[found] = state.labels[live[tracks]]
    return tracks


def track_persistently(
    inputs: TrackerInput,
    scene: Scene,
    prior: MotionPrior,
    persistent: PersistentSettings,
    metropolis: MetropolisSettings,
) -> TrackerResult:
    table = inputs.detections
    rng = np.random.default_rng(inputs.seed)
    times = table["time"].to_numpy()
    confidence = inputs.confidence
    step = usual_step(table)
    states = States(
        points_of(table).copy(), np.full((len(table), 2), np.nan), inputs.boxes(scene.perspective)[:, 3], times
    )
    state = _Filter(states, np.ones(len(table), np.int64), np.full(len(table), -1))
    live = np.zeros(0, np.int64)
    needed = max(round(persistent.confirmation / step), LEAST_HITS)
    for frame in runs(times):
        rows = frame.start + np.flatnonzero(confidence[frame] >= persistent.least_confidence / 2)
        unseen = times[frame.start] - times[live]
        heading_for = (
            states.position[live]
            + np.nan_to_num(states.velocity[live]) * np.minimum(unseen, LOOKAHEAD_SECONDS)[:, None]
        )
        confirmed = (state.hits[live] >= needed) & (inside(scene.layout.extent, heading_for) > -states.size[live] / 2)
        briefly = BRIEF_PATIENCE_STEPS * step
        live = live[unseen <= np.where(confirmed, max(persistent.patience, briefly), briefly)]
        if len(live) and len(rows):
            live = np.delete(live, _continue(state, live, rows, prior, persistent, metropolis, rng))
        born = rows[(state.labels[rows] < 0) & (confidence[rows] >= persistent.least_confidence)]
        state.labels[born] = born
        live = np.r_[live, rows[state.labels[rows] >= 0]]
    labels = np.where(np.bincount(state.labels + 1)[state.labels + 1] >= needed, state.labels, -1)
    tracks = postprocess(table.assign(row=np.arange(len(table))), labels, scene.perspective).sort_values(
        ["track_id", "frame"]
    )
    last_seen = tracks.pop("row").ffill().to_numpy(np.int64)
    if persistent.hidden_path == "both ends":
        return TrackerResult(
            renumbered(bend_gaps(tracks, bends_by_prior(prior, scene.constant, scene.perspective.typical)))
        )
    hidden = tracks["filled"].to_numpy()
    shifts = np.zeros((len(tracks), 2))
    predicted = best_guess(prior, states[last_seen[hidden]], (tracks["time"].to_numpy() - times[last_seen])[hidden])
    shifts[hidden] = predicted - points_of(tracks)[hidden]
    return TrackerResult(by_frame(shifted(tracks, shifts)))
