"""These are the experiments of Jacobs, Dixon and Pless, sections 4.1 and 6.

The truth is tracked at the full frame rate, and then frames are dropped, so any footage serves. Transitions are learned
from the first half and tested on the second. The paper's truth is face tracks that were checked by hand; here it is
every move that returns to its start when tracked forwards and then backwards.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import cv2
import numpy as np
import pandas as pd
import scipy
from pydantic import Field, PositiveInt

from ...core.arrays import Array, Bools, Floats, Image, Ints, length
from ...core.boxes import centres, point_clearance
from ...core.errors import SceneMotionError
from ...core.footage import Footage, Size, frame_period
from ...core.grid import Grid
from ...core.images import soft_grey
from ...core.settings import Settings
from ...core.table import Table, boxes_of
from ...extract.interest_points import ROUND_TRIP_PIXELS, follow, moving_corners
from ...learn.priors.gaussian import LocalGaussian, locate
from ...track.template.alignment import (
    AFFINE,
    align,
    apply_moves,
    best_alignment,
    cut_templates,
    moves_between,
    poses_of,
    same_pose,
    working_size,
)
from ...track.template.sampling import (
    MAX_BASIN_TILES,
    covered_shares,
    fit_basin,
    probe_basin,
    random_moves,
    tiled_moves,
)

POINTS_PER_FRAME = 40
"""At most this many interest points start in each kept frame."""
SHRINKAGE = 8
"""Each cell of the local model starts from this many examples' worth of the global fit."""
MIN_MOVES_PER_HALF = 5
"""An experiment needs at least this many moves in each half of the footage."""
CONVERGED_PIXELS = 2
"""An interest point has converged if it ends within this many pixels of its true position."""
MIN_DEVIATION_PIXELS = 0.05
"""This is the floor on the standard deviation of an interest point's move, in pixels."""
MIN_DEVIATION_SIDES = 0.002
"""This is the floor on the standard deviation of a template's move, in template sides."""
EDGE_CLEARANCE_SIDES = 0.6
"""A template's centre must lie this far inside the picture, in multiples of its box's longer side."""
PROBES = 30
"""Each training template is aligned from this many offsets, to find the basin of attraction."""
MAX_FRAMES_BETWEEN_TEMPLATES = 4
"""Templates start at most this many frames apart. Their moves may overlap, so that a short recording still gives enough
at a long stride."""


class ExperimentSettings(Settings):
    """`experiment`."""

    strides: tuple[PositiveInt, ...] = Field((1, 2, 3, 5, 8, 12), min_length=1)
    """interest-points: keep every Nth frame, for each of these N. A larger N tests longer moves."""
    stride: int = Field(6, ge=1, le=100)
    """convergence: keep every Nth frame. Higher tests longer moves, of which there are fewer."""
    samples: int = Field(30, ge=1, le=200)
    """convergence: the largest number of random starts to test. More extend the curve, and take longer."""
    cells: int = Field(10, ge=1, le=200)
    """The local model's number of cells along the picture's longer side. More follow finer structure, and need more
    footage."""


@dataclass(frozen=True)
class Moves:
    """True moves, each with its first frame's number and its starting position in pixels."""

    frames: Ints
    places: Floats
    moves: Floats

    def predictions(self, footage: Footage, cells: int, floor: float) -> tuple[Ints, dict[str, tuple[Floats, Floats]]]:
        """Fit the global model (Eq. 1) and the local one (Eq. 2) to the first half, and predict the second.

        Return the rows of the second half, and each model's means and covariances for them. The local model has `cells`
        cells along the longer side, and `floor` is the smallest standard deviation.
        """
        early = self.frames < len(footage.times) // 2
        if min(early.sum(), (~early).sum()) < MIN_MOVES_PER_HALF:
            raise SceneMotionError("Too little moves in one half of the footage for this experiment.")
        found: dict[str, tuple[Floats, Floats]] = {}
        explained = np.zeros_like(self.moves)
        for name, count in (("global", 1), ("local", cells)):
            grid = Grid.over(np.array([0.0, 0, *footage.size]), 0, count)
            cell, offset = locate(grid, self.places)
            # Cells fit the global model's residuals, so one with few examples falls back to its mean and slope.
            unexplained = (self.moves - explained)[early]
            model = LocalGaussian.fit(cell[early], len(grid), offset[early], unexplained, SHRINKAGE, floor)
            means, covariances = model.predict(cell, offset)
            explained = explained + means
            found[name] = explained[~early], covariances[~early]
        return np.flatnonzero(~early), found


def _windows(
    footage: Footage,
    stride: int,
    every: int,
    convert: Callable[[Image], Array],
    size: Size | None = None,
    start: int = 0,
) -> Iterator[tuple[int, list[Array]]]:
    """Yield each run of `stride` + 1 frames that begins at a multiple of `every`, from frame `start` on.

    A run is given as its first frame's number and its pictures, each passed through `convert`.
    """
    window: deque[tuple[int, Array]] = deque(maxlen=stride + 1)
    for frame in footage.frames(range(start, len(footage.times)), size):
        window.append((frame.number, convert(frame.image)))
        first = frame.number - stride
        if len(window) == stride + 1 and window[0][0] == first and first % every == 0:
            yield first, [image for _, image in window]


