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
from .codewords import GRID_POINTS_PER_TRACKLET, Codewords, cluster, neighbourhoods
from .experts import Experts, Processes, predict_each, roll_out

CELLS_PER_TASK = 128
"""One parallel task learns the codewords of this many grid points."""
CANDIDATES = 24
"""The look-up table lists this many nearest codewords for each grid cell."""
MAX_GRID_CELLS = 64
"""The grid has at most this many cells along its longer side."""
MIN_HEADING_SPEED_SHARE = 0.25
"""An object that is slower than this share of the scene's typical speed has no heading."""
FALLBACK_COVARIANCE_SHARE = 0.1
"""A prediction from a path's own process adds this share of constant velocity's covariance to its own."""


class CodebookSettings(Settings):
    """The `codebook` prior."""

    stride: PositiveFloat = 0.3
    """The distance between grid points, in object sizes. Higher learns faster, with fewer and coarser codewords."""
    bandwidth: float = Field(12.0, gt=0, le=90)
    """The bandwidth of the mean shift on direction, in degrees. Higher resists noise, but merges close branches."""
    least_count: NonNegativeFloat = 4.0
    """The fewest tracklets that make a codeword. Higher drops noise, and also rarely used routes."""
    least_share: float = Field(0.05, ge=0, le=1)
    """The smallest share of a grid point's tracklets that makes a codeword. Higher keeps only the main directions."""
    experts: int = Field(4, ge=1, le=CANDIDATES)
    """The number of local experts that a prediction mixes. More can follow more branches, and take longer."""
    reach: PositiveFloat = 0.8
    """The distance within which a codeword applies, in object sizes. Beyond every codeword, a path continues its own
    motion. Higher covers more of the picture, with less local predictions."""
    turn: float = Field(30.0, gt=0, le=180)
    """The standard deviation of the angle between a path and an expert that it follows, in degrees. Twice this angle
    rules the expert out. Higher allows sharper turns, and also jumps onto crossing routes."""
    reversed_weight: float = Field(0.02, ge=0, le=1)
    """The weight of a codeword's reversed copy, where the codeword has 1. Higher predicts motion against the learned
    flow better, but the paper's 1 makes wrong-way motion look normal."""
    use_members: bool = True
    """Whether to weigh experts by their numbers of tracklets, pool similar experts, and add their tracklets' scatter to
    the variance. The paper does none of these."""
    speed_time_constant: NonNegativeFloat = 4.0
    """The time constant, in seconds, with which an object's speed relaxes to the codewords'. Higher trusts its own
    speed for longer. At 0, as in the paper, its own speed is ignored."""
    engine: Literal["batched", "gpy"] = "batched"
    """The code that fits the Gaussian processes: the built-in `batched`, or GPy, which is much slower."""


def training_pairs(paths: Floats, sizes: Floats, seconds: float) -> tuple[Floats, Floats]:
    """Return the inputs and targets of two processes per path, for x and then y, in the units of `gp`.

    `paths` has shape (n, points, 2) and lasts `seconds`. `sizes` holds the object size at each path, in pixels.
    """
    inputs = (paths[:, :-1] - paths[:, :-1].mean(1, keepdims=True)) / sizes[:, None, None]
    paces = np.diff(paths, axis=1) / sizes[:, None, None] * (paths.shape[1] - 1) / seconds
    return np.repeat(inputs, 2, 0), np.ascontiguousarray(paces.mT).reshape(-1, paths.shape[1] - 1)


def _with_reversed(words: Codewords, perspective: Perspective) -> tuple[Floats, Floats]:
    """Return the experts' paths, which are each codeword followed by its reversed copy, and the object size at each."""
    paths = np.stack([words.paths, words.paths[:, ::-1]], 1).reshape(-1, *words.paths.shape[1:])
    return paths, perspective.size(perspective.ground(paths.mean(1)))


def _scatter_given_speed(scatters: Floats, headings: Floats, time_constants: Floats) -> Floats:
    """Remove from the codewords' scatter the part along the heading that the object's own speed explains.

    If that part stayed, the speeds along sampled paths would drift apart. `time_constants` is the horizon divided by
    the speed's time constant. Shapes: scatters (n, experts, 2, 2), headings (n, 2), time_constants (n,).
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
    """Cluster the tracklets of some grid points, and return the codewords with their processes' hyperparameters."""
    words = cluster(points, members, np.radians(settings.bandwidth), settings.least_count, settings.least_share)
    return words, (gp.initial_hyperparameters if untuned else gp.ENGINES[settings.engine])(
        *training_pairs(*_with_reversed(words, perspective), seconds)
    )


