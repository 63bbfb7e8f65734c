"""Track scores: the evidence that a tracklet is an object, in seconds of fully confident detections."""

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.kernels import inlined, kernel
from ..kalman import X, Y
from .detections import DetectionArrays
from .settings import LinkerSettings
from .tracklets import Tracklets, accumulate

MAX_SECONDS_PER_DETECTION = 0.25
"""A detection counts for at most this many seconds.

One that steadily moves a whole object size in a step counts for this much at any frame rate.
"""
SWERVE_COST = 2.0
"""A detection's travel is reduced by this multiple of the change between its two steps, so a zigzag earns nothing."""


def score_terms(detections: DetectionArrays, tracklets: Tracklets, settings: LinkerSettings) -> Floats:
    """Return each detection's term of its track score, which is negative below the neutral confidence."""
    neutral = settings.neutral_confidence
    seconds = _evidence_seconds(
        detections.values, detections.sizes, detections.ticks, detections.steps, tracklets.before, tracklets.after
    )
    return (detections.confidence - neutral) / (1 - neutral) * seconds


class TrackScores:
    """At each detection, the score of its tracklet up to it (`behind`), from it on (`ahead`) and in all (`whole`)."""

    def __init__(self, detections: DetectionArrays, tracklets: Tracklets, settings: LinkerSettings) -> None:
        terms = score_terms(detections, tracklets, settings)
        self.behind = accumulate(terms, tracklets.before, False)
        self.ahead = accumulate(terms, tracklets.after, True)
        self.whole = self.behind + self.ahead - terms


@kernel
def _evidence_seconds(values: Floats, sizes: Floats, ticks: Floats, steps: Floats, before: Ints, after: Ints) -> Floats:
    """Return the seconds of evidence that each detection is worth: its step, or more if it travels steadily.

    Only steady travel counts, since clutter can be strung into a zigzag. A tracklet's end takes its neighbour's travel.
    """
    seconds = np.empty(len(steps))
    for row in range(len(steps)):
        middle = after[row] if before[row] < 0 else before[row] if after[row] < 0 else row
        travel = 0.0
        if middle >= 0 and before[middle] >= 0 and after[middle] >= 0:
            x, y = _step(values, ticks, before[middle], middle)
            next_x, next_y = _step(values, ticks, middle, after[middle])
            swerve = np.sqrt((next_x - x) ** 2 + (next_y - y) ** 2)
            travel = (np.sqrt(x**2 + y**2) - SWERVE_COST * swerve) / sizes[row]
        seconds[row] = min(max(steps[row], travel * MAX_SECONDS_PER_DETECTION), MAX_SECONDS_PER_DETECTION)
    return seconds


@inlined
def _step(values: Floats, ticks: Floats, tail: int, head: int) -> tuple[float, float]:
    """Return the displacement per tick from `tail` to `head`."""
    passed = max(ticks[head] - ticks[tail], 1.0)
    return (values[head, X] - values[tail, X]) / passed, (values[head, Y] - values[tail, Y]) / passed
