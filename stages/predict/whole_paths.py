"""Simulated paths that begin and end where the scene's own tracks did."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import TINY, Bools, Floats, Ints
from ..core.boxes import point_clearance
from ..core.mixture import mahalanobis_squared
from ..learn.layout import Layout, Zones

TRODDEN_SECONDS = 0.3
"""Seconds that objects must have spent around a place."""
ENTRY_DEVIATIONS = 3
EXIT_DEVIATIONS = 2
"""The Mahalanobis distances within which a point is at an entry, or an exit."""
LEAST_PATH_SECONDS = 3
"""A younger path does not end at an exit by chance, since it may have entered there."""
OVERSHOOT_SECONDS = 3
"""A path that leaves the view is cut back by at most this long, to where tracks ended."""
LEAST_ENDS = 0.5
"""A path may end at a place if at least this many of the scene's tracks ended around it."""
MOST_DRAWS = 4


def whole_paths(
    draw: Callable[[Ints], Floats],
    count: int,
    layout: Layout,
    step: float,
    least_seconds: float,
    redraw: bool,
    rng: np.random.Generator,
) -> Floats:
    """So many paths, each ended as the scene's tracks were. `draw` gives the paths with the numbers that it is given.

    With `redraw`, a path that strays off the ground, or leaves where no track did or within `least_seconds`, is drawn
    again a few times. Shape: (count, steps + 1, 2), with NaN after a path's end.
    """

    def ended(numbers: Ints) -> tuple[Floats, Bools]:
        drawn = _end_off_the_ground(draw(numbers), layout) if redraw else draw(numbers)
        last, is_stray = _last_points(drawn, layout, step, least_seconds, rng)
        return np.where((np.arange(drawn.shape[1]) > last[:, None])[..., None], np.nan, drawn), is_stray

    paths, is_stray = ended(np.arange(count))
    for _ in range(MOST_DRAWS - 1 if redraw and len(layout.ends) else 0):
        if len(strays := np.flatnonzero(is_stray)):
            paths[strays], is_stray[strays] = ended(strays)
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


def _last_points(
    paths: Floats, layout: Layout, step: float, least_seconds: float, rng: np.random.Generator
) -> tuple[Ints, Bools]:
    """The index at which each path ends, and whether it left the view without passing a place where tracks end.

    Within a learned exit, a path ends as often as tracks did there. One that runs on out of the view is cut back to the
    point of its last seconds around which most tracks ended.
    """
    is_drawn, ages = np.isfinite(paths[..., 0]), step * np.arange(paths.shape[1])
    points = paths[is_drawn]
    ends, rates = np.zeros((2, *is_drawn.shape))
    ends[is_drawn] = layout.nearby(layout.grid.histogram(layout.ends) * layout.sampling, points)
    ends[is_drawn] *= point_clearance(layout.extent, points) >= 0
    at_exit = _within(layout.exits, points, EXIT_DEVIATIONS)
    rates[is_drawn] = at_exit * ends[is_drawn] / (layout.nearby(layout.seen, points) + 1)
    stops = (ages > LEAST_PATH_SECONDS) & (rng.random(rates.shape) > np.exp(-rates * step))
    last = is_drawn.sum(1) - 1
    ends *= (ages >= max(least_seconds, step)) & (ages >= ages[last, None] - OVERSHOOT_SECONDS)
    has_left, has_end = ~is_drawn[:, -1] & ~stops.any(1), ends.max(1) >= LEAST_ENDS
    return np.select([stops.any(1), has_left & has_end], [stops.argmax(1), ends.argmax(1)], last), has_left & ~has_end


def _end_off_the_ground(paths: Floats, layout: Layout) -> Floats:
    """A path ends on straying from where objects have been, as constant velocity would take it up a wall."""
    trodden = layout.nearby(layout.seen + layout.unseen, np.nan_to_num(paths)) > TRODDEN_SECONDS
    strays = np.logical_or.accumulate(trodden, 1) & ~trodden
    return np.where(np.logical_or.accumulate(strays, 1)[..., None], np.nan, paths)
