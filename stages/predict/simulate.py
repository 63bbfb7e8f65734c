"""Simulates paths by sampling one step after another from any prior."""

import numpy as np
from pydantic import Field

from ..core.arrays import Floats
from ..core.boxes import point_clearance
from ..core.perspective import Perspective
from ..core.prior import TRAIL_POINTS, MotionPrior, States, batches
from ..core.settings import Settings
from ..core.table import Table, make_table
from ..learn.priors.pool import PooledPrior
from ..learn.priors.registry import PriorName
from ..learn.scene import Scene
from .metropolis import Particles


class SimulateSettings(Settings):
    """The settings of `simulate`."""

    prior: PriorName = "auto"
    """The motion prior that the paths are sampled from. `map` uses it too."""
    count: int = Field(50, ge=1, le=100_000)
    """The number of paths. With --from, this many start from each point."""
    step: float = Field(0.5, ge=0.01)
    """The seconds between a path's points. Longer steps are quicker to sample, and follow bends less closely."""
    seconds: float = Field(60.0, gt=0, le=3600)
    """The greatest duration of a path, in seconds."""


def path_prior(scene: Scene, name: str) -> MotionPrior:
    """Return the named prior in the form that suits sampling whole paths."""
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
    """Sample a path of `steps` steps of `step` seconds from each state. Shape: (states, steps + 1, 2).

    Given `bounds`, a path is NaN after it first leaves them. Each step is an exact draw, unless there are
    Metropolis-Hastings `particles` to take it from.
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


def path_table(paths: Floats, step: float, perspective: Perspective) -> Table:
    """Convert paths to a table of tracks that each start at time 0, with the expected boxes if the scene has boxes."""
    rows, columns = np.nonzero(np.isfinite(paths[..., 0]))
    points = paths[rows, columns]
    boxes = perspective.boxes(points) if perspective.aspect else None
    return make_table(columns, columns * step, points=points, boxes=boxes, track_id=rows + 1)
