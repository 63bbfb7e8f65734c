"""The `codebook` prior: a mixture of local Gaussian process experts (Lasdas et al., sections 2 to 3.3)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
import scipy
from joblib import Parallel, delayed
from pydantic import Field, NonNegativeFloat, PositiveFloat

from ....core.arrays import TINY, Bools, Floats, Ints, diagonal, length, normalise, outer, runs, unit
from ....core.grid import Grid
from ....core.mixture import Mixture
from ....core.perspective import Perspective
from ....core.prior import States
from ....core.settings import Settings
from ....core.stored import stored_keys
from ...layout import extent_of
from ..constant import ConstantVelocity
from . import gp
from .codewords import OVERLAP, Codewords, cluster, neighbourhoods
from .experts import Experts, Processes, ask_each, roll_out

CELLS_PER_TASK = 128
CANDIDATES = 24
"""Codewords listed for each grid cell: the paper's look-up table."""
MOST_CELLS = 64
"""Along the longer side of the grid."""
HEADING_SPEEDS = 0.25
"""Slower than this share of the typical speed, an object has no heading."""
OWN_COURSE_SPREAD = 0.1
"""The share of constant velocity's covariance that a path's own process keeps."""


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
    """Of a codeword's reversed copy, against 1 for the codeword. The paper's 1 makes wrong-way motion look normal."""
    use_members: bool = True
    """Weigh experts by their tracklet counts, pool like ones, and add their scatter. The paper does none of it."""
    speed_time_constant: NonNegativeFloat = 4.0
    """Seconds in which an object's own speed gives way to the codewords'. At 0, as in the paper, it never counts."""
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


