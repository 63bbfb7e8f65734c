"""The `codebook` prior: a mixture of local Gaussian process experts (Lasdas et al., sections 2 to 3.3)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
from joblib import Parallel, delayed
from pydantic import Field, NonNegativeFloat, PositiveFloat
from scipy.spatial import KDTree

from ....core.arrays import Bools, Floats, Ints, diagonal, length, normalise, runs, unit
from ....core.grid import Grid
from ....core.kernels import kernel
from ....core.mixture import Mixture
from ....core.perspective import Perspective
from ....core.prior import States
from ....core.settings import Settings
from ....core.stored import stored_keys
from ...layout import extent_of
from ..constant import ConstantVelocity
from . import gp
from .codewords import OVERLAP, Codewords, cluster, neighbourhoods

CELLS_PER_TASK = 128
CANDIDATES = 24
"""Codewords listed for each grid cell: the paper's look-up table."""
STRIDE, MOST_STRIDES = 0.25, 40
"""A prediction steps forward so many seconds at a time."""


class CodebookSettings(Settings):
    """The `codebook` prior."""

    stride: PositiveFloat = 0.3
    """Between grid points, in object sizes."""
    bandwidth: float = Field(12.0, gt=0, le=90)
    """Of the mean shift on direction, in degrees. Lower tells closer branches apart."""
    least_count: NonNegativeFloat = 4.0
    """Tracklets that make a pattern."""
    least_share: float = Field(0.05, ge=0, le=1)
    """The least share of a grid point's tracklets that makes a pattern."""
    experts: int = Field(4, ge=1, le=CANDIDATES)
    """Components of the mixture."""
    reach: PositiveFloat = 0.8
    """In object sizes. With no codeword this near, the codebook is silent."""
    turn: float = Field(30.0, gt=0, le=180)
    """How far an expert's direction may well differ from the path's, in degrees; twice this rules it out."""
    reversed_weight: float = Field(0.02, ge=0, le=1)
    """Of a codeword's reversed copy, against 1 for the codeword."""
    use_members: bool = True
    """Weigh experts by their tracklet counts, pool like ones, and add their scatter. The paper does none of it."""
    engine: Literal["batched", "gpy"] = "batched"
    """What fits the Gaussian processes."""


def training_pairs(paths: Floats, sizes: Floats, seconds: float) -> tuple[Floats, Floats]:
    """Inputs and targets of two processes per path, x then y."""
    inputs = (paths[:, :-1] - paths[:, :-1].mean(1, keepdims=True)) / sizes[:, None, None]
    paces = np.diff(paths, axis=1) / sizes[:, None, None] * (paths.shape[1] - 1) / seconds
    return np.repeat(inputs, 2, 0), np.ascontiguousarray(paces.mT).reshape(-1, paths.shape[1] - 1)


def _both_ways(words: Codewords, perspective: Perspective) -> tuple[Floats, Floats]:
    """Each codeword followed by its reversed copy, so that odd numbers mark the reversed; and their sizes."""
    paths = np.stack([words.paths, words.paths[:, ::-1]], 1).reshape(-1, *words.paths.shape[1:])
    return paths, perspective.size(perspective.ground(paths.mean(1)))


def _learn_cells(
    points: Ints,
    members: Codewords,
    perspective: Perspective,
    seconds: float,
    settings: CodebookSettings,
    untuned: bool,
) -> tuple[Codewords, Floats]:
    words = cluster(points, members, np.radians(settings.bandwidth), settings.least_count, settings.least_share)
    return words, (gp.guess_all if untuned else gp.ENGINES[settings.engine])(
        *training_pairs(*_both_ways(words, perspective), seconds)
    )


