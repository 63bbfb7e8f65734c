"""Places where many points gather."""

import numpy as np
import scipy

from .arrays import Floats, Ints


def density_peaks(points: Floats, radii: Floats) -> Ints:
    """Label points by greedy density peaks: the densest free point takes all free points within its radius."""
    if not len(points):
        return np.zeros(0, np.int64)
    tree = scipy.spatial.KDTree(points)
    labels = np.full(len(points), -1)
    count = 0
    for seed in np.argsort(-tree.query_ball_point(points, radii / 2, return_length=True), kind="stable"):
        if labels[seed] < 0:
            near = np.array(tree.query_ball_point(points[seed], radii[seed]))
            labels[near[labels[near] < 0]] = count
            count += 1
    return labels
