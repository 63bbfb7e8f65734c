"""The `particle` tracker is a particle filter whose transition is the crowd's flow (Kratz and Nishino, section V)."""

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
from ...learn.priors.hmm.prior import HmmFilter, HmmPrior
from ...learn.scene import Scene
from ..inputs import TrackerInput, TrackerResult
from ..targets import Targets
from .gradients import GradientTemplate
from .likelihoods import ColourHistogram, ForegroundColours, Likelihood

TARGET_PIXELS = 44
"""Pictures are scaled down so that the median target is this many pixels high."""
LEAD_SECONDS = 2.0
"""The HMMs' forward pass starts this many seconds before the first target."""
SIZE_NOISE = 0.01
"""A box's log size follows a second-order autoregression, with this noise per root second."""
SIZE_PERSISTENCE = 0.5
"""This share of the last change in a box's log size recurs in the next frame."""
VERTICAL_NOISE_SHARE = 0.5
"""A velocity's vertical noise is this share of its horizontal noise, since the ground is foreshortened."""
POSITION_NOISE = 0.03
"""At an `inertia` of 1, a particle's position also takes a random walk of this many object sizes per root second."""
INERTIA_SECONDS = 0.1
"""The setting `inertia` is the probability that a particle keeps its velocity for this many seconds."""
DEFAULT_TEMPORAL_VARIANCE = 100.0
"""This is the temporal gradient's variance, in squared grey levels, when the prior does not predict one."""
BOX_SAMPLES = 5
"""With `flow=all`, the cuboids under a box are sampled at this many points along each side."""
CENTRE_SHARPNESS = 2
"""The log weight of such a point falls by this much from the box's centre to the middle of its edge."""


class ParticleSettings(Settings):
    """`track --method particle`."""

    particles: int = Field(100, ge=1, le=10_000)
    """The number of particles for each target. More find the best match more reliably, and take longer."""
    likelihood: Literal["foreground", "gradient", "colour"] = "foreground"
    """How a box is matched to its target: by the colours of its foreground, by the paper's template of gradients, or by
    a plain colour histogram."""
    scaling: PositiveFloat = 50.0
    """The paper's C, for grey levels from 0 to 1: the variance of the gradient template's match is this times the
    predicted variance of the temporal gradient. Higher trusts the motion more and the template less."""
    match_deviation: PositiveFloat | None = None
    """A constant standard deviation for the gradient template's match, in radians, in place of the one that `scaling`
    predicts at each place. Higher trusts the motion more and the template less."""
    taper: bool = True
    """Discount the sides of a gradient template, which are mostly background. The paper does not."""
    renewal: float = Field(0.5, ge=0, le=1)
    """The share of a gradient template that is replaced each second; 0 in the paper. Higher follows a change of pose,
    and drifts sooner."""
    inertia: float = Field(0.9, ge=0, le=1)
    """The share of particles that keep their own velocity through a tenth of a second, at any frame rate; the others
    draw one from the prior. Higher relies on the target's own motion more, and on the crowd's less. 0 is the paper's
    transition; 1 is autoregressive motion, without the prior."""
    agility: PositiveFloat = 0.45
    """The random change in a kept velocity over one second, in object sizes per second. Higher follows sharper turns,
    and strays sooner while a target is hidden."""
    flow: Literal["centre", "all", "mixture", "field", "none", "own"] = "centre"
    """With the hmm prior, the mean of a drawn move. `centre` is the predicted flow at the box's centre, and `all` that
    of all cuboids under the box. `mixture` is the cell's long-run mixture of flows, and `field` its one long-run mean.
    Two are controls: `none` is no move, and `own` repeats the particle's last. All have the same covariance."""
    flow_deviation: PositiveFloat | None = None
    """With the hmm prior, a constant standard deviation for a drawn move, in the cuboids' working pixels a frame, in
    place of the predicted cuboid's. Higher searches more widely, and strays to a neighbour sooner."""
    use_perspective: bool = True
    """Let a box grow and shrink with the scene's object size as it moves."""
    patience: PositiveFloat = 3.0
    """The seconds that a target may go unseen before it is lost. Higher outlasts longer occlusions, and follows a wrong
    guess for longer."""


