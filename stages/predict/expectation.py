"""A scene's prior, spread over the objects' bodies for use per pixel."""

import numpy as np

from ..core.arrays import Bools, Floats, length
from ..core.expectation import Expectation
from ..core.grid import Grid
from ..core.prior import MotionPrior
from ..core.table import Table, boxes_of, has_boxes, points_of, usual_step
from ..learn.layout import GAP_STEPS
from ..learn.scene import Scene

LEAST_JOURNEY_SIZES = 3.0
"""In its own sizes. A track that gets no further may be a swaying branch; one that goes straight needs half."""
STRAIGHT = 0.7
"""The distance gained over the distance walked."""
LEAST_JOURNEY_CELLS = 8
MOST_CELLS = 48
"""Along the longer side of the grid."""


def _travelling(tracks: Table, sides: Floats, cell: float) -> Bools:
    """The rows of tracks that get somewhere. A leap over a gap is only the linker's guess, and does not count."""
    steps = tracks.groupby("track_id")[["x", "y", "time"]].diff()
    steps = steps[["x", "y"]].where(steps["time"] < GAP_STEPS * usual_step(tracks), 0)
    own = steps.assign(side=sides, walked=length(steps.to_numpy())).groupby(tracks["track_id"])
    journey = length(own[["x", "y"]].transform("sum").to_numpy())
    least = np.maximum(LEAST_JOURNEY_SIZES * own["side"].transform("median").to_numpy(), LEAST_JOURNEY_CELLS * cell)
    return journey > np.where(journey > STRAIGHT * own["walked"].transform("sum").to_numpy(), least / 2, least)


def expectation(scene: Scene, prior: MotionPrior, period: float) -> Expectation:
    """`period` is the seconds between frames."""
    view = scene.perspective
    tracks = scene.tracks
    grid = Grid.over(scene.layout.extent, 0, MOST_CELLS)
    boxes = boxes_of(tracks) if has_boxes(tracks) else view.boxes(points_of(tracks))
    boxes = boxes[_travelling(tracks, boxes[:, 2:].max(1), grid.cell)]
    # Summed-area trick: mark each box's corners, then integrate.
    marks = np.zeros((grid.rows + 1, grid.columns + 1))
    last = (grid.columns, grid.rows)
    low = np.clip(np.floor(grid.coordinates(boxes[:, :2]) + 0.5), 0, last).astype(int)
    high = np.clip(np.ceil(grid.coordinates(boxes[:, :2] + boxes[:, 2:]) + 0.5), 0, last).astype(int)
    for xs, ys, sign in ((low, low, 1), (high, low, -1), (low, high, -1), (high, high, 1)):
        np.add.at(marks, (ys[:, 1], xs[:, 0]), sign)
    watched = float(tracks.groupby("clip")["time"].agg(np.ptp).sum()) + period
    presence = marks.cumsum(0).cumsum(1)[:-1, :-1] * usual_step(tracks) / watched
    states = view.states(view.ground(grid.centres()))
    step = prior.predict(states, np.full(len(grid), period))
    spread = np.sqrt(np.trace(step.covariance(), axis1=1, axis2=2) / 2)
    shift = (step.mean() - states.position).reshape(*grid.shape, 2)
    return Expectation(grid, np.minimum(presence, 1), shift, float(np.average(spread, weights=presence.ravel() + 1e-9)))
