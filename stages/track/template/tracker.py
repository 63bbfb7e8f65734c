"""The `template` tracker starts alignments from location-specific transitions (Jacobs, Dixon and Pless).

The paper scores pairs of frames, with a fresh template for each. This tracker follows whole tracks, so by default it
renews only part of the template. The paper also learns the basin of attraction and the deformations from training
footage. A scene's prior holds only shifts, so here both are learned from a first run over the same targets.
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
    apply_moves,
    best_alignment,
    boxes_around,
    cut_templates,
    moves_between,
    poses_of,
    working_size,
)
from .sampling import fit_basin, probe_basin, random_moves, tiled_moves

TRAINING_FRAMES = 300
"""The first run, which uses random starts, covers at most this many frames."""
PROBED_FRAMES = frozenset(np.geomspace(1, TRAINING_FRAMES, 40).astype(int).tolist())
"""The basin is probed in these frames of the first run. They are dense at first, so that a short run has enough."""
PROBES = 60
"""Each target is probed from this many offsets in each of those frames."""
INITIAL_DEFORMATION = 0.01
"""Until deformations are learned, each deformation parameter has this standard deviation a frame."""
MIN_SEEN_SCORE = 0.25
"""A target counts as seen if the alignment explains more than this share of its template's contrast."""
NOISE_LEVELS = 2
"""This many grey levels are added to a template's contrast, so that noise alone does not fail a plain template."""
MIN_TRAINING_MOVES = 10
"""With fewer matches than this in the probed frames, nothing is learned and the starts stay random."""
MAX_DEFORMATION_CELLS = 24
"""The deformation model has at most this many cells along the picture's longer side."""
DEFORMATION_SHRINKAGE = 12
"""Each cell of the deformation model starts from this many examples' worth of the global fit."""
MIN_DEFORMATION = 0.002
"""This is the floor on a learned deformation parameter's standard deviation a frame."""


class TemplateSettings(Settings):
    """`track --method template`."""

    state: Literal["translation", "affine"] = "translation"
    """How a template may move: by `translation` alone, or by an `affine` warp, which suits rigid things such as faces
    and vehicles."""
    sampling: Literal["deterministic", "random"] = "deterministic"
    """Where alignments start. `deterministic` tiles the predicted move's distribution with learned basins of
    attraction; `random` draws a fixed number of starts from it."""
    samples: int = Field(8, ge=1, le=1000)
    """The number of random starts for each target in each frame. More find a large move more often, and take longer."""
    refresh: float = Field(0.15, ge=0, le=1)
    """The share of the template that is replaced each frame. Higher follows a change of appearance, and drifts sooner.
    1 aligns each frame to the one before, as the paper does."""
    patience: PositiveFloat = 2.0
    """The seconds that a target may go unseen before it is lost. Higher outlasts longer occlusions, and follows a wrong
    guess for longer."""

    @property
    def dimensions(self) -> int:
        return TRANSLATION if self.state == "translation" else AFFINE


class FrameMatches(NamedTuple):
    """The targets that were seen in one frame, from which the deformations and the basin are learned."""

    image: Floats
    poses: Floats
    places: Floats
    """The targets' ground points before their moves, in picture pixels."""
    moves: Floats
    shift_covariances: Floats
    """The covariances of the predicted shifts, in template coordinates."""


@dataclass(frozen=True)
class DeformationModel:
    """How templates deform in each cell. With the prior's shift, it gives a transition over the affine state."""

    grid: Grid
    deformation: LocalGaussian
    """The regression of the four deformation parameters on the shift."""