class ParticleSet:
    """The particles of all targets. Every array's shape starts with (targets, particles)."""

    def __init__(self, boxes: Floats, scene: Scene, settings: ParticleSettings, rng: np.random.Generator) -> None:
        self.perspective = scene.perspective
        self.settings = settings
        self.rng = rng
        self.points = np.repeat(ground_points(boxes)[:, None], settings.particles, 1)
        self.sizes = np.repeat(boxes[:, None, 2:], settings.particles, 1)
        spread = scene.constant.spreads[0].mean(0) * self.sizes[..., 1:]
        self.velocities = spread * rng.standard_normal(self.points.shape)
        self.growth = np.zeros(self.points.shape)
        """The last change in each particle's log width and log height."""

    def states(self, target_rows: Ints, time: float) -> States:
        """Return the mean state of each selected target's particles, for a motion prior to predict from."""
        points, velocity = self.points[target_rows].mean(1), self.velocities[target_rows].mean(1)
        return States(points, velocity, self.sizes[target_rows, :, 1].mean(1), np.full(len(target_rows), time))

    def move(self, target_rows: Ints, states: States, transition: Mixture, dt: float) -> Floats:
        """Advance the selected targets' particles by `dt` seconds, and return their boxes.

        Each particle either keeps its velocity, with noise, or draws a new one from its target's `transition`.
        """
        shape = self.points[target_rows].shape
        settings = self.settings
        rng = self.rng
        sizes = self.sizes[target_rows]
        points = self.points[target_rows]
        noise = settings.agility * np.sqrt(dt) * sizes[..., 1:] * (1, VERTICAL_NOISE_SHARE)
        velocities = self.velocities[target_rows] + noise * rng.standard_normal(shape)
        owner, particle = np.nonzero(rng.random(shape[:2]) >= settings.inertia ** (dt / INERTIA_SECONDS))
        drawn = (transition[owner].sample(rng) - states.position[owner]) / dt
        if settings.flow == "own":
            drawn += self.velocities[target_rows[owner], particle]
        velocities[owner, particle] = drawn
        moved = (
            points
            + velocities * dt
            + POSITION_NOISE * settings.inertia * np.sqrt(dt) * sizes[..., 1:] * rng.standard_normal(shape)
        )
        growth = SIZE_PERSISTENCE * self.growth[target_rows] + SIZE_NOISE * np.sqrt(dt) * rng.standard_normal(shape)
        sizes = sizes * np.exp(growth)
        if settings.use_perspective:
            sizes *= (self.perspective.size(moved) / self.perspective.size(points))[..., None]
        self.points[target_rows] = moved
        self.velocities[target_rows] = velocities
        self.sizes[target_rows] = sizes
        self.growth[target_rows] = growth
        return standing_on(moved, sizes)

    def resample(self, target_rows: Ints, weights: Floats) -> None:
        """Resample the selected targets' particles systematically, by `weights` of shape (targets, particles)."""
        rows = np.arange(len(target_rows))[:, None]
        count = weights.shape[1]
        positions = rows + (np.arange(count) + self.rng.random(rows.shape)) / count
        chosen = np.clip(
            np.searchsorted((rows + np.cumsum(weights, 1)).ravel(), positions) - rows * count, 0, count - 1
        )
        for values in (self.points, self.velocities, self.sizes, self.growth):
            values[target_rows] = values[target_rows[:, None], chosen]