def _grey(image: Image) -> Image:
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)


def point_moves(footage: Footage, stride: int) -> Moves:
    """Return the moves of interest points over `stride` frames, tracked at the full frame rate."""
    parts: list[tuple[Ints, Floats, Floats]] = [(np.zeros(0, np.int64), np.zeros((0, 2)), np.zeros((0, 2)))]
    for number, window in _windows(footage, stride, stride, _grey):
        starts = points = moving_corners(window[0], window[1], POINTS_PER_FRAME, number)
        for before, after in pairwise(window):
            points, round_trip_errors = follow(before, after, points, points)
            starts = starts[round_trip_errors < ROUND_TRIP_PIXELS]
            points = points[round_trip_errors < ROUND_TRIP_PIXELS]
        parts.append((np.full(len(starts), number), starts, points - starts))
    return Moves(*map(np.concatenate, zip(*parts)))


def interest_points(footage: Footage, settings: ExperimentSettings) -> Table:
    """Return each prediction's mean error at each stride, and how often Lucas-Kanade converges from it."""
    rows = []
    for stride in settings.strides:
        true = point_moves(footage, stride)
        tests, models = true.predictions(footage, settings.cells, MIN_DEVIATION_PIXELS)
        guesses = {"none": np.zeros((len(tests), 2))} | {name: mean for name, (mean, _) in models.items()}
        hits = dict.fromkeys(guesses, 0)
        for number, window in _windows(footage, stride, stride, _grey, start=len(footage.times) // 2):
            here = true.frames[tests] == number
            places = true.places[tests[here]]
            moves = true.moves[tests[here]]
            for name, guess in guesses.items():
                hits[name] += (
                    length(follow(window[0], window[-1], places, places + guess[here], 1)[0] - places - moves)
                    < CONVERGED_PIXELS
                ).sum()
        rate = 1 / stride / frame_period(footage)
        errors = {name: length(guess - true.moves[tests]).mean() for name, guess in guesses.items()}
        rows += [(stride, rate, name, errors[name], hits[name] / len(tests)) for name in guesses]
    return pd.DataFrame(rows, columns=["stride", "fps", "prediction", "error", "converged"])


@dataclass(frozen=True)
class TemplateMoves:
    """True affine moves over `stride` frames. Their starting `poses` are in the footage's own pixels."""

    stride: int
    size: Size
    """The picture size at which templates are cut and aligned."""
    rows: Ints
    """The row of the detection from which each move starts."""
    frames: Ints
    poses: Floats
    moves: Floats

    def where(self, kept: Bools) -> Self:
        return replace(
            self, rows=self.rows[kept], frames=self.frames[kept], poses=self.poses[kept], moves=self.moves[kept]
        )

    def pictures(self, footage: Footage, rows: Ints) -> Iterator[tuple[Ints, Floats, Floats, Floats]]:
        """Yield the moves `rows` in groups that share a first frame.

        A group is given as its indices into `rows`, its poses in working pixels, and its first and last pictures.
        """
        firsts = self.frames[rows]
        waiting: dict[int, Floats] = {}
        for frame in footage.frames(np.union1d(firsts, firsts + self.stride).tolist(), self.size):
            image = soft_grey(frame.image)
            if frame.number in firsts:
                waiting[frame.number] = image
            if len(here := np.flatnonzero(firsts == frame.number - self.stride)):
                poses = self.poses[rows[here]] * self.size[0] / footage.size[0]
                yield here, poses, waiting.pop(frame.number - self.stride), image


def template_moves(footage: Footage, detections: Table, stride: int) -> TemplateMoves:
    """Return the moves of the detected boxes that align forwards and then back to their start at the full frame rate.

    No move spans the two halves of the footage.
    """
    frames = detections["frame"].to_numpy()
    boxes = boxes_of(detections)
    size = working_size(footage.size, boxes)
    half = len(footage.times) // 2
    clearances = point_clearance(np.array([0, 0, *footage.size]), centres(boxes))
    usable = clearances > EDGE_CLEARANCE_SIDES * boxes[:, 2:].max(1)
    usable &= (frames + stride < half) | (frames >= half)
    parts: list[tuple[Ints, Floats]] = [(np.zeros(0, np.int64), np.zeros((0, AFFINE)))]
    for number, window in _windows(footage, stride, min(stride, MAX_FRAMES_BETWEEN_TEMPLATES), soft_grey, size):
        rows = np.flatnonzero((frames == number) & usable)
        there = back = starts = poses_of(boxes[rows] * size[0] / footage.size[0])
        templates = cut_templates(window[0], starts)
        never_diverged = np.ones(len(starts), bool)
        for index, image in enumerate([*window[1:], *window[-2::-1]]):
            back, residuals = best_alignment(image, templates, back[:, None], AFFINE)
            never_diverged &= np.isfinite(residuals)
            there = back if index == stride - 1 else there
        reliable = never_diverged & same_pose(back, starts)
        parts.append((rows[reliable], moves_between(starts[reliable], there[reliable])))
    rows, moves = map(np.concatenate, zip(*parts))
    return TemplateMoves(stride, size, rows, frames[rows], poses_of(boxes[rows]), moves)


def starting_moves(
    footage: Footage, true: TemplateMoves, settings: ExperimentSettings, rng: np.random.Generator
) -> tuple[Ints, dict[str, Floats], float]:
    """Return the test rows, each sampling's starts for them, and the mean share of a transition that the tiles cover.

    The transitions and the basin of attraction are learned from the other rows.
    """
    moves = Moves(true.frames, true.poses[..., 2], true.moves)
    tests, models = moves.predictions(footage, settings.cells, MIN_DEVIATION_SIDES)
    _, global_covariances = models["global"]
    probes = [
        probe_basin(image, poses, np.tile(global_covariances[0], (len(poses), 1, 1)), PROBES, rng)
        for _, poses, image, _ in true.pictures(footage, np.setdiff1d(np.arange(len(true.frames)), tests))
    ]
    starts = {name: random_moves(*model, max(settings.samples, MAX_BASIN_TILES), rng) for name, model in models.items()}
    basin = fit_basin(*map(np.concatenate, zip(*probes)))
    starts["deterministic"] = tiled_moves(*models["local"], basin)
    return tests, starts, covered_shares(starts["deterministic"], *models["local"], basin, rng).mean()


def success_probability(correct: Bools, residuals: Floats, counts: Ints) -> Floats:
    """Return the probability that the best of `counts` alignments, chosen at random from a row's, is `correct`.

    The best is the one with the smallest residual. The result is the exact mean over all such choices, which varies
    less than any one choice. Shapes: (n, starts), (n, starts) and (n,), to (n,).
    """
    total = correct.shape[1]
    ranked = np.take_along_axis(correct, residuals.argsort(1, kind="stable"), 1)
    choices, choice_of = np.unique(counts, return_inverse=True)
    wins = scipy.special.comb(np.arange(total)[::-1], choices[:, None] - 1) / scipy.special.comb(
        total, choices[:, None]
    )
    return (ranked * wins[choice_of]).sum(1)


def convergence_rates(
    footage: Footage, true: TemplateMoves, settings: ExperimentSettings, rng: np.random.Generator
) -> Table:
    """Return how often the best alignment is the true one, for each sampling and mean number of starts.

    Two controls take as many starts as `deterministic` does for each template: `as many random` draws them from the
    same local transition, and `mean, then random` does so after starting at its mean, as the tiling does.
    """
    tests, starts, covered = starting_moves(footage, true, settings, rng)
    correct = {name: np.zeros(moves.shape[:2], bool) for name, moves in starts.items()}
    residuals = {name: np.full(moves.shape[:2], np.inf) for name, moves in starts.items()}
    for here, poses, before, after in true.pictures(footage, tests):
        templates = cut_templates(before, poses)
        ends = apply_moves(poses, true.moves[tests[here]])
        for name, moves in starts.items():
            found, residuals[name][here] = align(after, templates, apply_moves(poses[:, None], moves[here]), AFFINE)
            correct[name][here] = same_pose(found, ends[:, None])

    def row(name: str, counts: Ints, converged: Floats | Bools) -> tuple[str, float, float, float]:
        return name, counts.mean(), converged.mean(), (counts > 1).mean()

    rows = [
        row(name, counts, success_probability(correct[name], residuals[name], counts))
        for name in ("global", "local")
        for counts in (np.full(len(tests), count + 1) for count in range(settings.samples))
    ]
    tiles = np.isfinite(starts["deterministic"][..., 0]).sum(1)
    each = np.arange(len(tests))
    rows.append(row("deterministic", tiles, correct["deterministic"][each, residuals["deterministic"].argmin(1)]))
    rows.append(row("as many random", tiles, success_probability(correct["local"], residuals["local"], tiles)))
    correct["local"][:, 0] = correct["deterministic"][:, 0]
    residuals["local"][:, 0] = residuals["deterministic"][:, 0]
    taken = np.arange(starts["local"].shape[1]) < tiles[:, None]
    best = np.where(taken, residuals["local"], np.inf).argmin(1)
    rows.append(row("mean, then random", tiles, correct["local"][each, best]))
    table = pd.DataFrame(rows, columns=["sampling", "samples", "converged", "several"])
    return table.assign(covered=np.where(table["sampling"] == "deterministic", covered, np.nan))


def convergence(footage: Footage, detections: Table, settings: ExperimentSettings, rng: np.random.Generator) -> Table:
    """Run the experiment of section 6.2 on templates cut from the detections."""
    return convergence_rates(footage, template_moves(footage, detections, settings.stride), settings, rng)
