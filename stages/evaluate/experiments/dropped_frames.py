"""The experiments of Jacobs, Dixon and Pless, sections 4.1 and 6.

The truth is tracked at the full frame rate, and then frames are dropped, so any footage serves. Transitions are
learned from the first half and tested on the second.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np
import pandas as pd
from pydantic import Field, PositiveInt

from ...core.arrays import Array, Bools, Floats, Image, Ints, length
from ...core.boxes import centres
from ...core.errors import SceneMotionError
from ...core.footage import Footage, frame_period
from ...core.grid import Grid, inside
from ...core.settings import Settings
from ...core.table import Table, boxes_of
from ...extract.cuboids import soft_grey
from ...extract.tracklets import follow, moving_corners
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
)
from ...track.template.sampling import fit_basin, probe, random_moves, tiled_moves

POINTS_PER_FRAME = 40
SHRINKAGE = 8
LEAST_MOVES = 5
"""In each half of the footage."""
ROUND_TRIP_PIXELS = 0.5
CONVERGED_PIXELS = 2
LEAST_DEVIATION_PIXELS = 0.05
LEAST_DEVIATION_SIDES = 0.002
"""Of a point's move, and of a template's."""
EDGE_CLEARANCE_SIDES = 0.6
"""A template's centre must lie this far inside the picture."""
PROBES = 40
"""Per template, to find the basin of attraction."""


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
    footage: Footage, stride: int, convert: Callable[[Image], Array], start: int = 0
) -> Iterator[tuple[int, list[Array]]]:
    """Successive runs of stride + 1 frames, each starting where the last ended."""
    window: list[Array] = []
    for frame in footage.frames(range(-(-start // stride) * stride, len(footage.times))):
        window.append(convert(frame.image))
        if frame.number % stride == 0:
            if len(window) == stride + 1:
                yield frame.number - stride, window
            window = window[-1:]


def _grey(image: Image) -> Image:
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)


def point_moves(footage: Footage, stride: int) -> Moves:
    parts: list[tuple[Ints, Floats, Floats]] = [(np.zeros(0, np.int64), np.zeros((0, 2)), np.zeros((0, 2)))]
    for number, window in _windows(footage, stride, _grey):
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
        for number, window in _windows(footage, stride, _grey, len(footage.times) // 2):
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


def template_moves(footage: Footage, detections: Table, stride: int) -> tuple[Moves, Floats]:
    """Affine moves of the detected boxes that track there and back at the full rate; and their poses."""
    frames = detections["frame"].to_numpy()
    boxes = boxes_of(detections)
    whole = inside(np.array([0, 0, *footage.size]), centres(boxes)) > EDGE_CLEARANCE_SIDES * boxes[:, 2:].max(1)
    parts: list[tuple[Ints, Floats, Floats]] = [(np.zeros(0, np.int64), np.zeros((0, 2, 3)), np.zeros((0, AFFINE)))]
    for number, window in _windows(footage, stride, soft_grey):
        there = back = starts = poses_of(boxes[(frames == number) & whole])
        templates = cut_templates(window[0], starts)
        held = np.ones(len(starts), bool)
        for index, image in enumerate([*window[1:], *window[-2::-1]]):
            back, residuals = best_alignment(image, templates, back[:, None], AFFINE)
            held &= np.isfinite(residuals)
            there = back if index == stride - 1 else there
        sound = held & same_pose(back, starts)
        parts.append((np.full(sound.sum(), number), starts[sound], moves_between(starts[sound], there[sound])))
    numbers, poses, moves = map(np.concatenate, zip(*parts))
    return Moves(numbers, poses[..., 2], moves), poses


def convergence(footage: Footage, detections: Table, settings: ExperimentSettings, rng: np.random.Generator) -> Table:
    """How often the best of so many alignments is the true one, for global, local and deterministic sampling."""
    true, poses = template_moves(footage, detections, settings.stride)
    tests, models = true.predictions(footage, settings.cells, LEAST_DEVIATION_SIDES)
    starts = {name: random_moves(*model, settings.samples, rng) for name, model in models.items()}
    _, global_covariances = models["global"]
    probes: list[tuple[Floats, Bools]] = []
    hits: dict[str, list[Bools]] = {"global": [], "local": [], "deterministic": []}
    for number, window in _windows(footage, settings.stride, soft_grey):
        here = true.frames == number
        if number < len(footage.times) // 2:
            offsets = rng.multivariate_normal(np.zeros(AFFINE), global_covariances[0], (here.sum(), PROBES))
            probes.append((offsets.reshape(-1, AFFINE), probe(window[0], poses[here], offsets).ravel()))
            continue
        if "deterministic" not in starts:
            starts["deterministic"] = tiled_moves(*models["local"], fit_basin(*map(np.concatenate, zip(*probes))))
        before = poses[here, None]
        for name, moves in starts.items():
            found, residuals = align(
                window[-1], cut_templates(window[0], poses[here]), moved(before, moves[here[tests]]), AFFINE
            )
            right = same_pose(found, moved(before, true.moves[here, None]))
            leads = residuals == np.minimum.accumulate(residuals, 1)
            hits[name].append(np.take_along_axis(right, np.maximum.accumulate(leads * np.arange(leads.shape[1]), 1), 1))
    rates = {name: np.concatenate(each).mean(0) for name, each in hits.items()}
    rows = [(name, count + 1.0, rate) for name in models for count, rate in enumerate(rates[name])]
    rows.append(
        ("deterministic", np.isfinite(starts["deterministic"][..., 0]).sum(1).mean(), rates["deterministic"][-1])
    )
    return pd.DataFrame(rows, columns=["sampling", "samples", "converged"])