def crowd_transition(
    hmm_filter: HmmFilter, states: States, dt: float, flow: str, deviation: float | None = None
) -> tuple[Mixture, Floats]:
    """Return each target's position distribution after `dt` seconds (Eq. 12), and its temporal gradient's variance.

    Every kind of `flow` takes its covariance from the predicted pattern (Eq. 15), so none searches more widely. A
    `deviation`, in working pixels a frame, replaces that covariance with a constant, isotropic one.
    """
    hmm = hmm_filter.prior
    cells = hmm.cuboids.grid.index(states.position - np.outer(states.size, (0, 0.5)))[:, None]
    shares = None
    if flow == "all":
        offsets = np.mgrid[-1 : 1 : BOX_SAMPLES * 1j, -1 : 1 : BOX_SAMPLES * 1j].reshape(2, -1).T
        boxes = hmm.perspective.boxes(states.position)[:, None]
        cells = hmm.cuboids.grid.index(centres(boxes) + offsets * boxes[..., 2:] / 2)
        shares = np.exp(-CENTRE_SHARPNESS * (offsets**2).sum(1))
    predicted, covariance, temporal_variances = hmm_filter.expected(cells, shares)
    if deviation:
        covariance = np.broadcast_to(deviation**2 * np.eye(2), covariance.shape)
    weights: Floats = np.ones((len(cells), 1))
    flows = predicted[:, None]
    if flow == "mixture":
        weights = normalise(hmm.hmms.counts[cells[:, 0]] * hmm.presence[cells[:, 0]])
        flows = hmm.state_flows[0][cells[:, 0]]
    elif flow == "field":
        flows = HmmFilter(hmm).expected(cells)[0][:, None]
    elif flow in ("none", "own"):
        flows = np.zeros_like(flows)
    pixels_per_flow = hmm.velocity_scale * dt
    covariances = np.broadcast_to(covariance[:, None] * pixels_per_flow**2, (*weights.shape, 2, 2))
    return Mixture(weights, states.position[:, None] + flows * pixels_per_flow, covariances), temporal_variances


def _likelihood(settings: ParticleSettings, count: int, scene: Scene, size: Size, period: float) -> Likelihood:
    """Build the likelihood that the settings name. Without a background picture, `foreground` becomes `colour`."""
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
    """Follow each target from its first box through the footage.

    The tracks' `change` column holds the predicted variance of the temporal gradient.
    """
    footage, table = inputs.to_follow()
    targets = Targets(table, footage, particle.patience)
    size = scaled_size(footage.size, TARGET_PIXELS / median_or(targets.boxes[:, 3], TARGET_PIXELS))
    scale = size[0] / footage.size[0]
    likelihood = _likelihood(particle, len(targets), scene, size, frame_period(footage))
    hmm_filter = HmmFilter(prior) if isinstance(prior, HmmPrior) else None
    reader = hmm_filter and hmm_filter.prior.cuboids.start(range(0))
    if not hmm_filter:  # `flow` is for the hmm prior; other priors' predictions already include the velocity
        particle = particle.model_copy(update={"flow": "centre"})
    particle_set = ParticleSet(targets.boxes, scene, particle, np.random.default_rng(inputs.seed))
    last_time = 0.0
    predicted = [np.zeros((0, 3))]
    for frame, continuing, starting in targets.frames(size, LEAD_SECONDS):
        likelihood.set_frame(frame.image)
        if len(continuing):
            states = particle_set.states(continuing, last_time)
            dt = frame.time - last_time
            if hmm_filter:
                transition, temporal_variances = crowd_transition(
                    hmm_filter, states, dt, particle.flow, particle.flow_deviation
                )
            else:
                transition = prior.predict(states, np.full(len(continuing), dt))
                temporal_variances = np.full(len(continuing), DEFAULT_TEMPORAL_VARIANCE)
            boxes = particle_set.move(continuing, states, transition, dt)
            logs = likelihood.log_likelihoods(continuing, boxes * scale, temporal_variances)
            weights = softmax(logs)
            estimates = np.einsum("np,npi->ni", weights, boxes)
            particle_set.resample(continuing, weights)
            predicted.append(
                np.column_stack([np.full(len(continuing), frame.number), ids_of(table)[continuing], temporal_variances])
            )
            targets.record(frame, continuing, estimates, *likelihood.update(continuing, estimates * scale))
        if len(starting):
            likelihood.start(starting, targets.boxes[starting] * scale)
            targets.record(frame, starting, targets.boxes[starting], np.ones(len(starting)), starting >= 0)
        if hmm_filter and reader:
            reader.feed(frame._replace(image=resized(frame.image, hmm_filter.prior.cuboids.size)))
            ended = reader.result()
            for pattern in zip(ended["means"], ended["covariances"]):
                hmm_filter.observe(*pattern)
        last_time = frame.time
    column = pd.DataFrame(np.concatenate(predicted), columns=["frame", "track_id", "change"])
    return TrackerResult(targets.result().merge(column.astype({"frame": "int64", "track_id": "Int64"}), "left"))
