"""Turns a scene, which describes ground points, into the priors on whole bodies that the foreground needs."""

from dataclasses import replace
from typing import cast

import numpy as np

from ..core.arrays import TINY, Bools, Floats, length
from ..core.grid import Grid
from ..core.prior import MotionPrior
from ..core.table import Table, boxes_of, has_boxes, points_of, usual_step
from ..extract.foreground import ForegroundExpectation
from ..extract.opinion_pool import TransitionDensity
from ..learn.layout import GAP_STEPS
from ..learn.priors.kde import LOG_DURATION, POSITION, KdePrior, rule_of_thumb_rate
from ..learn.scene import Scene

MIN_JOURNEY_SIZES = 3.0
"""A track that gets no further than this, in its own sizes, may be a swaying branch. A straight one needs half."""
MIN_STRAIGHTNESS = 0.7
"""A track is straight if its net displacement exceeds this share of its path's length."""
MIN_JOURNEY_CELLS = 8
"""However small its object, a track must also cross this many cells of the grid. A straight one needs half."""
MAX_GRID_CELLS = 48
"""The number of cells along the longer side of the grid."""
ROUTE_SHARE = 0.1
"""A cell is on a route if objects cover it for this share of the time that they cover a typical object's cell."""
MIN_TRAFFIC = 0.3
"""The floor on a cell's traffic relative to a route's, so that an object's mask persists where none has been."""
EDGE_SIZES = 0.5
"""The prior is evaluated for bodies that are at least this far inside the picture's edge, in object sizes."""
STEP_DRAWS = 24
"""The number of steps that are drawn for each cell."""
MIN_BANDWIDTH_SIZES = 0.1
"""The floor on the paper's bandwidths of position, in typical object sizes, for a scene whose tracks are all level."""


def _travelling(tracks: Table, sides: Floats, cell: float) -> Bools:
    """Mark the rows of the tracks that move far enough to be real objects.

    `sides` is the longer side of each row's box, and `cell` the grid's, in pixels. A jump over a gap in a track is only
    the linker's guess, and does not count.
    """
    steps = tracks.groupby("track_id")[["x", "y", "time"]].diff()
    steps = steps[["x", "y"]].where(steps["time"] < GAP_STEPS * usual_step(tracks), 0)
    own = steps.assign(side=sides, walked=length(steps.to_numpy())).groupby(tracks["track_id"])
    journey = length(own[["x", "y"]].transform("sum").to_numpy())
    least = np.maximum(MIN_JOURNEY_SIZES * own["side"].transform("median").to_numpy(), MIN_JOURNEY_CELLS * cell)
    return journey > np.where(journey > MIN_STRAIGHTNESS * own["walked"].transform("sum").to_numpy(), least / 2, least)


def expectation(scene: Scene, prior: MotionPrior, period: float, seed: int = 0) -> ForegroundExpectation:
    """Map where moving objects' bodies are, and how they move in one frame, which lasts `period` seconds."""
    perspective = scene.perspective
    tracks = scene.tracks
    grid = Grid.over(scene.layout.extent, 0, MAX_GRID_CELLS)
    boxes = boxes_of(tracks) if has_boxes(tracks) else perspective.boxes(points_of(tracks))
    boxes = boxes[_travelling(tracks, boxes[:, 2:].max(1), grid.cell)]
    # Summed-area trick: mark each box's corners, then integrate.
    marks = np.zeros((grid.rows + 1, grid.columns + 1))
    last = (grid.columns, grid.rows)
    low = np.clip(np.floor(grid.coordinates(boxes[:, :2]) + 0.5), 0, last).astype(int)
    high = np.clip(np.ceil(grid.coordinates(boxes[:, :2] + boxes[:, 2:]) + 0.5), 0, last).astype(int)
    for xs, ys, sign in ((low, low, 1), (high, low, -1), (low, high, -1), (high, high, 1)):
        np.add.at(marks, (ys[:, 1], xs[:, 0]), sign)
    seconds = float(tracks.groupby("clip")["time"].agg(np.ptp).sum()) + period
    presence = marks.cumsum(0).cumsum(1)[:-1, :-1] * usual_step(tracks) / seconds
    on_a_route = ROUTE_SHARE * np.average(presence, weights=presence + TINY)
    traffic = np.clip((presence + TINY) / (on_a_route + TINY), MIN_TRAFFIC, 1)
    return ForegroundExpectation(grid, np.minimum(presence, 1), traffic, _steps(scene, prior, grid, period, seed))


def _steps(scene: Scene, prior: MotionPrior, grid: Grid, period: float, seed: int) -> Floats:
    """Draw one frame's steps for a body centred on each cell. Shape: (cells, draws, 2)."""
    perspective = scene.perspective
    extent = scene.layout.extent
    states = perspective.states(perspective.ground(grid.centres()))
    # A box that the picture's edge cuts off seems to stall, so the nearest whole box is used in its place.
    margins = states.size[:, None] * (perspective.aspect / 2 + EDGE_SIZES, EDGE_SIZES)
    lowest = extent[:2] + margins + states.size[:, None] * (0, 1 - EDGE_SIZES)
    states = replace(
        states, position=np.minimum(np.maximum(states.position, lowest), extent[:2] + extent[2:] - margins)
    )
    step = prior.predict(states, np.full(len(grid), period))
    rng = np.random.default_rng(seed)
    return np.stack([step.sample(rng) - states.position for _ in range(STEP_DRAWS)], 1)


def transition_density(scene: Scene, period: float, threshold: float) -> TransitionDensity | None:
    """Restate the `kde` prior's samples in the paper's variables, with rule-of-thumb bandwidths. None if it has none.

    `period` is the seconds between frames, and `threshold` is passed on to the pooling.
    """
    kde = cast(KdePrior, scene.prior("kde"))
    if not len(kde.paces):
        return None
    starts = kde.contexts[:, POSITION].astype(float)
    durations = np.exp(kde.contexts[:, LOG_DURATION])
    ends = starts + kde.paces * (durations * scene.perspective.size(starts))[:, None]
    samples = np.column_stack([scene.perspective.body(starts), scene.perspective.body(ends), durations])
    floors = np.r_[np.full(4, MIN_BANDWIDTH_SIZES * kde.size), period]
    bandwidths = np.maximum(rule_of_thumb_rate(len(samples)) * samples.std(0), floors)
    weights = kde.weights / kde.weights.sum(dtype=float)
    return TransitionDensity(samples, weights, bandwidths, kde.settings.horizon, period, threshold)
