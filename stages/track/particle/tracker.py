"""`track --method particle`: a particle filter whose transition is the crowd's flow (Kratz and Nishino, section V)."""

from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat

from ...core.arrays import Floats, Ints, diagonal, median_or, softmax
from ...core.boxes import centres, ground_points, standing_on
from ...core.footage import scaled_size
from ...core.mixture import Mixture
from ...core.prior import MotionPrior, States
from ...core.settings import Settings
from ...core.table import ids_of
from ...extract.scan import resized
from ...learn.priors.hmm.prior import PLAIN_CHANGE_VARIANCE, PLAIN_FLOW_VARIANCE, BoundHmm, HmmPrior
from ...learn.scene import Scene
from ..inputs import TrackerInput, TrackerResult
from ..targets import Targets
from .likelihoods import ColourHistogram, ForegroundColours, GradientTemplate, Likelihood

TARGET_PIXELS = 44
"""The median target's height at the working resolution."""
LEAD_SECONDS = 2.0
"""Seconds of video that the forward pass sees before the first target."""
SIZE_NOISE = 0.01
SIZE_PERSISTENCE = 0.5
"""Of the second-order autoregression on log size: noise per root second, and how much of the last change recurs."""
FORESHORTENING = 0.5
SWAY = 0.03
"""Of a particle with inertia: how much less it steers vertically, and its random walk in sizes per root second."""
BOX_SAMPLES = 5
"""Each way, of the cuboids under a box."""
CENTRE_SHARPNESS = 2
"""A sample's log weight falls by this much from the box's centre to the middle of its edge."""


class ParticleSettings(Settings):
    """`track --method particle`."""

    particles: int = Field(100, ge=1, le=10_000)
    """Per target."""
    likelihood: Literal["foreground", "gradient", "colour"] = "foreground"
    """The target's colours on the foreground; the paper's gradient template; or a plain colour histogram."""
    inertia: float = Field(0.9, ge=0, le=1)
    """The share of particles that keep their own velocity. 0 is the paper's transition; 1 is autoregressive motion."""
    agility: PositiveFloat = 0.45
    """How much such a velocity changes in a second, in object sizes per second."""
    flow: Literal["centre", "all", "mixture", "field"] = "centre"
    """With the hmm prior: the cuboid at the centre, or all under the box; or, fixed in time, a cell's mixture of
    directions or its one main direction."""
    use_perspective: bool = True
    """Let a box grow and shrink with the scene's object size as it moves."""
    patience: PositiveFloat = 3.0
    """Seconds that a target may go unseen before it is lost."""


class Cloud:
    """Every target's particles. Arrays start with (targets, particles)."""

    def __init__(self, boxes: Floats, scene: Scene, settings: ParticleSettings, rng: np.random.Generator) -> None:
        self.view = scene.perspective
        self.settings = settings
        self.rng = rng
        self.points = np.repeat(ground_points(boxes)[:, None], settings.particles, 1)
        self.sizes = np.repeat(boxes[:, None, 2:], settings.particles, 1)
        spread = scene.constant.spreads[0].mean(0) * self.sizes[..., 1:]
        self.velocities = spread * rng.standard_normal(self.points.shape)
        self.growth = np.zeros(self.points.shape)

    def states(self, which: Ints, time: float) -> States:
        points, velocity = self.points[which].mean(1), self.velocities[which].mean(1)
        return States(points, velocity, self.sizes[which, :, 1].mean(1), np.full(len(which), time))

    def move(self, which: Ints, states: States, transition: Mixture, dt: float) -> Floats:
        """Returns the particles' boxes."""
        shape = self.points[which].shape
        settings = self.settings
        rng = self.rng
        sizes = self.sizes[which]
        points = self.points[which]
        noise = settings.agility * np.sqrt(dt) * sizes[..., 1:] * (1, FORESHORTENING)
        velocities = self.velocities[which] + noise * rng.standard_normal(shape)
        owner, particle = np.nonzero(rng.random(shape[:2]) >= settings.inertia)
        velocities[owner, particle] = (transition[owner].sample(rng) - states.position[owner]) / dt
        moved = (
            points
            + velocities * dt
            + SWAY * settings.inertia * np.sqrt(dt) * sizes[..., 1:] * rng.standard_normal(shape)
        )
        growth = SIZE_PERSISTENCE * self.growth[which] + SIZE_NOISE * np.sqrt(dt) * rng.standard_normal(shape)
        sizes = sizes * np.exp(growth)
        if settings.use_perspective:
            sizes *= (self.view.size(moved) / self.view.size(points))[..., None]
        self.points[which] = moved
        self.velocities[which] = velocities
        self.sizes[which] = sizes
        self.growth[which] = growth
        return standing_on(moved, sizes)

    def resample(self, which: Ints, weights: Floats) -> None:
        """Systematic resampling, for all targets at once."""
        rows = np.arange(len(which))[:, None]
        count = weights.shape[1]
        marks = rows + (np.arange(count) + self.rng.random(rows.shape)) / count
        chosen = np.clip(np.searchsorted((rows + np.cumsum(weights, 1)).ravel(), marks) - rows * count, 0, count - 1)
        for values in (self.points, self.velocities, self.sizes, self.growth):
            values[which] = values[which[:, None], chosen]