def _given_speed(scatters: Floats, headings: Floats, time_constants: Floats) -> Floats:
    """Less the part along the heading that the object's own speed explains, or sampled speeds would drift apart.

    Shapes: (n, experts, 2, 2), (n, 2), and (n,), the horizon in time constants.
    """
    kept = -np.expm1(-time_constants) / time_constants
    squeeze = np.eye(2) - (1 - np.sqrt(1 - kept**2))[:, None, None] * outer(headings)
    return squeeze[:, None] @ scatters @ squeeze[:, None]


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
    speed_time_constant: float = 0.0
    """Apart from the settings, whose default would change the predictions of a file that was stored without it."""

    STORED_KEYS = stored_keys("words thetas seconds grid perspective constant settings speed_time_constant")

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
        """An untuned codebook keeps the first guess of the hyperparameters."""
        if len(pool):
            extent = extent_of(pool.paths[:, pool.paths.shape[1] // 2], None, 2 * perspective.typical)
        grid = Grid.over(extent, settings.stride * perspective.typical, MOST_CELLS)
        points, rows = neighbourhoods(pool, grid)
        # A member's count is shared among its grid points, of which an old codeword has fewer than a raw tracklet.
        pool = replace(pool, counts=pool.counts * OVERLAP / np.bincount(rows, minlength=len(pool)).clip(1))
        parts = Parallel()(
            delayed(_learn_cells)(points[part], pool[rows[part]], perspective, seconds, settings, untuned)
            for part in runs(points // CELLS_PER_TASK)
        )
        words = Codewords.join([pool[:0], *(words for words, _ in parts)])
        thetas = np.concatenate([np.zeros((0, 4)), *(thetas for _, thetas in parts)])
        return cls(words, thetas, seconds, grid, perspective, constant, settings, settings.speed_time_constant)

    def scaled(self, factor: float) -> Self:
        words = replace(self.words, paths=self.words.paths * factor, scatters=self.words.scatters * factor**2)
        return replace(self, words=words, grid=self.grid.scaled(factor), perspective=self.perspective.scaled(factor))

    def forward_only(self) -> Self:
        """Without the reversed copies, which would make wrong-way motion look normal."""
        return replace(self, settings=self.settings.model_copy(update={"reversed_weight": 0.0}))

    @cached_property
    def _tables(self) -> tuple[Experts, Processes]:
        """What the kernels need to choose experts, and to ask them."""
        paths, sizes = _both_ways(self.words, self.perspective)
        inputs, targets = training_pairs(paths, sizes, self.seconds)
        middles = scipy.spatial.KDTree(self.words.paths[:, paths.shape[1] // 2])
        listed = middles.query(self.grid.centres(), range(1, min(CANDIDATES, len(self.words)) + 1))[1]
        counts = self.words.counts if self.settings.use_members else np.ones(len(self.words))
        weights = np.outer(counts, (1, self.settings.reversed_weight)).ravel()
        experts = Experts(
            corner=np.array([self.grid.left, self.grid.top], float),
            cell=float(self.grid.cell),
            columns=self.grid.columns,
            rows=self.grid.rows,
            listed=listed,
            paths=paths,
            tangents=unit(np.gradient(paths, axis=1)),
            chords=unit(paths[:, -1] - paths[:, 0]),
            sizes=sizes,
            weights=weights,
            reach=float(self.settings.reach),
            turn=np.radians(self.settings.turn),
            alike=np.cos(np.radians(self.settings.bandwidth)) if self.settings.use_members else 1.0,
        )
        solved = gp.solve(inputs, targets, self.thetas)
        return experts, Processes(paths[:, :-1].mean(1), sizes, inputs, self.thetas, *solved)

    def predict(self, states: States, dt: Floats) -> Mixture:
        shape = len(dt), self.settings.experts
        weights: Floats = np.zeros(shape)
        means: Floats = np.zeros((*shape, 2))
        covariances = np.tile(np.eye(2), (*shape, 1, 1))
        if len(self.words):
            start = self.perspective.body(states.position).astype(float)
            moving = length(states.pace) > HEADING_SPEEDS * self.constant.speed
            heading = unit(states.pace) * moving[:, None]
            speed = length(self.perspective.body(states.position + states.velocity) - start)
            experts, weights, ends, variances = roll_out(
                *self._tables, start, heading, speed, self.speed_time_constant, dt.astype(float), shape[1]
            )
            means = self.perspective.ground(ends)
            scatter = self.words.scatters[experts // 2] * ((dt / self.seconds) ** 2)[:, None, None, None]
            if self.speed_time_constant:
                scatter = _given_speed(scatter, heading, np.maximum(dt / self.speed_time_constant, TINY))
            covariances = diagonal(variances + 1e-9) + scatter * self.settings.use_members
        silent = weights.sum(1) == 0
        mixtures = [Mixture(normalise(weights), means, covariances), self._own_course(states, dt, silent)]
        return Mixture.pool(mixtures, np.column_stack([~silent, silent]).astype(float))

    def _own_course(self, states: States, dt: Floats, silent: Bools) -> Mixture:
        """Where the codebook is silent: processes fitted to the path itself, or without one, constant velocity.

        The paper always fits the path, but a new one has too few points to fit.
        """
        plain = self.constant.predict(states, dt)
        mean = plain.mean()
        covariance = plain.covariance()
        if states.trail is not None and len(rows := np.flatnonzero(silent & np.isfinite(states.trail).all((1, 2)))):
            trails = states.trail[rows]
            sizes = states.size[rows]
            inputs, targets = training_pairs(trails, sizes, states.trail_seconds)
            thetas = gp.fit_batched(inputs, targets)
            processes = Processes(trails[:, :-1].mean(1), sizes, inputs, thetas, *gp.solve(inputs, targets, thetas))
            paces, variances = ask_each(processes, states.position[rows].astype(float))
            mean[rows] = states.position[rows] + paces * dt[rows, None]
            covariance[rows] = diagonal(variances * dt[rows, None] ** 2) + OWN_COURSE_SPREAD * covariance[rows]
        return Mixture.single(mean, covariance)
