"""`track --method template`: alignment started from location-specific transitions (Jacobs, Dixon and Pless).

The paper scores pairs of frames, with a fresh template for each. This follows whole tracks, so it renews only part of
the template. The paper also learns the basin and the deformations from training footage. A scene's prior holds only
shifts, so here they come from a first run.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field, PositiveFloat

from ...core.arrays import Floats
from ...core.boxes import ground_points
from ...core.grid import Grid
from ...core.images import soft_grey
from ...core.prior import VELOCITY_WINDOW, MotionPrior, States
from ...core.settings import Settings
from ...learn.priors.gaussian import LocalGaussian
from ...learn.scene import Scene
from ..inputs import TrackerInput, TrackerResult
from ..targets import Targets
from .alignment import (
    AFFINE,
    TRANSLATION,
    best_alignment,
    boxes_around,
    cut_templates,
    moved,
    moves_between,
    poses_of,
    working_size,
)
from .sampling import fit_basin, probe, random_moves, tiled_moves

TRAINING_FRAMES = 300
"""Of a first, random-sampled run, which teaches the deformations and the basin."""
PROBED_FRAMES = frozenset(np.geomspace(1, TRAINING_FRAMES, 40).astype(int).tolist())
"""Those whose pictures are kept for probing: ever sparser, so that a short run has enough too."""
PROBES = 60
"""Per target in each."""
WIDE_DEFORMATION = 0.01
"""Its standard deviation a frame, before any is learned."""
SEEN = 0.25
"""The least match, as the share of the template's contrast that the alignment explains."""
NOISE_LEVELS = 2
"""Added to that contrast."""
LEAST_TRAINING_MOVES = 10
MOST_CELLS = 24
SHRINKAGE = 12
LEAST_DEFORMATION = 0.002
"""Of the deformation model: cells along the longer side, examples' worth of the global fit, and least deviation."""


class TemplateSettings(Settings):
    """`track --method template`."""

    state: Literal["translation", "affine"] = "translation"
    """Affine suits rigid things, such as faces and vehicles."""
    sampling: Literal["deterministic", "random"] = "deterministic"
    """Tile the transition with learned basins of attraction, or draw a fixed number of starts from it."""
    samples: int = Field(8, ge=1, le=1000)
    """Random starts per target and frame."""
    refresh: float = Field(0.15, ge=0, le=1)
    """The share of the template renewed each frame. 1 aligns each frame to the one before, as the paper does."""
    patience: PositiveFloat = 2.0
    """Seconds that a target may go unseen before it is lost."""

    @property
    def dimensions(self) -> int:
        return TRANSLATION if self.state == "translation" else AFFINE


class Step(NamedTuple):
    """One frame's well-matched targets."""

    image: Floats
    poses: Floats
    places: Floats
    moves: Floats
    spreads: Floats
    """The covariances of the predicted shifts."""


@dataclass(frozen=True)
class DeformationModel:
    grid: Grid
    deformation: LocalGaussian
    """Per cell, the deformation given the shift. With the prior's shift, that is a transition over the affine state."""


def _transition(
    shift: Floats, spread: Floats, places: Floats, deformation_model: DeformationModel | None
) -> tuple[Floats, Floats]:
    """The six-dimensional mean and covariance of a move, from those of its shift."""
    slopes: Floats = np.zeros((len(shift), 4, 2))
    bias: Floats = np.zeros((len(shift), 4))
    noise: Floats = np.tile(WIDE_DEFORMATION**2 * np.eye(4), (len(shift), 1, 1))
    if deformation_model:
        cells = deformation_model.grid.index(places)
        model = deformation_model.deformation
        slopes = model.matrices[cells]
        bias = model.means[cells]
        noise = model.covariances[cells]
    lift = np.concatenate([np.tile(np.eye(2), (len(shift), 1, 1)), slopes], 1)
    covariance = lift @ spread @ lift.mT
    covariance[:, 2:, 2:] += noise
    return np.hstack([shift, np.matvec(slopes, shift) + bias]), covariance


