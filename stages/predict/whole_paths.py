"""Simulated paths that begin and end where the scene's own tracks did."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import TINY, Bools, Floats, Ints
from ..core.boxes import point_clearance
from ..core.mixture import mahalanobis_squared
from ..learn.layout import Layout, Zones

MIN_VISITED_SECONDS = 0.3
"""A position counts as visited if objects have spent more than this time around it."""
ENTRY_DEVIATIONS = 3
"""A point is at an entry if it is within this Mahalanobis distance of one."""
EXIT_DEVIATIONS = 2
"""A point is at an exit if it is within this Mahalanobis distance of one."""
MIN_PATH_SECONDS = 3
"""A path does not stop at an exit until it has lasted this long, since it may have entered there."""
OVERSHOOT_SECONDS = 3
"""A path that leaves the picture is cut back by at most this time, to where tracks ended."""
MIN_NEARBY_ENDS = 0.5
"""A path may be cut back to a point if at least this many of the scene's tracks ended around that point."""
MAX_PATH_DRAWS = 4
"""A path is sampled at most this many times."""


def whole_paths(
    draw: Callable[[Ints], Floats],
    count: int,
    layout: Layout,
    step: float,
    least_seconds: float,
    redraw: bool,
    rng: np.random.Generator,
) -> Floats:
    """Sample `count` paths, and end each as the scene's tracks ended.

    `draw` samples the paths whose indices it is given. With `redraw`, a path that strays from the visited area, or
    leaves where no track did or within `least_seconds`, is sampled again a few times. Shape: (count, steps + 1, 2),
    with NaN after a path's end.
    """

    def ended(numbers: Ints) -> tuple[Floats, Bools]:
        drawn = _end_outside_visited(draw(numbers), layout) if redraw else draw(numbers)
        last, is_stray = _last_points(drawn, layout, step, least_seconds, rng)
        return np.where((np.arange(drawn.shape[1]) > last[:, None])[..., None], np.nan, drawn), is_stray

    paths, is_stray = ended(np.arange(count))
    for _ in range(MAX_PATH_DRAWS - 1 if redraw and len(layout.ends) else 0):
        if len(strays := np.flatnonzero(is_stray)):
            paths[strays], is_stray[strays] = ended(strays)
    return paths


def entry_points(layout: Layout, count: int, rng: np.random.Generator) -> Floats:
    """Sample `count` points where tracks began at the learned entries or, without entries, where objects were seen."""
    at_entry = _within(layout.entries, layout.starts, ENTRY_DEVIATIONS)
    if at_entry.any():
        return rng.choice(layout.starts[at_entry], count)
    weights = layout.seen.ravel() + TINY
    return rng.choice(layout.grid.centres(), count, p=weights / weights.sum())


def _within(zones: Zones, points: Floats, deviations: float) -> Bools:
    """Return whether each point is within a Mahalanobis distance of `deviations` from any of the `zones`."""
    squares = mahalanobis_squared(points[:, None] - zones.centres, zones.covariances)
    return squares.min(1, initial=np.inf) < deviations**2


def _last_points(
    paths: Floats, layout: Layout, step: float, least_seconds: float, rng: np.random.Generator
) -> tuple[Ints, Bools]:
    """Return the index at which each path ends, and whether it left the picture without passing where tracks end.

    Within a learned exit, a path stops at the rate at which tracks ended there. A path that runs out of the picture is
    cut back to the point of its last seconds around which most tracks ended.
    """
    is_drawn, ages = np.isfinite(paths[..., 0]), step * np.arange(paths.shape[1])
    points = paths[is_drawn]
    ends, rates = np.zeros((2, *is_drawn.shape))
    ends[is_drawn] = layout.nearby(layout.grid.histogram(layout.ends) * layout.sampling, points)
    ends[is_drawn] *= point_clearance(layout.extent, points) >= 0
    at_exit = _within(layout.exits, points, EXIT_DEVIATIONS)
    rates[is_drawn] = at_exit * ends[is_drawn] / (layout.nearby(layout.seen, points) + 1)
    stops = (ages > MIN_PATH_SECONDS) & (rng.random(rates.shape) > np.exp(-rates * step))
    last = is_drawn.sum(1) - 1
    ends *= (ages >= max(least_seconds, step)) & (ages >= ages[last, None] - OVERSHOOT_SECONDS)
    has_left, has_end = ~is_drawn[:, -1] & ~stops.any(1), ends.max(1) >= MIN_NEARBY_ENDS
    return np.select([stops.any(1), has_left & has_end], [stops.argmax(1), ends.argmax(1)], last), has_left & ~has_end


def _end_outside_visited(paths: Floats, layout: Layout) -> Floats:
    """End each path where it leaves the area that objects have visited. Constant velocity could take it up a wall."""
    is_visited = layout.nearby(layout.seen + layout.unseen, np.nan_to_num(paths)) > MIN_VISITED_SECONDS
    strays = np.logical_or.accumulate(is_visited, 1) & ~is_visited
    return np.where(np.logical_or.accumulate(strays, 1)[..., None], np.nan, paths)
