"""Warnings of when and where most of the confident detections ended in no track."""

import numpy as np
import scipy

from ...core.arrays import TINY, Bools, Floats, run_edges
from ...core.table import Table, points_of

CONFIDENT = 0.7
"""A detection is confident if it has this calibrated probability of being an object, however low its score."""
MIN_LOST_DETECTIONS = 20
"""A time or a place is reported only if it lost at least this many confident detections."""
MIN_LOST_SHARE = 0.005
"""A place is reported only if it lost at least this share of all the confident detections."""
PERIOD_SECONDS = 10.0
"""Losses are counted in periods of at least this many seconds."""
MAX_PERIODS = 2000
"""Periods are lengthened so that a recording has about this many at most."""
REGIONS = 6
"""Losses are counted on a grid with this many regions along each side."""
MAX_LISTED = 3
"""The warning describes at most this many times and places, the worst first."""


def coverage_warnings(detections: Table, confident: Bools, tracked: Bools) -> tuple[str, ...]:
    """Return one warning if most `confident` detections of some time or place are not `tracked`, and else none."""
    lost = ~tracked[confident]
    if lost.sum() < MIN_LOST_DETECTIONS:
        return ()
    times = detections["time"].to_numpy()[confident]
    points = points_of(detections)[confident]
    found = _lost_stretches(times, lost)
    rest = ~np.any([np.zeros(len(lost), bool), *found], 0)
    found += _lost_places(points, lost, rest)
    found = sorted(found, key=lambda among: -(among & lost).sum())
    if not found:
        return ()
    listed = "; ".join(_describe(times, points, among, lost) for among in found[:MAX_LISTED])
    more = f"; and in {len(found) - MAX_LISTED} more" if len(found) > MAX_LISTED else ""
    return (f"most confident detections ended in no track, so counts there are too low: {listed}{more}.",)


def _lost_stretches(times: Floats, lost: Bools) -> list[Bools]:
    """Return a mask of the detections for each run of periods in which most were lost."""
    period = max(PERIOD_SECONDS, np.ptp(times) / MAX_PERIODS)
    periods = np.unique((times - times[0]) // period, return_inverse=True)[1]
    bad = (np.bincount(periods, lost) > np.bincount(periods) / 2)[periods]
    edges = run_edges(bad)
    numbers = np.arange(len(times))
    counts = np.add.reduceat(lost, edges[:-1], dtype=np.int64)
    chosen = np.flatnonzero(bad[edges[:-1]] & (counts >= MIN_LOST_DETECTIONS))
    return [(numbers >= edges[run]) & (numbers < edges[run + 1]) for run in chosen]


def _lost_places(points: Floats, lost: Bools, among: Bools) -> list[Bools]:
    """Return a mask for each connected group of regions in which most of the detections in `among` were lost."""
    shares = (points - points.min(0)) / np.maximum(np.ptp(points, axis=0), TINY)
    regions = np.minimum(REGIONS * shares, REGIONS - 1).astype(np.int64) @ (1, REGIONS)
    counts, losses = (np.bincount(regions, each, REGIONS**2) for each in (among, among & lost))
    groups, count = scipy.ndimage.label((losses > counts / 2).reshape(REGIONS, REGIONS))
    found = [among & (groups.ravel()[regions] == group + 1) for group in range(count)]
    return [each for each in found if (each & lost).sum() >= max(MIN_LOST_DETECTIONS, MIN_LOST_SHARE * len(lost))]


def _describe(times: Floats, points: Floats, among: Bools, lost: Bools) -> str:
    gone = among & lost
    (left, top), (right, bottom) = np.quantile(points[gone], [0.02, 0.98], axis=0)
    when = f"from {times[gone].min():.1f} s to {times[gone].max():.1f} s"
    return f"{gone.sum():,} of {among.sum():,} {when}, at x {left:.4g} to {right:.4g} and y {top:.4g} to {bottom:.4g}"