@dataclass(frozen=True)
class CodebookPrior:
    words: Codewords
    thetas: Floats
    """The cached hyperparameters, four rows per codeword: x, y, and x, y reversed."""
    seconds: float
    grid: Grid
    perspective: Perspective
    constant: ConstantVelocity
    settings: CodebookSettings

    STORED_KEYS = stored_keys("words thetas seconds grid perspective constant settings")

    @classmethod
    def fit(
        cls,
        pool: Codewords,
        seconds: float,
        extent: Floats,
        perspective: Perspective,
        constant: ConstantVelocity,
        settings: CodebookSettings,
        untuned: bool = False,
    ) -> Self:
        """A rough codebook keeps the first guess of the hyperparameters."""
        if len(pool):
            extent = extent_of(pool.paths[:, pool.paths.shape[1] // 2], None, 2 * perspective.typical)
        grid = Grid.over(extent, settings.stride * perspective.typical, 64)
        points, rows = neighbourhoods(pool, grid)
        # A member's count is shared among its grid points, of which an old codeword has fewer than a raw tracklet.
        pool = replace(pool, counts=pool.counts * OVERLAP / np.bincount(rows, minlength=len(pool)).clip(1))
        parts = Parallel()(
            delayed(_learn_cells)(points[part], pool[rows[part]], perspective, seconds, settings, untuned)
            for part in runs(points // CELLS_PER_TASK)
        )
        words = Codewords.join([pool[:0], *(words for words, _ in parts)])
        thetas = np.concatenate([np.zeros((0, 4)), *(thetas for _, thetas in parts)])
        return cls(words, thetas, seconds, grid, perspective, constant, settings)

    def scaled(self, factor: float) -> Self:
        words = replace(self.words, paths=self.words.paths * factor, scatters=self.words.scatters * factor**2)
        return replace(self, words=words, grid=self.grid.scaled(factor), perspective=self.perspective.scaled(factor))

    def forward_only(self) -> Self:
        """Without the reversed copies, which would make wrong-way motion look normal."""
        return replace(self, settings=self.settings.model_copy(update={"reversed_weight": 0.0}))

    @cached_property
    def _tables(self) -> tuple[tuple, tuple]:
        """What the kernels need to choose experts, and to ask them."""
        paths, sizes = _both_ways(self.words, self.perspective)
        inputs, targets = training_pairs(paths, sizes, self.seconds)
        middles = KDTree(self.words.paths[:, paths.shape[1] // 2])
        listed = middles.query(self.grid.centres(), range(1, min(CANDIDATES, len(self.words)) + 1))[1]
        counts = self.words.counts if self.settings.use_members else np.ones(len(self.words))
        weights = np.outer(counts, (1, self.settings.reversed_weight)).ravel()
        grid = np.array([self.grid.left, self.grid.top, self.grid.cell, self.grid.columns, self.grid.rows])
        alike = np.cos(np.radians(self.settings.bandwidth)) if self.settings.use_members else 1.0
        limits = np.array([self.settings.reach, np.radians(self.settings.turn), alike])
        choosing = (
            grid,
            listed,
            paths,
            unit(np.gradient(paths, axis=1)),
            unit(paths[:, -1] - paths[:, 0]),
            sizes,
            weights,
            limits,
        )
        return choosing, (paths[:, :-1].mean(1), sizes, inputs, self.thetas, *gp.solve(inputs, targets, self.thetas))

    def predict(self, states: States, dt: Floats) -> Mixture:
        shape = len(dt), self.settings.experts
        weights, means, covariances = np.zeros(shape), np.zeros((*shape, 2)), np.tile(np.eye(2), (*shape, 1, 1))
        if len(self.words):
            start = self.perspective.body(states.position).astype(float)
            moving = length(states.pace) > 0.25 * self.constant.speed
            heading = unit(states.pace) * moving[:, None]
            experts, weights, ends, variances = _roll(*self._tables, start, heading, dt.astype(float), shape[1])
            means = self.perspective.ground(ends)
            scatter = self.words.scatters[experts // 2] * ((dt / self.seconds) ** 2)[:, None, None, None]
            covariances = diagonal(variances + 1e-9) + scatter * self.settings.use_members
        silent = weights.sum(1) == 0
        mixtures = [Mixture(normalise(weights), means, covariances), self._own_course(states, dt, silent)]
        return Mixture.pool(mixtures, np.column_stack([~silent, silent]).astype(float))

    def _own_course(self, states: States, dt: Floats, silent: Bools) -> Mixture:
        """Where the codebook is silent: processes fitted to the path itself, or without one, constant velocity."""
        plain = self.constant.predict(states, dt)
        mean, covariance = plain.mean(), plain.covariance()
        if states.trail is not None and len(rows := np.flatnonzero(silent & np.isfinite(states.trail).all((1, 2)))):
            trails, sizes = states.trail[rows], states.size[rows]
            inputs, targets = training_pairs(trails, sizes, states.trail_seconds)
            thetas = gp.fit_batched(inputs, targets)
            asking = trails[:, :-1].mean(1), sizes, inputs, thetas, *gp.solve(inputs, targets, thetas)
            paces, variances = _ask_each(asking, states.position[rows].astype(float))
            mean[rows] = states.position[rows] + paces * dt[rows, None]
            covariance[rows] = diagonal(variances * dt[rows, None] ** 2) + 0.1 * covariance[rows]
        return Mixture.single(mean, covariance)


@kernel
def _choose(choosing: tuple, x: float, y: float, dx: float, dy: float, experts: Ints, weights: Floats) -> None:
    """The best experts at a point, by inverse distance (Eq. 9) and, given a heading, by agreement with it."""
    grid, listed, paths, tangents, chords, sizes, priors, limits = choosing
    column = min(max(int((x - grid[0]) / grid[2]), 0), int(grid[3]) - 1)
    row = min(max(int((y - grid[1]) / grid[2]), 0), int(grid[4]) - 1)
    weights[:], strongest = 0, np.zeros(len(weights))
    for word in listed[row * int(grid[3]) + column]:
        nearest, least = 0, np.inf
        for k in range(paths.shape[1]):
            squared = (paths[2 * word, k, 0] - x) ** 2 + (paths[2 * word, k, 1] - y) ** 2
            if squared < least:
                nearest, least = k, squared
        distance = np.sqrt(least) / sizes[2 * word]
        along = dx * tangents[2 * word, nearest, 0] + dy * tangents[2 * word, nearest, 1]
        for flipped in range(2 if distance < limits[0] else 0):
            angle = np.arccos(min(max(along * (1 - 2 * flipped), -1.0), 1.0)) / limits[1] if dx or dy else 0.0
            weight = priors[2 * word + flipped] * np.exp(-0.5 * angle**2) / (distance + 0.03) * (angle < 2)
            expert, slot = 2 * word + flipped, int(weights.argmin())
            for k in range(len(weights) if weight else 0):
                # Neighbouring grid points hold nearly the same codeword. Pooled, they leave places for a rarer branch.
                if (
                    weights[k]
                    and chords[expert, 0] * chords[experts[k], 0] + chords[expert, 1] * chords[experts[k], 1]
                    > limits[2]
                ):
                    slot, weights[k] = -1, weights[k] + weight
                    if weight > strongest[k]:
                        experts[k], strongest[k] = expert, weight
                    break
            if slot >= 0 and weight > weights[slot]:
                experts[slot], weights[slot], strongest[slot] = expert, weight, weight


@kernel
def _ask(asking: tuple, expert: int, x: float, y: float) -> tuple[float, float, float, float]:
    """An expert's velocity at a point, and its variance per axis."""
    centres, sizes, inputs, thetas, alphas, inverses = asking
    size, g = sizes[expert], 2 * expert
    u, v = (x - centres[expert, 0]) / size, (y - centres[expert, 1]) / size
    across, across_variance = gp.predict(inputs[g], thetas[g], alphas[g], inverses[g], u, v)
    down, down_variance = gp.predict(inputs[g + 1], thetas[g + 1], alphas[g + 1], inverses[g + 1], u, v)
    return across * size, down * size, across_variance * size**2, down_variance * size**2


@kernel
def _ask_each(asking: tuple, points: Floats) -> tuple[Floats, Floats]:
    answers = np.empty((len(points), 4))
    for i in range(len(points)):
        answers[i] = _ask(asking, i, points[i, 0], points[i, 1])
    return answers[:, :2], answers[:, 2:]


@kernel
def _roll(
    choosing: tuple, asking: tuple, starts: Floats, headings: Floats, dt: Floats, count: int
) -> tuple[Ints, Floats, Floats, Floats]:
    """Each chosen expert starts one component, x and y together, which the best expert at each stride carries on."""
    experts, weights = np.zeros((len(dt), count), np.int64), np.zeros((len(dt), count))
    ends, variances = np.zeros((len(dt), count, 2)), np.zeros((len(dt), count, 2))
    successors, shares = np.zeros(count, np.int64), np.zeros(count)
    for i in range(len(dt)):
        _choose(choosing, starts[i, 0], starts[i, 1], headings[i, 0], headings[i, 1], experts[i], weights[i])
        strides = min(max(round(dt[i] / STRIDE), 1), MOST_STRIDES)
        for k in range(count):
            x, y, expert = starts[i, 0], starts[i, 1], experts[i, k]
            for stride in range(strides if weights[i, k] else 0):
                vx, vy, across, down = _ask(asking, expert, x, y)
                x, y = x + vx * dt[i] / strides, y + vy * dt[i] / strides
                variances[i, k, 0] += across * (dt[i] / strides) ** 2
                variances[i, k, 1] += down * (dt[i] / strides) ** 2
                if stride % 2 and stride + 1 < strides:
                    speed = max(np.hypot(vx, vy), 1e-9)
                    _choose(choosing, x, y, vx / speed, vy / speed, successors, shares)
                    expert = successors[shares.argmax()] if shares.max() else expert
            ends[i, k, 0], ends[i, k, 1] = x, y
    return experts, weights, ends, variances
