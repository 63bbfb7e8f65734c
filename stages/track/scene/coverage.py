"""Saying when and where most of the confident detections ended in no track."""

import numpy as np
import scipy

from ...core.arrays import TINY, Bools, Floats, run_edges
from ...core.table import Table, points_of

CONFIDENT = 0.7
"""A detection is confident if it has this calibrated chance of being an object, however low its score."""
LEAST_DETECTIONS, LEAST_SHARE = 20, 0.005
"""Fewer lost detections than that, or at one place than this share of all, are not worth a warning."""
PERIOD_SECONDS, MOST_PERIODS = 10.0, 2000
REGIONS = 6
"""Along each side of the view."""
MOST_LISTED = 3


def coverage_warnings(detections: Table, confident: Bools, tracked: Bools) -> tuple[str, ...]:
    lost = ~tracked[confident]
    if lost.sum() < LEAST_DETECTIONS:
        return ()
    times = detections["time"].to_numpy()[confident]
    points = points_of(detections)[confident]
    found = _lost_stretches(times, lost)
    rest = ~np.any([np.zeros(len(lost), bool), *found], 0)
    found += _lost_places(points, lost, rest)
    found = sorted(found, key=lambda among: -(among & lost).sum())
    if not found:
        return ()
    listed = "; ".join(_describe(times, points, among, lost) for among in found[:MOST_LISTED])
    more = f"; and in {len(found) - MOST_LISTED} more" if len(found) > MOST_LISTED else ""
    return (f"most confident detections ended in no track, so counts there are too low: {listed}{more}.",)


def _lost_stretches(times: Floats, lost: Bools) -> list[Bools]:
    """Runs of periods in each of which most were lost."""
    period = max(PERIOD_SECONDS, np.ptp(times) / MOST_PERIODS)
    periods = np.unique((times - times[0]) // period, return_inverse=True)[1]
    bad = (np.bincount(periods, lost) > np.bincount(periods) / 2)[periods]
    edges = run_edges(bad)
    numbers = np.arange(len(times))
    counts = np.add.reduceat(lost, edges[:-1], dtype=np.int64)
    chosen = np.flatnonzero(bad[edges[:-1]] & (counts >= LEAST_DETECTIONS))
    return [(numbers >= edges[run]) & (numbers < edges[run + 1]) for run in chosen]


def _lost_places(points: Floats, lost: Bools, among: Bools) -> list[Bools]:
    """Groups of neighbouring regions in each of which most were lost."""
    shares = (points - points.min(0)) / np.maximum(np.ptp(points, axis=0), TINY)
    regions = np.minimum(REGIONS * shares, REGIONS - 1).astype(np.int64) @ (1, REGIONS)
    counts, losses = (np.bincount(regions, each, REGIONS**2) for each in (among, among & lost))
    groups, count = scipy.ndimage.label((losses > counts / 2).reshape(REGIONS, REGIONS))
    found = [among & (groups.ravel()[regions] == group + 1) for group in range(count)]
    return [each for each in found if (each & lost).sum() >= max(LEAST_DETECTIONS, LEAST_SHARE * len(lost))]


def _describe(times: Floats, points: Floats, among: Bools, lost: Bools) -> str:
    gone = among & lost
    (left, top), (right, bottom) = np.quantile(points[gone], [0.02, 0.98], axis=0)
    when = f"from {times[gone].min():.1f} s to {times[gone].max():.1f} s"
    return f"{gone.sum():,} of {among.sum():,} {when}, at x {left:.4g} to {right:.4g} and y {top:.4g} to {bottom:.4g}"