def _transition(
    prior: MotionPrior, bound: BoundHmm | None, states: States, dt: Floats, flow: str
) -> tuple[Mixture, Floats]:
    """Where each target goes, and the predicted variance of the temporal gradient there."""
    if bound is None:
        return prior.predict(states, dt), np.full(len(dt), PLAIN_CHANGE_VARIANCE)
    hmm = bound.prior
    cells = hmm.cuboids.grid.index(states.position - np.outer(states.size, (0, 0.5)))[:, None]
    shares = None
    if flow == "all":
        offsets = np.mgrid[-1 : 1 : BOX_SAMPLES * 1j, -1 : 1 : BOX_SAMPLES * 1j].reshape(2, -1).T
        boxes = hmm.perspective.boxes(states.position)[:, None]
        cells = hmm.cuboids.grid.index(centres(boxes) + offsets * boxes[..., 2:] / 2)
        shares = np.exp(-CENTRE_SHARPNESS * (offsets**2).sum(1))
    velocity, covariance, changes = bound.expected(cells, shares)
    reach = (hmm.per_second * dt)[:, None]
    if flow in ("centre", "all"):
        return Mixture.single(states.position + velocity * reach, covariance * reach[..., None] ** 2), changes
    timeless = hmm.predict(hmm.perspective.states(states.position), dt)
    if flow == "field":
        timeless = Mixture.single(timeless.mode(), diagonal(np.repeat(PLAIN_FLOW_VARIANCE * reach**2, 2, 1)))
    return timeless, changes


def track_particles(
    inputs: TrackerInput, scene: Scene, prior: MotionPrior, particle: ParticleSettings
) -> TrackerResult:
    footage, table = inputs.to_follow()
    targets = Targets(table, footage, particle.patience)
    size = scaled_size(footage.size, TARGET_PIXELS / median_or(targets.boxes[:, 3], TARGET_PIXELS))
    scale = size[0] / footage.size[0]
    likelihood: Likelihood = GradientTemplate(len(targets))
    if particle.likelihood == "colour" or (particle.likelihood == "foreground" and scene.background is None):
        likelihood = ColourHistogram(len(targets))
    elif particle.likelihood == "foreground" and scene.background is not None:
        likelihood = ForegroundColours(len(targets), resized(scene.background, size))
    bound = BoundHmm(prior) if isinstance(prior, HmmPrior) else None
    reader = bound and bound.prior.cuboids.start(range(0))
    cloud = Cloud(targets.boxes, scene, particle, np.random.default_rng(inputs.seed))
    last_time = 0.0
    predicted = [np.zeros((0, 3))]
    for frame, going, starting in targets.frames(size, LEAD_SECONDS):
        likelihood.see(frame.image)
        if len(going):
            states = cloud.states(going, last_time)
            dt = frame.time - last_time
            transition, changes = _transition(prior, bound, states, np.full(len(going), dt), particle.flow)
            boxes = cloud.move(going, states, transition, dt)
            logs = likelihood.log_likelihoods(going, boxes * scale, changes)
            weights = softmax(logs)
            estimates = np.einsum("np,npi->ni", weights, boxes)
            cloud.resample(going, weights)
            predicted.append(np.column_stack([np.full(len(going), frame.number), ids_of(table)[going], changes]))
            targets.record(frame, going, estimates, *likelihood.update(going, estimates * scale))
        if len(starting):
            likelihood.start(starting, targets.boxes[starting] * scale)
            targets.record(frame, starting, targets.boxes[starting], np.ones(len(starting)), starting >= 0)
        if bound and reader:
            reader.feed(frame._replace(image=resized(frame.image, bound.prior.cuboids.size)))
            ended = reader.result()
            for pattern in zip(ended["means"], ended["covariances"]):
                bound.observe(*pattern)
        last_time = frame.time
    column = pd.DataFrame(np.concatenate(predicted), columns=["frame", "track_id", "change"])
    return TrackerResult(targets.result().merge(column.astype({"frame": "int64", "track_id": "Int64"}), "left"))
