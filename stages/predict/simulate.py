"""Paths by sequential sampling, from any prior."""

import numpy as np
from pydantic import Field

from ..core.arrays import TINY, Bools, Floats
from ..core.boxes import point_clearance
from ..core.mixture import mahalanobis_squared
from ..core.perspective import Perspective
from ..core.prior import TRAIL_POINTS, MotionPrior, States, batches
from ..core.settings import Settings
from ..core.table import Table, make_table
from ..learn.layout import Layout, Zones
from ..learn.priors.pool import PooledPrior
from ..learn.priors.registry import PriorName
from ..learn.scene import Scene
from .metropolis import Particles

TRODDEN_SECONDS = 0.3
"""Seconds that objects must have spent around a place."""
ENTRY_DEVIATIONS = 3
EXIT_DEVIATIONS = 2
"""The Mahalanobis distances within which a point is at an entry, or an exit."""
LEAST_PATH_SECONDS = 3
"""A younger path does not end at an exit, since it may have entered there."""


class SimulateSettings(Settings):
    """`simulate`."""

    prior: PriorName = "auto"
    """The motion prior; also that of `map`."""
    count: int = Field(50, ge=1, le=100_000)
    """Paths; with --from, from each point."""
    step: float = Field(0.5, ge=0.01)
    """Seconds between a path's points."""
    seconds: float = Field(60.0, gt=0, le=3600)
    """The longest path."""


def path_prior(scene: Scene, name: str) -> MotionPrior:
    prior = scene.prior(name)
    return prior.for_paths() if isinstance(prior, PooledPrior) else prior


def sample_paths(
    prior: MotionPrior,
    perspective: Perspective,
    states: States,
    step: float,
    steps: int,
    rng: np.random.Generator,
    bounds: Floats | None = None,
    particles: Particles | None = None,
) -> Floats:
    """Shape (states, steps + 1, 2). Given bounds, a path is NaN after it first leaves them.

    Each step is an exact draw, unless there are Metropolis-Hastings particles to take it from.
    """
    paths = np.full((len(states), steps + 1, 2), np.nan)
    paths[:, 0] = states.position
    for part in batches(len(states)):
        rows = np.arange(len(states))[part]
        now = states[part]
        for index in range(1, steps + 1):
            if not len(rows):
                break
            mixture = prior.predict(now, np.full(len(rows), step))
            paths[rows, index] = here = (
                particles.advance(rows, now.position, mixture) if particles else mixture.sample(rng)
            )
            trail = paths[rows, index + 1 - TRAIL_POINTS : index + 1] if index + 1 >= TRAIL_POINTS else None
            velocity = (here - now.position) / step
            now = States(here, velocity, perspective.size(here), now.time + step, trail, step * (TRAIL_POINTS - 1))
            if bounds is not None:
                within = point_clearance(bounds, here) > -now.size / 2
                rows = rows[within]
                now = now[within]
    return paths


def entry_points(layout: Layout, count: int, rng: np.random.Generator) -> Floats:
    """Where tracks began at the learned entries; with no entries, anywhere that objects were seen."""
    at_entry = _within(layout.entries, layout.starts, ENTRY_DEVIATIONS)
    if at_entry.any():
        return rng.choice(layout.starts[at_entry], count)
    weights = layout.seen.ravel() + TINY
    return rng.choice(layout.grid.centres(), count, p=weights / weights.sum())


def _within(zones: Zones, points: Floats, deviations: float) -> Bools:
    squares = mahalanobis_squared(points[:, None] - zones.centres, zones.covariances)
    return squares.min(1, initial=np.inf) < deviations**2


def end_at_exits(paths: Floats, layout: Layout, step: float, rng: np.random.Generator) -> Floats:
    """Within a learned exit, a path ends as often as tracks did there."""
    rows, columns = np.nonzero(np.isfinite(paths[..., 0]))
    points = paths[rows, columns]
    at_exit = _within(layout.exits, points, EXIT_DEVIATIONS)
    rate = layout.nearby(layout.grid.histogram(layout.ends) * layout.sampling, points) / (
        layout.nearby(layout.seen, points) + 1
    )
    ends = np.zeros(paths.shape[:2], bool)
    ends[rows, columns] = (
        at_exit & (columns * step > LEAST_PATH_SECONDS) & (rng.random(len(rows)) > np.exp(-rate * step))
    )
    return np.where((np.cumsum(ends, 1) - ends > 0)[..., None], np.nan, paths)


def end_off_the_ground(paths: Floats, layout: Layout) -> Floats:
    """A path ends on straying from where objects have been, as constant velocity would take it up a wall."""
    trodden = layout.nearby(layout.seen + layout.unseen, np.nan_to_num(paths)) > TRODDEN_SECONDS
    strays = np.logical_or.accumulate(trodden, 1) & ~trodden
    return np.where(np.logical_or.accumulate(strays, 1)[..., None], np.nan, paths)


def path_table(paths: Floats, step: float, perspective: Perspective) -> Table:
    """As ordinary tracks, each from time 0, with the expected box where the scene has boxes."""
    rows, columns = np.nonzero(np.isfinite(paths[..., 0]))
    points = paths[rows, columns]
    boxes = perspective.boxes(points) if perspective.aspect else None
    return make_table(columns, columns * step, points=points, boxes=boxes, track_id=rows + 1)
