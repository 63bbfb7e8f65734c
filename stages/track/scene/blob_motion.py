"""Telling the blobs of moving objects, which travel steadily, from those of leaves and flicker, which only stir."""

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints, length
from ...core.boxes import corners
from ...core.grid import sums_around
from .detections import DetectionArrays
from .rate_maps import MapDomain
from .tracklets import Tracklets

FLICKER_SECONDS = 0.21
"""A dropout of less than this many seconds does not break a tracklet."""
FLICKER_STEPS = 2.5
"""A dropout of less than this many steps does not break a tracklet either, whatever the frame rate."""
MIN_BLOB_TRAVEL_SIZES = 0.4
"""A tracklet of blobs that travels fewer object sizes than this is a flicker, or a ghost in the background model."""
STEADY_SECONDS = 0.25
"""A detection's velocities before and after are measured over this many seconds."""
SWERVE_SHARE = 0.35
"""A detection is steady if its velocities before and after differ by less than this share of their sum."""
RESTING_SPEED = 0.15
"""A detection that is slower than this many object sizes per second is no evidence about its place."""
NEAR_CELLS = 1.5
"""A place's steady share is averaged under a Gaussian with this standard deviation, in map cells."""
STEADY_PRIOR_COUNT = 2.0
"""A place's steady share is shrunk towards `MIN_ROUTE_SHARE` with the weight of this many observations."""
ROUTE_QUANTILE = 0.9
"""The steady share of the scene's routes is this quantile of the shares at the steady detections' places."""
MIN_ROUTE_SHARE = 0.2
"""On a route, at least this share of the detections is steady. Leaves reach a quarter of that by chance."""
FULL_CONFIDENCE_SHARE = 0.45
"""Blobs keep their full confidence at a place whose steady share is at least this fraction of the routes'."""


def rigid_travel(detections: DetectionArrays, labels: Ints, usual_height: float) -> Floats:
    """Return how far each tracklet's box moves as a whole, in object sizes.

    Opposite sides must move together, so swelling and flickering do not count. Nor does a jump across a gap.
    """
    before = Tracklets.of(labels).before
    sides = corners(detections.boxes)
    is_seen = (before >= 0) & (
        detections.times - detections.times[before] < np.maximum(FLICKER_SECONDS, FLICKER_STEPS * detections.steps)
    )
    paths = pd.DataFrame((sides - sides[before]) * is_seen[:, None]).groupby(labels).cumsum().to_numpy()
    near, far = paths[:, :2], paths[:, 2:]
    whole = pd.DataFrame(np.clip(near, np.minimum(far, 0), np.maximum(far, 0))).groupby(labels)
    sizes = np.bincount(labels, detections.sizes) / np.bincount(labels)
    return length((whole.max() - whole.min()).to_numpy()) / np.maximum(sizes, usual_height / 2)


def blob_confidence_map(domain: MapDomain, detections: DetectionArrays, labels: Ints) -> Floats:
    """Return maps of a factor from 0 to 1 on a blob's confidence, which is high where things move steadily."""
    steps = max(round(STEADY_SECONDS / detections.usual_step), 1)
    states = pd.DataFrame(np.column_stack([detections.places, detections.times]))
    changes = (states.groupby(labels).shift(each) - states for each in (steps, -steps))
    before, after = (each.to_numpy()[:, :2] / each.to_numpy()[:, 2:] for each in changes)
    is_resting = length(before) + length(after) < 2 * RESTING_SPEED * detections.sizes
    is_steady = (length(after - before) < SWERVE_SHARE * length(after + before)) & ~is_resting
    cells = domain.cells(detections.places, detections.times)
    weights = ~is_resting * np.minimum(detections.steps / (2 * STEADY_SECONDS), 1)
    steady, moving = (
        sums_around(domain.histogram(cells, each).sum(0), NEAR_CELLS) for each in (weights * is_steady, weights)
    )
    shares = domain.flat(1.0) * (steady + STEADY_PRIOR_COUNT * MIN_ROUTE_SHARE) / (moving + STEADY_PRIOR_COUNT)
    on_routes = np.quantile(np.r_[cells.read(shares)[is_steady], 0], ROUTE_QUANTILE)
    return np.minimum(shares / (FULL_CONFIDENCE_SHARE * max(on_routes, MIN_ROUTE_SHARE)), 1)