def _transition(
    shift: Floats, shift_covariance: Floats, places: Floats, deformation_model: DeformationModel | None
) -> tuple[Floats, Floats]:
    """Return the six-dimensional mean and covariance of each move, given the mean and covariance of its shift."""
    slopes: Floats = np.zeros((len(shift), 4, 2))
    bias: Floats = np.zeros((len(shift), 4))
    noise: Floats = np.tile(INITIAL_DEFORMATION**2 * np.eye(4), (len(shift), 1, 1))
    if deformation_model:
        cells = deformation_model.grid.index(places)
        model = deformation_model.deformation
        slopes = model.matrices[cells]
        bias = model.means[cells]
        noise = model.covariances[cells]
    shift_to_move = np.concatenate([np.tile(np.eye(2), (len(shift), 1, 1)), slopes], 1)
    covariance = shift_to_move @ shift_covariance @ shift_to_move.mT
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
) -> Iterator[FrameMatches]:
    """Follow the targets, record their boxes in `targets`, and yield each frame's matches.

    The starts are tiled if a `basin` is given, and otherwise random.
    """
    size = working_size(targets.footage.size, targets.boxes)
    scale = size[0] / targets.footage.size[0]
    dimensions = settings.dimensions
    poses = poses_of(targets.boxes * scale)
    velocity = np.full((len(targets), 2), np.nan)
    last_time = 0.0
    templates = cut_templates(np.zeros((2, 2), np.float32), poses)
    for frame, continuing, starting in targets.frames(size):
        image = soft_grey(frame.image)
        dt = frame.time - last_time
        if len(continuing):
            before = poses[continuing]
            boxes = boxes_around(poses[continuing]) / scale
            places = ground_points(boxes)
            to_template = np.linalg.inv(before[..., :2]) * scale
            states = States(places, velocity[continuing], boxes[:, 3], np.full(len(continuing), last_time))
            step = prior.predict(states, np.full(len(continuing), dt))
            mean, covariance = _transition(
                np.matvec(to_template, step.mean() - places),
                to_template @ step.covariance() @ to_template.mT,
                places,
                deformation_model,
            )
            mean = mean[:, :dimensions]
            covariance = covariance[:, :dimensions, :dimensions]
            if basin is not None:
                starts = tiled_moves(mean, covariance, basin)
            else:
                starts = random_moves(mean, covariance, settings.samples, rng)
            found, residuals = best_alignment(
                image, templates[continuing], apply_moves(before[:, None], starts), dimensions
            )
            scores = np.clip(1 - residuals / (templates[continuing].std(1) + NOISE_LEVELS), 0, 1)
            seen = scores > MIN_SEEN_SCORE
            poses[continuing] = np.where(seen[:, None, None], found, apply_moves(before, mean[:, :2]))
            if dimensions == TRANSLATION:  # this state has no scale, so sizes follow the scene's perspective
                growth = scene.perspective.size(
                    ground_points(boxes_around(poses[continuing])) / scale
                ) / scene.perspective.size(places)
                poses[continuing, :, :2] *= growth[:, None, None]
            shift = (poses[continuing, :, 2] - before[..., 2]) / scale / dt
            velocity[continuing] = np.where(
                np.isnan(velocity[continuing]),
                shift,
                velocity[continuing] + min(dt / VELOCITY_WINDOW, 1) * (shift - velocity[continuing]),
            )
            templates[continuing] += (
                settings.refresh * seen[:, None] * (cut_templates(image, poses[continuing]) - templates[continuing])
            )
            targets.record(frame, continuing, boxes_around(poses[continuing]) / scale, scores, seen)
            yield FrameMatches(
                image, found[seen], places[seen], moves_between(before, found)[seen], covariance[seen, :2, :2]
            )
        templates[starting] = cut_templates(image, poses[starting])
        last_time = frame.time
        targets.record(frame, starting, targets.boxes[starting], np.ones(len(starting)), starting >= 0)


def _learn(
    steps: Iterator[FrameMatches], scene: Scene, settings: TemplateSettings, rng: np.random.Generator
) -> tuple[DeformationModel | None, Floats | None]:
    """Learn the deformation model and the basin of attraction from a first run. Both are None if it is too short.

    The basin is probed with the transitions that the tracker will tile. Random sampling needs no basin.
    """
    parts, probed = [], []
    for number, step in enumerate(islice(steps, TRAINING_FRAMES), 1):
        parts.append((step.places, step.moves))
        if number in PROBED_FRAMES:
            probed.append(step)
    if sum(len(step.places) for step in probed) < MIN_TRAINING_MOVES:
        return None, None
    places, moves = map(np.concatenate, zip(*parts))
    grid = Grid.over(scene.layout.extent, scene.perspective.typical, MAX_DEFORMATION_CELLS)
    model = DeformationModel(
        grid,
        LocalGaussian.fit(
            grid.index(places), len(grid), moves[:, :2], moves[:, 2:], DEFORMATION_SHRINKAGE, MIN_DEFORMATION
        ),
    )
    if settings.sampling == "random":
        return model, None
    state = slice(settings.dimensions)
    probes = []
    for step in probed:
        _, covariances = _transition(np.zeros_like(step.places), step.shift_covariances, step.places, model)
        probes.append(probe_basin(step.image, step.poses, covariances[:, state, state], PROBES, rng))
    return model, fit_basin(*map(np.concatenate, zip(*probes)))


def track_templates(
    inputs: TrackerInput, scene: Scene, prior: MotionPrior, template: TemplateSettings
) -> TrackerResult:
    """Follow each target from its first box through the footage, after a first run to learn from if one is needed."""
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
