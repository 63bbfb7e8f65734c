"""Maps on the layout's grid. The marginals and the reach are Figs. 2, 3 and 5 of Saleemi, Shafique and Shah."""

import numpy as np
import scipy

from ..core.arrays import LEAST_DENSITY, Floats
from ..core.prior import MotionPrior
from ..learn.layout import Layout
from ..learn.priors.kde import LOG_DURATION, PLACE, POSITION, KdePrior

DURATIONS = 12
MOST_BLUR_SIZES = 0.3


def marginal(kde: KdePrior, layout: Layout, arrivals: bool) -> Floats:
    """Each cell's share of all transitions that start there, or that arrive there."""
    points = kde.contexts[:, POSITION].astype(float)
    if arrivals:
        points = points + kde.paces * (np.exp(kde.contexts[:, LOG_DURATION]) * layout.perspective.size(points))[:, None]
    width = min(kde.bandwidths[0, PLACE], MOST_BLUR_SIZES) * kde.size / layout.grid.cell
    counts = scipy.ndimage.gaussian_filter(layout.grid.histogram(points, kde.weights), width)
    return counts / max(counts.sum(), LEAST_DENSITY)


def track_ends(layout: Layout, exits: bool) -> Floats:
    """Each cell's share of the tracks that began there, or that ended there, while the camera ran."""
    points = layout.ends if exits else layout.starts
    width = MOST_BLUR_SIZES * layout.perspective.typical / layout.grid.cell
    return scipy.ndimage.gaussian_filter(layout.grid.histogram(points), width) / max(len(points), 1)


def reach(prior: MotionPrior, layout: Layout, point: Floats, span: tuple[float, float]) -> Floats:
    """The chance that an object now at the point is in each cell, at a random moment of the span."""
    grid = layout.grid
    durations = span[0] + (span[1] - span[0]) * (np.arange(DURATIONS) + 0.5) / DURATIONS
    mixture = prior.predict(layout.perspective.states(np.tile(point, (DURATIONS, 1))), durations)
    mixture = mixture.widened(np.tile(np.eye(2) * grid.cell**2 / 3, (DURATIONS, 1, 1)))
    rows = grid.centres().reshape(*grid.shape, 1, 2)
    return np.array([np.exp(mixture.log_density(row)).mean(1) for row in rows]) * grid.cell**2
