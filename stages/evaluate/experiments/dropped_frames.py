"""The experiments of Jacobs, Dixon and Pless, sections 4.1 and 6.

The truth is tracked at the full frame rate, and then frames are dropped, so any footage serves. Transitions are
learned from the first half and tested on the second. The paper's truth is face tracks that were checked by hand; here
it is whatever tracks there and back.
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
    best_alignment,
    cut_templates,
    moved,
    moves_between,
    poses_of,
    same_pose,
    working_size,
)
from ...track.template.sampling import MOST_TILES, covered_shares, fit_basin, probe, random_moves, tiled_moves

POINTS_PER_FRAME = 40
SHRINKAGE = 8
LEAST_MOVES = 5
"""In each half of the footage."""
CONVERGED_PIXELS = 2
LEAST_DEVIATION_PIXELS = 0.05
LEAST_DEVIATION_SIDES = 0.002
"""Of a point's move, and of a template's."""
EDGE_CLEARANCE_SIDES = 0.6
"""A template's centre must lie this far inside the picture."""
PROBES = 30
"""Per template, to find the basin of attraction."""
FRAMES_BETWEEN_TEMPLATES = 4
"""At most. Their moves overlap, so that a short recording still gives enough at a long stride."""


class ExperimentSettings(Settings):
    """`experiment`."""

    strides: tuple[PositiveInt, ...] = Field((1, 2, 3, 5, 8, 12), min_length=1)
    """interest-points: keep every Nth frame, for each of these N."""
    stride: int = Field(6, ge=1, le=100)
    """convergence: keep every Nth frame."""
    samples: int = Field(30, ge=1, le=200)
    """convergence: the most random starts."""
    cells: int = Field(10, ge=1, le=200)
    """Of the local model, along the picture's longer side."""


@dataclass(frozen=True)
class Moves:
    """True moves from places, by their first frame."""

    frames: Ints
    places: Floats
    moves: Floats

    def predictions(self, footage: Footage, cells: int, floor: float) -> tuple[Ints, dict[str, tuple[Floats, Floats]]]:
        """The test rows, and for them the mean and covariance of the global model (Eq. 1) and the local (Eq. 2)."""
        early = self.frames < len(footage.times) // 2
        if min(early.sum(), (~early).sum()) < LEAST_MOVES:
            raise SceneMotionError("Too little moves in one half of the footage for this experiment.")
        found: dict[str, tuple[Floats, Floats]] = {}
        explained = np.zeros_like(self.moves)
        for name, count in (("global", 1), ("local", cells)):
            grid = Grid.over(np.array([0.0, 0, *footage.size]), 0, count)
            cell, offset = locate(grid, self.places)
            # Cells learn what the global model leaves over, so that a thin one falls back to it, slope and all.
            rest = (self.moves - explained)[early]
            model = LocalGaussian.fit(cell[early], len(grid), offset[early], rest, SHRINKAGE, floor)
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
    """The runs of stride + 1 frames that begin at multiples of `every`, with their first frame's number."""
    window: deque[tuple[int, Array]] = deque(maxlen=stride + 1)
    for frame in footage.frames(range(start, len(footage.times)), size):
        window.append((frame.number, convert(frame.image)))
        first = frame.number - stride
        if len(window) == stride + 1 and window[0][0] == first and first % every == 0:
            yield first, [image for _, image in window]


def _grey(image: Image) -> Image:
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)


def point_moves(footage: Footage, stride: int) -> Moves:
    parts: list[tuple[Ints, Floats, Floats]] = [(np.zeros(0, np.int64), np.zeros((0, 2)), np.zeros((0, 2)))]
    for number, window in _windows(footage, stride, stride, _grey):
        starts = points = moving_corners(window[0], window[1], POINTS_PER_FRAME, number)
        for before, after in pairwise(window):
            points, missed = follow(before, after, points, points)
            starts = starts[missed < ROUND_TRIP_PIXELS]
            points = points[missed < ROUND_TRIP_PIXELS]
        parts.append((np.full(len(starts), number), starts, points - starts))
    return Moves(*map(np.concatenate, zip(*parts)))


def interest_points(footage: Footage, settings: ExperimentSettings) -> Table:
    """Per stride and method: the mean distance of the prediction, and how often Lucas-Kanade converges from it."""
    rows = []
    for stride in settings.strides:
        true = point_moves(footage, stride)
        tests, models = true.predictions(footage, settings.cells, LEAST_DEVIATION_PIXELS)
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
    """True affine moves over `stride` frames, from poses in the footage's own pixels."""

    stride: int
    size: Size
    """At which templates are cut and aligned."""
    rows: Ints
    """Of the detections that they start from."""
    frames: Ints
    poses: Floats
    moves: Floats

    def where(self, kept: Bools) -> Self:
        return replace(
            self, rows=self.rows[kept], frames=self.frames[kept], poses=self.poses[kept], moves=self.moves[kept]
        )

    def pictures(self, footage: Footage, rows: Ints) -> Iterator[tuple[Ints, Floats, Floats, Floats]]:
        """By first frame: which of the rows start in it, their working poses, and the pictures before and after."""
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
    """The moves of the detected boxes that track there and back at the full rate. None spans the two halves."""
    frames = detections["frame"].to_numpy()
    boxes = boxes_of(detections)
    size = working_size(footage.size, boxes)
    half = len(footage.times) // 2
    clearances = point_clearance(np.array([0, 0, *footage.size]), centres(boxes))
    usable = clearances > EDGE_CLEARANCE_SIDES * boxes[:, 2:].max(1)
    usable &= (frames + stride < half) | (frames >= half)
    parts: list[tuple[Ints, Floats]] = [(np.zeros(0, np.int64), np.zeros((0, AFFINE)))]
    for number, window in _windows(footage, stride, min(stride, FRAMES_BETWEEN_TEMPLATES), soft_grey, size):
        rows = np.flatnonzero((frames == number) & usable)
        there = back = starts = poses_of(boxes[rows] * size[0] / footage.size[0])
        templates = cut_templates(window[0], starts)
        held = np.ones(len(starts), bool)
        for index, image in enumerate([*window[1:], *window[-2::-1]]):
            back, residuals = best_alignment(image, templates, back[:, None], AFFINE)
            held &= np.isfinite(residuals)
            there = back if index == stride - 1 else there
        sound = held & same_pose(back, starts)
        parts.append((rows[sound], moves_between(starts[sound], there[sound])))
    rows, moves = map(np.concatenate, zip(*parts))
    return TemplateMoves(stride, size, rows, frames[rows], poses_of(boxes[rows]), moves)


