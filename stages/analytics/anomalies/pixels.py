"""Findings from the pictures: interest points that move, or look, unlike any at their place."""

import numpy as np
import pandas as pd

from ...core.arrays import Array, Arrays, Floats, Ints
from ...core.perspective import Perspective
from ...core.table import Table
from ...extract.edges import Glimpses
from ...learn.agreement import EPISODE_SECONDS
from ...learn.appearance import NormalAppearance
from ...learn.normality import PixelNormality, tracklet_motion, tracklet_owners
from ..intervals import HOUR
from .settings import AnomalySettings
from .thresholds import TAIL_SHARE, threshold

LEAST_MOTION_THRESHOLD = 1.0
LEVEL_MARGIN = 1.6
"""For a scene that holds only the level of its learning footage, and no peaks."""
LEAST_APPEARANCE_SPACINGS = 3.0


def _threshold(peaks: Floats, share: float, settings: AnomalySettings) -> float:
    """The peaks are of successive stretches. High ones come in runs, and a run is only one event."""
    is_high = peaks > np.quantile(peaks, 1 - TAIL_SHARE) if len(peaks) else peaks > 0
    run_length = max(is_high.sum() / max((np.diff(is_high, prepend=False) & is_high).sum(), 1), 1)
    return threshold(peaks, len(peaks) * EPISODE_SECONDS / HOUR, share * run_length, settings)


def _findings(
    times: Floats, starts: Floats, ends: Floats, points: Floats, velocities: Floats, scores: Floats, reasons: Array
) -> Table:
    reason = np.full(len(scores), "", object)
    reason[scores > 1] = reasons
    places = dict(zip(("x", "y", "vx", "vy"), np.hstack([points, velocities]).T))
    return pd.DataFrame({"time": times, "start": starts, "end": ends, **places, "score": scores, "reason": reason})


def motion_findings(
    tracklets: Arrays, normality: PixelNormality, view: Perspective, share: float, settings: AnomalySettings
) -> Table:
    """A row for each tracklet, whose score holds from its `start` to its `end`."""
    points, paces = tracklet_motion(tracklets, normality.seconds, view)
    starts = tracklets["time"]
    owners = tracklet_owners(starts)
    if normality.peaks is None:
        limit = (settings.margin or LEVEL_MARGIN) * normality.tracklet_level
    else:
        limit = _threshold(normality.peaks, share, settings)
    scores = normality.tracklets.agreed_novelty(points, paces, starts, owners) / max(limit, LEAST_MOTION_THRESHOLD)
    odd = scores > 1
    reasons = normality.tracklets.reasons(points[odd], paces[odd], owners[odd])
    ends = starts + normality.seconds
    velocities = (tracklets["points"][:, -1] - tracklets["points"][:, 0]) / normality.seconds
    return _findings((starts + ends) / 2, starts, ends, view.ground(points), velocities, scores, reasons)


def appearance_findings(
    glimpses: Glimpses,
    source: str,
    normal: NormalAppearance,
    view: Perspective,
    share: float,
    settings: AnomalySettings,
) -> Table:
    """`source` is the recording's fingerprint, so that what was learned from it does not vouch for it."""
    limit = max(_threshold(normal.peaks[normal.peaks > 0], share, settings), LEAST_APPEARANCE_SPACINGS * normal.spacing)
    scores = normal.novelty(glimpses, source) / limit
    reasons = normal.reasons(glimpses.take(scores > 1), source)
    points = view.ground(glimpses.points)
    return _findings(glimpses.times, glimpses.starts, glimpses.ends, points, glimpses.velocities, scores, reasons)


def with_frames(findings: Table, frames: Ints, times: Floats) -> Table:
    return findings.assign(frame=frames[np.minimum(np.searchsorted(times, findings["time"]), len(frames) - 1)])
