"""Two effects of the picture's edge on a link: truncated boxes, and objects that have left.

A box that the edge truncates changes shape as no object does, which must not break its track. An object that goes out
of the picture has left, however much the next one to come in resembles it.
"""

import numpy as np

from ...core.arrays import Bools, Floats, Ints, length, ranges
from ...core.boxes import clearance, point_clearance, share_of_smaller
from ...core.footage import Size
from ..kalman import HEIGHT, VELOCITY, VELOCITY_VARIANCE, Estimates
from .bridges import FilteredDetections
from .detections import DetectionArrays

TRUNCATION_SIZES = 0.05
"""A box is truncated if it comes within this many object sizes of the edge."""
MIN_TRUNCATED_OVERLAP = 0.4
"""A truncated box may link to any box of the adjacent frame that overlaps more than this share of the smaller one."""
TRUNCATED_LOG_DENSITY = -3.0
"""The exponential of this is added to the motion's likelihood ratio for such a link."""
MAX_EXTRAPOLATION_SECONDS = 1.5
"""To test whether an object left during a gap, each end is extrapolated for half the gap, up to this many seconds."""
REENTRY_LOG_PROBABILITY = -12.0
"""The log probability that an object that left the picture comes back."""


def truncated_pairs(detections: DetectionArrays, tails: Ints, heads: Ints, picture: Size) -> tuple[Ints, Ints]:
    """Return the pairs of a tail and a head in consecutive frames of which at least one box is truncated.

    These need a search of their own, since the motion gate would reject them.
    """
    tail, head = ranges(
        *(np.searchsorted(detections.ticks[heads], detections.ticks[tails] + ahead) for ahead in (0.5, 1.5))
    )
    is_truncated = _are_truncated(detections, tails, picture)[tail] | _are_truncated(detections, heads, picture)[head]
    return tails[tail[is_truncated]], heads[head[is_truncated]]


def with_truncation(motion: Floats, filtered: FilteredDetections, tails: Ints, heads: Ints, picture: Size) -> Floats:
    """Return the links' `motion` log ratios, raised where a truncated box may have gone on in its direction."""
    detections = filtered.detections
    is_truncated = _are_truncated(detections, tails, picture) | _are_truncated(detections, heads, picture)
    truncated = np.flatnonzero(is_truncated & (detections.missed(tails, heads) == 0))
    tails, heads = tails[truncated], heads[truncated]
    turns_back = (_outward(filtered.past, tails) * _outward(filtered.future, heads)).sum(1) > 0
    overlaps = share_of_smaller(detections.boxes[tails], detections.boxes[heads]) > MIN_TRUNCATED_OVERLAP
    truncated = truncated[overlaps & ~turns_back]
    motion = motion.copy()
    motion[truncated] = np.logaddexp(motion[truncated], TRUNCATED_LOG_DENSITY)
    return motion


def log_reentry_penalties(filtered: FilteredDetections, tails: Ints, heads: Ints, picture: Size) -> Floats:
    """Return `REENTRY_LOG_PROBABILITY` for each gap whose ends both lead out of the picture, and else zero."""
    detections = filtered.detections
    skips = detections.missed(tails, heads) > 0
    tails, heads = tails[skips], heads[skips]
    seconds = np.minimum((detections.times[heads] - detections.times[tails]) / 2, MAX_EXTRAPOLATION_SECONDS)[:, None]

    def leads_out(estimates: Estimates, ends: Ints) -> Bools:
        places = detections.places[ends] + _outward(estimates, ends) * seconds
        return point_clearance(np.array([0, 0, *picture], float), places) < 0

    logs = np.zeros(len(skips))
    logs[skips] = REENTRY_LOG_PROBABILITY * (leads_out(filtered.past, tails) & leads_out(filtered.future, heads))
    return logs


def _are_truncated(detections: DetectionArrays, ends: Ints, picture: Size) -> Bools:
    return clearance(detections.boxes[ends], (0, 0, *picture)) < TRUNCATION_SIZES * detections.sizes[ends]


def _outward(estimates: Estimates, ends: Ints) -> Floats:
    """Return the velocity that points away from the tracklet at each end, or zero if it is within its own error."""
    velocities, variances = (estimates.states[ends, :HEIGHT, field] for field in (VELOCITY, VELOCITY_VARIANCE))
    return velocities * (length(velocities) ** 2 > variances.mean(1))[:, None]