def starting_moves(
    footage: Footage, true: TemplateMoves, settings: ExperimentSettings, rng: np.random.Generator
) -> tuple[Ints, dict[str, Floats], float]:
    """The test rows, each sampling's starts for them, and the share of their ellipsoids that the tiles cover.

    The transitions and the basin come from the other rows.
    """
    moves = Moves(true.frames, true.poses[..., 2], true.moves)
    tests, models = moves.predictions(footage, settings.cells, LEAST_DEVIATION_SIDES)
    _, global_covariances = models["global"]
    probes = [
        probe(image, poses, np.tile(global_covariances[0], (len(poses), 1, 1)), PROBES, rng)
        for _, poses, image, _ in true.pictures(footage, np.setdiff1d(np.arange(len(true.frames)), tests))
    ]
    starts = {name: random_moves(*model, max(settings.samples, MOST_TILES), rng) for name, model in models.items()}
    basin = fit_basin(*map(np.concatenate, zip(*probes)))
    starts["deterministic"] = tiled_moves(*models["local"], basin)
    return tests, starts, covered_shares(starts["deterministic"], *models["local"], basin, rng).mean()


def best_of(right: Bools, residuals: Floats, counts: Ints) -> Floats:
    """The chance that the least residual among `counts` of a row's alignments, chosen at random, is a right one.

    It is the mean over all such choices, which is steadier than any one. Shapes: (n, starts) twice and (n,), to (n,).
    """
    total = right.shape[1]
    ranked = np.take_along_axis(right, residuals.argsort(1, kind="stable"), 1)
    choices, choice_of = np.unique(counts, return_inverse=True)
    wins = scipy.special.comb(np.arange(total)[::-1], choices[:, None] - 1) / scipy.special.comb(
        total, choices[:, None]
    )
    return (ranked * wins[choice_of]).sum(1)


def convergence_rates(
    footage: Footage, true: TemplateMoves, settings: ExperimentSettings, rng: np.random.Generator
) -> Table:
    """How often the best alignment is the true one, by sampling and the mean number of starts.

    Two controls take as many starts as `deterministic` does for each template: `as many random` draws them from the
    same local transition, and `mean, then random` does so after starting at its mean, as the tiling does.
    """
    tests, starts, covered = starting_moves(footage, true, settings, rng)
    right = {name: np.zeros(moves.shape[:2], bool) for name, moves in starts.items()}
    residuals = {name: np.full(moves.shape[:2], np.inf) for name, moves in starts.items()}
    for here, poses, before, after in true.pictures(footage, tests):
        templates = cut_templates(before, poses)
        ends = moved(poses, true.moves[tests[here]])
        for name, moves in starts.items():
            found, residuals[name][here] = align(after, templates, moved(poses[:, None], moves[here]), AFFINE)
            right[name][here] = same_pose(found, ends[:, None])

    def row(name: str, counts: Ints, converged: Floats | Bools) -> tuple[str, float, float, float]:
        return name, counts.mean(), converged.mean(), (counts > 1).mean()

    rows = [
        row(name, counts, best_of(right[name], residuals[name], counts))
        for name in ("global", "local")
        for counts in (np.full(len(tests), count + 1) for count in range(settings.samples))
    ]
    tiles = np.isfinite(starts["deterministic"][..., 0]).sum(1)
    each = np.arange(len(tests))
    rows.append(row("deterministic", tiles, right["deterministic"][each, residuals["deterministic"].argmin(1)]))
    rows.append(row("as many random", tiles, best_of(right["local"], residuals["local"], tiles)))
    right["local"][:, 0] = right["deterministic"][:, 0]
    residuals["local"][:, 0] = residuals["deterministic"][:, 0]
    taken = np.arange(starts["local"].shape[1]) < tiles[:, None]
    best = np.where(taken, residuals["local"], np.inf).argmin(1)
    rows.append(row("mean, then random", tiles, right["local"][each, best]))
    table = pd.DataFrame(rows, columns=["sampling", "samples", "converged", "several"])
    return table.assign(covered=np.where(table["sampling"] == "deterministic", covered, np.nan))


def convergence(footage: Footage, detections: Table, settings: ExperimentSettings, rng: np.random.Generator) -> Table:
    """Section 6.2, on templates cut from the detections."""
    return convergence_rates(footage, template_moves(footage, detections, settings.stride), settings, rng)
