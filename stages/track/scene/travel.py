"""Where the things that the foreground shows travel, as traffic does, and where they only stir, as leaves do."""

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints, length
from ...core.boxes import corners
from ...core.grid import sums_around
from .chains import Chains
from .rates import View
from .rows import Rows

FLICKER_SECONDS = 0.21
FLICKER_STEPS = 2.5
"""A miss that is no longer than those seconds, or than this many frames, does not break a tracklet."""
GHOST_SIZES = 0.4
"""A chain of blobs that travels less than this is the ghost of something that left, or a flicker."""
STEADY_SECONDS = 0.25
SWERVE_SHARE = 0.35
"""A row is steady if its velocities over those seconds before and after differ by less than this share of their sum."""
RESTING_SPEED = 0.15
"""In sizes per second. What rests says nothing of its place."""
NEAR_CELLS = 1.5
PRIOR_ROWS = 2.0
"""A place is judged by the rows within those cells of the map, and by this many more that are like a poor route's."""
ROUTE_QUANTILE = 0.9
"""The scene's routes are the places of this quantile of the steady rows, in order of how steady each place is."""
LEAST_ROUTE_SHARE = 0.2
"""On a route, at least this share of the rows are steady. Leaves reach a quarter of that by chance."""
AMPLE_SHARE = 0.45
"""No blob is doubted in a place that is this share as steady as the routes."""


def rigid_travel(rows: Rows, labels: Ints, usual_height: float) -> Floats:
    """How far each chain's boxes are seen to move whole, in sizes. To swell, flicker or leap a gap is no move."""
    before = Chains.of(labels).before
    sides = corners(rows.boxes)
    is_seen = (before >= 0) & (
        rows.times - rows.times[before] < np.maximum(FLICKER_SECONDS, FLICKER_STEPS * rows.steps)
    )
    paths = pd.DataFrame((sides - sides[before]) * is_seen[:, None]).groupby(labels).cumsum().to_numpy()
    near, far = paths[:, :2], paths[:, 2:]
    whole = pd.DataFrame(np.clip(near, np.minimum(far, 0), np.maximum(far, 0))).groupby(labels)
    sizes = np.bincount(labels, rows.sizes) / np.bincount(labels)
    return length((whole.max() - whole.min()).to_numpy()) / np.maximum(sizes, usual_height / 2)


def traffic_map(view: View, rows: Rows, labels: Ints) -> Floats:
    """How far a blob is believed at each place, from 0 to 1: as far as things there move steadily when they move."""
    steps = max(round(STEADY_SECONDS / rows.usual_step), 1)
    states = pd.DataFrame(np.column_stack([rows.places, rows.times]))
    changes = (states.groupby(labels).shift(each) - states for each in (steps, -steps))
    before, after = (each.to_numpy()[:, :2] / each.to_numpy()[:, 2:] for each in changes)
    is_resting = length(before) + length(after) < 2 * RESTING_SPEED * rows.sizes
    is_steady = (length(after - before) < SWERVE_SHARE * length(after + before)) & ~is_resting
    cells = view.cells(rows.places, rows.times)
    weights = ~is_resting * np.minimum(rows.steps / (2 * STEADY_SECONDS), 1)
    steady, moving = (
        sums_around(view.histogram(cells, each).sum(0), NEAR_CELLS) for each in (weights * is_steady, weights)
    )
    shares = view.flat(1.0) * (steady + PRIOR_ROWS * LEAST_ROUTE_SHARE) / (moving + PRIOR_ROWS)
    on_routes = np.quantile(np.r_[cells.read(shares)[is_steady], 0], ROUTE_QUANTILE)
    return np.minimum(shares / (AMPLE_SHARE * max(on_routes, LEAST_ROUTE_SHARE)), 1)