def _follow(
    targets: Targets,
    scene: Scene,
    prior: MotionPrior,
    settings: TemplateSettings,
    rng: np.random.Generator,
    deformation_model: DeformationModel | None = None,
    basin: Floats | None = None,
) -> Iterator[Step]:
    """Starts are tiled if a basin is given, and otherwise random."""
    size = working_size(targets.footage.size, targets.boxes)
    scale = size[0] / targets.footage.size[0]
    dimensions = settings.dimensions
    poses = poses_of(targets.boxes * scale)
    velocity = np.full((len(targets), 2), np.nan)
    last_time = 0.0
    templates = cut_templates(np.zeros((2, 2), np.float32), poses)
    for frame, going, starting in targets.frames(size):
        image = soft_grey(frame.image)
        dt = frame.time - last_time
        if len(going):
            before = poses[going]
            boxes = boxes_around(poses[going]) / scale
            places = ground_points(boxes)
            into = np.linalg.inv(before[..., :2]) * scale
            states = States(places, velocity[going], boxes[:, 3], np.full(len(going), last_time))
            step = prior.predict(states, np.full(len(going), dt))
            mean, covariance = _transition(
                np.matvec(into, step.mean() - places), into @ step.covariance() @ into.mT, places, deformation_model
            )
            mean = mean[:, :dimensions]
            covariance = covariance[:, :dimensions, :dimensions]
            if basin is not None:
                starts = tiled_moves(mean, covariance, basin)
            else:
                starts = random_moves(mean, covariance, settings.samples, rng)
            found, residuals = best_alignment(image, templates[going], moved(before[:, None], starts), dimensions)
            scores = np.clip(1 - residuals / (templates[going].std(1) + NOISE_LEVELS), 0, 1)
            seen = scores > SEEN
            poses[going] = np.where(seen[:, None, None], found, moved(before, mean[:, :2]))
            if dimensions == TRANSLATION:  # the translation state has no size of its own, so it takes the scene's
                growth = scene.perspective.size(
                    ground_points(boxes_around(poses[going])) / scale
                ) / scene.perspective.size(places)
                poses[going, :, :2] *= growth[:, None, None]
            shift = (poses[going, :, 2] - before[..., 2]) / scale / dt
            velocity[going] = np.where(
                np.isnan(velocity[going]),
                shift,
                velocity[going] + min(dt / VELOCITY_WINDOW, 1) * (shift - velocity[going]),
            )
            templates[going] += (
                settings.refresh * seen[:, None] * (cut_templates(image, poses[going]) - templates[going])
            )
            targets.record(frame, going, boxes_around(poses[going]) / scale, scores, seen)
            yield Step(image, found[seen], places[seen], moves_between(before, found)[seen], covariance[seen, :2, :2])
        templates[starting] = cut_templates(image, poses[starting])
        last_time = frame.time
        targets.record(frame, starting, targets.boxes[starting], np.ones(len(starting)), starting >= 0)


def _learn(
    steps: Iterator[Step], scene: Scene, settings: TemplateSettings, rng: np.random.Generator
) -> tuple[DeformationModel | None, Floats | None]:
    """The deformations, and then the basin, probed with the transitions that the tracker will tile."""
    parts, probed = [], []
    for number, step in enumerate(islice(steps, TRAINING_FRAMES), 1):
        parts.append((step.places, step.moves))
        if number in PROBED_FRAMES:
            probed.append(step)
    if sum(len(step.places) for step in probed) < LEAST_TRAINING_MOVES:
        return None, None
    places, moves = map(np.concatenate, zip(*parts))
    grid = Grid.over(scene.layout.extent, scene.perspective.typical, MOST_CELLS)
    model = DeformationModel(
        grid, LocalGaussian.fit(grid.index(places), len(grid), moves[:, :2], moves[:, 2:], SHRINKAGE, LEAST_DEFORMATION)
    )
    if settings.sampling == "random":
        return model, None
    state = slice(settings.dimensions)
    probes = []
    for step in probed:
        _, covariances = _transition(np.zeros_like(step.places), step.spreads, step.places, model)
        probes.append(probe(step.image, step.poses, covariances[:, state, state], PROBES, rng))
    return model, fit_basin(*map(np.concatenate, zip(*probes)))


def track_templates(
    inputs: TrackerInput, scene: Scene, prior: MotionPrior, template: TemplateSettings
) -> TrackerResult:
    footage, table = inputs.to_follow()
    rng = np.random.default_rng(inputs.seed)
    deformation_model, basin = None, None
    if template.sampling == "deterministic" or template.state == "affine":
        first_run = _follow(Targets(table, footage, template.patience), scene, prior, template, rng)
        deformation_model, basin = _learn(first_run, scene, template, rng)
    targets = Targets(table, footage, template.patience)
    for _ in _follow(targets, scene, prior, template, rng, deformation_model, basin):
        pass
    return TrackerResult(targets.result())
