"""`track --method particle`: a particle filter whose transition is the crowd's flow (Kratz and Nishino, section V)."""

from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat

from ...core.arrays import Floats, Ints, median_or, normalise, softmax
from ...core.boxes import centres, ground_points, standing_on
from ...core.footage import Size, frame_period, scaled_size
from ...core.images import resized
from ...core.mixture import Mixture
from ...core.prior import MotionPrior, States
from ...core.settings import Settings
from ...core.table import ids_of
from ...learn.priors.hmm.prior import BoundHmm, HmmPrior
from ...learn.scene import Scene
from ..inputs import TrackerInput, TrackerResult
from ..targets import Targets
from .gradients import GradientTemplate
from .likelihoods import ColourHistogram, ForegroundColours, Likelihood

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
INERTIA_SECONDS = 0.1
"""The time over which `inertia` is stated."""
PLAIN_CHANGE_VARIANCE = 100.0
"""In squared grey levels, of the temporal gradient where no model predicts it."""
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
    scaling: PositiveFloat = 50.0
    """The paper's C, for grey levels from 0 to 1. More makes the gradient template count for less against the prior."""
    match_deviation: PositiveFloat | None = None
    """A constant standard deviation for the gradient template's match, in radians, in place of the one that `scaling`
    predicts at each place. Higher trusts the motion more and the template less."""
    taper: bool = True
    """Discount the sides of a gradient template, which are mostly background. The paper does not."""
    renewal: float = Field(0.5, ge=0, le=1)
    """The share of a gradient template that a second replaces; 0 in the paper. More follows a change of pose, and
    drifts sooner."""
    inertia: float = Field(0.9, ge=0, le=1)
    """The share of particles that keep their own velocity through a tenth of a second, at any frame rate; the others
    draw one from the prior. 0 is the paper's transition; 1 is autoregressive motion, without the prior."""
    agility: PositiveFloat = 0.45
    """How much such a velocity changes in a second, in object sizes per second."""
    flow: Literal["centre", "all", "mixture", "field", "none", "own"] = "centre"
    """With the hmm prior, the mean of a drawn move: the flow of the cuboid at the centre, or of all under the box;
    fixed in time, a cell's mixture of flows or its one mean flow; or, as controls, no move or the particle's own last
    one. The noise about it is the predicted cuboid's."""
    flow_deviation: PositiveFloat | None = None
    """With the hmm prior, a constant standard deviation for a drawn move, in the cuboids' working pixels a frame, in
    place of the predicted cuboid's. Higher searches more widely, and strays to a neighbour sooner."""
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
        owner, particle = np.nonzero(rng.random(shape[:2]) >= settings.inertia ** (dt / INERTIA_SECONDS))
        drawn = (transition[owner].sample(rng) - states.position[owner]) / dt
        if settings.flow == "own":
            drawn += self.velocities[which[owner], particle]
        velocities[owner, particle] = drawn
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


def crowd_transition(
    bound: BoundHmm, states: States, dt: float, flow: str, deviation: float | None = None
) -> tuple[Mixture, Floats]:
    """Where each target goes (Eq. 12), and the predicted variance of the temporal gradient there.

    Every kind of `flow` takes its covariance from the predicted pattern (Eq. 15), so none searches more widely.
    A `deviation`, in working pixels a frame, replaces that covariance with a constant, isotropic one.
    """
    hmm = bound.prior
    cells = hmm.cuboids.grid.index(states.position - np.outer(states.size, (0, 0.5)))[:, None]
    shares = None
    if flow == "all":
        offsets = np.mgrid[-1 : 1 : BOX_SAMPLES * 1j, -1 : 1 : BOX_SAMPLES * 1j].reshape(2, -1).T
        boxes = hmm.perspective.boxes(states.position)[:, None]
        cells = hmm.cuboids.grid.index(centres(boxes) + offsets * boxes[..., 2:] / 2)
        shares = np.exp(-CENTRE_SHARPNESS * (offsets**2).sum(1))
    predicted, covariance, changes = bound.expected(cells, shares)
    if deviation:
        covariance = np.broadcast_to(deviation**2 * np.eye(2), covariance.shape)
    weights: Floats = np.ones((len(cells), 1))
    flows = predicted[:, None]
    if flow == "mixture":
        weights = normalise(hmm.hmms.counts[cells[:, 0]] * hmm.presence[cells[:, 0]])
        flows = hmm.state_flows[0][cells[:, 0]]
    elif flow == "field":
        flows = BoundHmm(hmm).expected(cells)[0][:, None]
    elif flow in ("none", "own"):
        flows = np.zeros_like(flows)
    reach = hmm.per_second * dt
    covariances = np.broadcast_to(covariance[:, None] * reach**2, (*weights.shape, 2, 2))
    return Mixture(weights, states.position[:, None] + flows * reach, covariances), changes


def _likelihood(settings: ParticleSettings, count: int, scene: Scene, size: Size, period: float) -> Likelihood:
    if settings.likelihood == "gradient":
        step = scene.constant.speed * TARGET_PIXELS * period
        renewal = 1 - (1 - settings.renewal) ** period
        return GradientTemplate(step, settings.scaling, renewal, settings.taper, settings.match_deviation)
    if settings.likelihood == "colour" or scene.background is None:
        return ColourHistogram(count)
    return ForegroundColours(count, resized(scene.background, size))


def track_particles(
    inputs: TrackerInput, scene: Scene, prior: MotionPrior, particle: ParticleSettings
) -> TrackerResult:
    footage, table = inputs.to_follow()
    targets = Targets(table, footage, particle.patience)
    size = scaled_size(footage.size, TARGET_PIXELS / median_or(targets.boxes[:, 3], TARGET_PIXELS))
    scale = size[0] / footage.size[0]
    likelihood = _likelihood(particle, len(targets), scene, size, frame_period(footage))
    bound = BoundHmm(prior) if isinstance(prior, HmmPrior) else None
    reader = bound and bound.prior.cuboids.start(range(0))
    if not bound:  # `flow` is for the hmm prior; any other's draw holds the particle's velocity already
        particle = particle.model_copy(update={"flow": "centre"})
    cloud = Cloud(targets.boxes, scene, particle, np.random.default_rng(inputs.seed))
    last_time = 0.0
    predicted = [np.zeros((0, 3))]
    for frame, going, starting in targets.frames(size, LEAD_SECONDS):
        likelihood.see(frame.image)
        if len(going):
            states = cloud.states(going, last_time)
            dt = frame.time - last_time
            if bound:
                transition, changes = crowd_transition(bound, states, dt, particle.flow, particle.flow_deviation)
            else:
                transition = prior.predict(states, np.full(len(going), dt))
                changes = np.full(len(going), PLAIN_CHANGE_VARIANCE)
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