@dataclass(frozen=True)
class CodebookPrior:
    """A motion prior that mixes the Gaussian processes of the codewords near an object."""

    words: Codewords
    thetas: Floats
    """The fitted hyperparameters, in four rows per codeword: x, y, and then x and y of the reversed copy."""
    seconds: float
    """The duration of a codeword."""
    grid: Grid
    perspective: Perspective
    constant: ConstantVelocity
    settings: CodebookSettings
    speed_time_constant: float = 0.0
    """The setting of this name. It is stored separately so that a file from before the setting existed reads as 0, not
    as the setting's default, and keeps its predictions."""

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
        """Learn a codebook from the tracklets in `pool`.

        With `untuned`, the hyperparameters keep their initial values.
        """
        if len(pool):
            extent = extent_of(pool.paths[:, pool.paths.shape[1] // 2], None, 2 * perspective.typical)
        grid = Grid.over(extent, settings.stride * perspective.typical, MAX_GRID_CELLS)
        points, rows = neighbourhoods(pool, grid)
        # Share each member's count among its grid points, since an old codeword is near fewer than a raw tracklet is.
        pool = replace(
            pool, counts=pool.counts * GRID_POINTS_PER_TRACKLET / np.bincount(rows, minlength=len(pool)).clip(1)
        )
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
        """Return this prior without the reversed copies, which would make wrong-way motion look normal."""
        return replace(self, settings=self.settings.model_copy(update={"reversed_weight": 0.0}))

    @cached_property
    def _tables(self) -> tuple[Experts, Processes]:
        """Build the arrays from which the kernels select experts and predict with them."""
        paths, sizes = _with_reversed(self.words, self.perspective)
        inputs, targets = training_pairs(paths, sizes, self.seconds)
        middles = scipy.spatial.KDTree(self.words.paths[:, paths.shape[1] // 2])
        candidates = middles.query(self.grid.centres(), range(1, min(CANDIDATES, len(self.words)) + 1))[1]
        counts = self.words.counts if self.settings.use_members else np.ones(len(self.words))
        weights = np.outer(counts, (1, self.settings.reversed_weight)).ravel()
        experts = Experts(
            corner=np.array([self.grid.left, self.grid.top], float),
            cell=float(self.grid.cell),
            columns=self.grid.columns,
            rows=self.grid.rows,
            candidates=candidates,
            paths=paths,
            tangents=unit(np.gradient(paths, axis=1)),
            chords=unit(paths[:, -1] - paths[:, 0]),
            sizes=sizes,
            weights=weights,
            reach=float(self.settings.reach),
            turn=np.radians(self.settings.turn),
            pooling_cosine=np.cos(np.radians(self.settings.bandwidth)) if self.settings.use_members else 1.0,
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
            moving = length(states.pace) > MIN_HEADING_SPEED_SHARE * self.constant.speed
            heading = unit(states.pace) * moving[:, None]
            speed = length(self.perspective.body(states.position + states.velocity) - start)
            experts, weights, ends, variances = roll_out(
                *self._tables, start, heading, speed, self.speed_time_constant, dt.astype(float), shape[1]
            )
            means = self.perspective.ground(ends)
            scatter = self.words.scatters[experts // 2] * ((dt / self.seconds) ** 2)[:, None, None, None]
            if self.speed_time_constant:
                scatter = _scatter_given_speed(scatter, heading, np.maximum(dt / self.speed_time_constant, TINY))
            covariances = diagonal(variances + 1e-9) + scatter * self.settings.use_members
        uncovered = weights.sum(1) == 0
        mixtures = [Mixture(normalise(weights), means, covariances), self._fallback(states, dt, uncovered)]
        return Mixture.pool(mixtures, np.column_stack([~uncovered, uncovered]).astype(float))

    def _fallback(self, states: States, dt: Floats, uncovered: Bools) -> Mixture:
        """Predict for the `uncovered` states, to which no codeword applies.

        Each gets processes that are fitted to its own past path.

        The paper always fits the path, but a new path has too few points, so it gets constant velocity here.
        """
        plain = self.constant.predict(states, dt)
        mean = plain.mean()
        covariance = plain.covariance()
        if states.trail is not None and len(rows := np.flatnonzero(uncovered & np.isfinite(states.trail).all((1, 2)))):
            trails = states.trail[rows]
            sizes = states.size[rows]
            inputs, targets = training_pairs(trails, sizes, states.trail_seconds)
            thetas = gp.fit_batched(inputs, targets)
            processes = Processes(trails[:, :-1].mean(1), sizes, inputs, thetas, *gp.solve(inputs, targets, thetas))
            paces, variances = predict_each(processes, states.position[rows].astype(float))
            mean[rows] = states.position[rows] + paces * dt[rows, None]
            covariance[rows] = diagonal(variances * dt[rows, None] ** 2) + FALLBACK_COVARIANCE_SHARE * covariance[rows]
        return Mixture.single(mean, covariance)
