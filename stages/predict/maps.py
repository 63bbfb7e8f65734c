"""Maps on the layout's grid. The marginals and the reach are Figs. 2, 3 and 5 of Saleemi, Shafique and Shah."""

import numpy as np
import scipy

from ..core.arrays import MIN_DENSITY, Floats
from ..core.prior import MotionPrior
from ..learn.layout import Layout
from ..learn.priors.kde import LOG_DURATION, PLACE, POSITION, KdePrior

REACH_DURATIONS = 12
"""The map of `reach` is averaged over this many durations."""
MAX_BLUR_SIZES = 0.3
"""Maps are smoothed by a Gaussian whose standard deviation is at most this many object sizes."""


def marginal(kde: KdePrior, layout: Layout, arrivals: bool) -> Floats:
    """Return each cell's share of the KDE's transitions that start there or, with `arrivals`, that end there."""
    points = kde.contexts[:, POSITION].astype(float)
    if arrivals:
        points = points + kde.paces * (np.exp(kde.contexts[:, LOG_DURATION]) * layout.perspective.size(points))[:, None]
    width = min(kde.bandwidths[0, PLACE], MAX_BLUR_SIZES) * kde.size / layout.grid.cell
    counts = scipy.ndimage.gaussian_filter(layout.grid.histogram(points, kde.weights), width)
    return counts / max(counts.sum(), MIN_DENSITY)


def track_ends(layout: Layout, exits: bool) -> Floats:
    """Return each cell's share of the track starts or, with `exits`, of the track ends that the layout holds."""
    points = layout.ends if exits else layout.starts
    width = MAX_BLUR_SIZES * layout.perspective.typical / layout.grid.cell
    return scipy.ndimage.gaussian_filter(layout.grid.histogram(points), width) / max(len(points), 1)


def reach(prior: MotionPrior, layout: Layout, point: Floats, span: tuple[float, float]) -> Floats:
    """Return the probability that an object now at `point` is in each cell, at a random time within `span` seconds."""
    grid = layout.grid
    durations = span[0] + (span[1] - span[0]) * (np.arange(REACH_DURATIONS) + 0.5) / REACH_DURATIONS
    mixture = prior.predict(layout.perspective.states(np.tile(point, (REACH_DURATIONS, 1))), durations)
    mixture = mixture.widened(np.tile(np.eye(2) * grid.cell**2 / 3, (REACH_DURATIONS, 1, 1)))
    rows = grid.centres().reshape(*grid.shape, 1, 2)
    return np.array([np.exp(mixture.log_density(row)).mean(1) for row in rows]) * grid.cell**2
