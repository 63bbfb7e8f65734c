"""Anomaly findings from the pixels: interest points whose motion or appearance is unlike any seen at their position."""

import numpy as np
import pandas as pd

from ...core.arrays import Array, Arrays, Floats, Ints
from ...core.perspective import Perspective
from ...core.table import Table
from ...extract.edges import EdgeSamples
from ...learn.agreement import EPISODE_SECONDS
from ...learn.appearance import NormalAppearance
from ...learn.normality import PixelNormality, tracklet_motion, tracklet_owners
from ..intervals import HOUR
from .settings import AnomalySettings
from .thresholds import TAIL_SHARE, threshold

MIN_MOTION_THRESHOLD = 1.0
"""The threshold on a tracklet's novelty is never lower than this."""
LEVEL_MARGIN = 1.6
"""For a scene that stores only a novelty level and no peaks, the default threshold is this multiple of that level."""
MIN_APPEARANCE_SPACINGS = 3.0
"""The threshold on appearance novelty is at least this multiple of the typical spacing of the training samples."""


def _threshold(peaks: Floats, share: float, settings: AnomalySettings) -> float:
    """Return the threshold for a cue that has this `share` of the false-alarm budget.

    `peaks` are the cue's maxima in successive stretches of normal footage. High peaks come in runs, and a run is only
    one event, so the budget is multiplied by the mean length of a run.
    """
    is_high = peaks > np.quantile(peaks, 1 - TAIL_SHARE) if len(peaks) else peaks > 0
    run_length = max(is_high.sum() / max((np.diff(is_high, prepend=False) & is_high).sum(), 1), 1)
    return threshold(peaks, len(peaks) * EPISODE_SECONDS / HOUR, share * run_length, settings)


def _findings(
    times: Floats, starts: Floats, ends: Floats, points: Floats, velocities: Floats, scores: Floats, reasons: Array
) -> Table:
    """Assemble a table of findings. `reasons` has an element only for each score above 1."""
    reason = np.full(len(scores), "", object)
    reason[scores > 1] = reasons
    places = dict(zip(("x", "y", "vx", "vy"), np.hstack([points, velocities]).T))
    return pd.DataFrame({"time": times, "start": starts, "end": ends, **places, "score": scores, "reason": reason})


def motion_findings(
    tracklets: Arrays, normality: PixelNormality, perspective: Perspective, share: float, settings: AnomalySettings
) -> Table:
    """Score the motion of each tracklet. A finding's score holds from its `start` to its `end`."""
    points, paces = tracklet_motion(tracklets, normality.seconds, perspective)
    starts = tracklets["time"]
    owners = tracklet_owners(starts)
    if normality.peaks is None:
        limit = (settings.margin or LEVEL_MARGIN) * normality.tracklet_level
    else:
        limit = _threshold(normality.peaks, share, settings)
    scores = normality.tracklets.agreed_novelty(points, paces, starts, owners) / max(limit, MIN_MOTION_THRESHOLD)
    is_anomalous = scores > 1
    reasons = normality.tracklets.reasons(points[is_anomalous], paces[is_anomalous], owners[is_anomalous])
    ends = starts + normality.seconds
    velocities = (tracklets["points"][:, -1] - tracklets["points"][:, 0]) / normality.seconds
    return _findings((starts + ends) / 2, starts, ends, perspective.ground(points), velocities, scores, reasons)


def appearance_findings(
    samples: EdgeSamples,
    source: str,
    normal: NormalAppearance,
    perspective: Perspective,
    share: float,
    settings: AnomalySettings,
) -> Table:
    """Score the appearance of each sample.

    `source` is the recording's fingerprint. It keeps a sample from being matched with itself in the training data.
    """
    limit = max(_threshold(normal.peaks[normal.peaks > 0], share, settings), MIN_APPEARANCE_SPACINGS * normal.spacing)
    scores = normal.novelty(samples, source) / limit
    reasons = normal.reasons(samples.take(scores > 1), source)
    points = perspective.ground(samples.points)
    return _findings(samples.times, samples.starts, samples.ends, points, samples.velocities, scores, reasons)


def with_frames(findings: Table, frames: Ints, times: Floats) -> Table:
    """Add the `frame` of each finding: the first of the `frames` whose time is not before the finding's."""
    return findings.assign(frame=frames[np.minimum(np.searchsorted(times, findings["time"]), len(frames) - 1)])
