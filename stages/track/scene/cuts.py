"""Finding the links at which a tracklet may have switched objects, so that they can be cut and matched again."""

import numpy as np

from ...core.arrays import GOLDEN, Bools, Floats, Ints
from ...core.kernels import kernel
from ..kalman import state_of
from .bridges import FilteredDetections
from .detections import DetectionArrays
from .tracklets import Tracklets

SEGMENT_SECONDS = 0.5
"""Each tracklet is split into segments of this many seconds, and each segment's worst link may be cut."""
MIN_SEGMENT_STEPS = 2
"""A segment is at least this many steps long, whatever the frame rate."""
CUT_SHARE = 1 / 3
"""This share of the segments' worst links is cut."""


def at_meetings(detections: DetectionArrays, tracklets: Tracklets, overlaps: tuple[Ints, Ints], real: Bools) -> Bools:
    """Mark the detections after which a tracklet passes through the box where another is lost or found.

    Two objects that meet often give one box, and either may be the one that goes on. `overlaps` are the pairs of
    detections in consecutive frames whose boxes overlap. Only a tracklet whose detections are marked `real` causes a
    cut.
    """
    earlier, later = overlaps
    is_lost = (tracklets.after < 0) | detections.before_gaps(tracklets)
    is_found = (tracklets.before < 0) | is_lost[tracklets.before]
    cuts = np.zeros(len(detections), bool)
    passing = tracklets.before[later[(is_lost & real)[earlier]]]
    cuts[passing[passing >= 0]] = True
    cuts[earlier[(is_found & real)[later]]] = True
    return cuts


def at_large_residuals(filtered: FilteredDetections, tracklets: Tracklets, sweep: int) -> Bools:
    """Mark the tails of the links at which the forward and the backward filter disagree most.

    Each `sweep` shifts the segments' boundaries, so that successive sweeps cut different links.
    """
    detections = filtered.detections
    tails = np.flatnonzero((tracklets.after >= 0) & ~detections.before_gaps(tracklets))
    heads = tracklets.after[tails]
    residuals = np.zeros(len(detections))
    residuals[tails] = _forward_backward_residuals(
        filtered.past.states, filtered.future.states, detections.times, tails, heads
    )
    residuals[tails] *= filtered.past.levels[tails] + filtered.future.levels[heads]
    spacings = np.maximum(np.rint(SEGMENT_SECONDS / detections.steps + 0.1), MIN_SEGMENT_STEPS)
    segments = np.floor(np.cumsum(np.diff(detections.ticks, prepend=detections.ticks[0]) / spacings) + GOLDEN * sweep)
    is_worst = _worst_of_segments(residuals, segments, tracklets.before) & (residuals > 0)
    return is_worst & (residuals >= np.quantile(np.r_[residuals[is_worst], 0], 1 - CUT_SHARE))


@kernel
def _forward_backward_residuals(past: Floats, future: Floats, times: Floats, tails: Ints, heads: Ints) -> Floats:
    """Return each link's summed squared z-scores between the two filters' positions and velocities.

    The backward filter's velocity has the opposite sign.
    """
    squares = np.zeros(len(tails))
    for i in range(len(tails)):
        gap = times[heads[i]] - times[tails[i]]
        for channel in range(past.shape[1]):
            a, b = state_of(past, tails[i], channel), state_of(future, heads[i], channel)
            past_weight = b.vv / (a.vv + b.vv)
            error = b.p - a.p - (past_weight * a.v - (1 - past_weight) * b.v) * gap
            squares[i] += error**2 / (a.pp + b.pp + past_weight * a.vv * gap**2) + (a.v + b.v) ** 2 / (a.vv + b.vv)
    return squares


@kernel
def _worst_of_segments(residuals: Floats, segments: Floats, before: Ints) -> Bools:
    """Mark the detection with the greatest residual in each segment of each tracklet."""
    is_worst = np.zeros(len(residuals), np.bool_)
    worst_so_far = np.arange(len(residuals))
    for row in range(len(residuals)):
        if before[row] >= 0 and segments[before[row]] == segments[row]:
            rival = worst_so_far[before[row]]
            is_worst[rival] = False
            if residuals[rival] >= residuals[row]:
                worst_so_far[row] = rival
        is_worst[worst_so_far[row]] = True
    return is_worst
