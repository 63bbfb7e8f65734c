"""Track scores: how much a chain's detections say for its being an object, in seconds of sure detections."""

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.kernels import inlined, kernel
from ..kalman import X, Y
from .chains import Chains, accumulate
from .rows import Rows
from .settings import LinkerSettings

MOST_SECONDS_PER_DETECTION = 0.25
"""No detection counts for more. One that is a whole size from its neighbour counts that much at any frame rate."""
SWERVE_COST = 2.0


def score_terms(rows: Rows, chains: Chains, settings: LinkerSettings) -> Floats:
    neutral = settings.neutral_confidence
    seconds = _seconds_worth(rows.values, rows.sizes, rows.ticks, rows.steps, chains.before, chains.after)
    return (rows.confidence - neutral) / (1 - neutral) * seconds


class TrackScores:
    """At each row: of its chain up to it, from it on, and in all."""

    def __init__(self, rows: Rows, chains: Chains, settings: LinkerSettings) -> None:
        terms = score_terms(rows, chains, settings)
        self.behind = accumulate(terms, chains.before, False)
        self.ahead = accumulate(terms, chains.after, True)
        self.whole = self.behind + self.ahead - terms


@kernel
def _seconds_worth(values: Floats, sizes: Floats, ticks: Floats, steps: Floats, before: Ints, after: Ints) -> Floats:
    """Only steady travel counts, for clutter can be strung into a zigzag. A chain's end travels as its neighbour."""
    seconds = np.empty(len(steps))
    for row in range(len(steps)):
        middle = after[row] if before[row] < 0 else before[row] if after[row] < 0 else row
        travel = 0.0
        if middle >= 0 and before[middle] >= 0 and after[middle] >= 0:
            x, y = _step(values, ticks, before[middle], middle)
            next_x, next_y = _step(values, ticks, middle, after[middle])
            swerve = np.sqrt((next_x - x) ** 2 + (next_y - y) ** 2)
            travel = (np.sqrt(x**2 + y**2) - SWERVE_COST * swerve) / sizes[row]
        seconds[row] = min(max(steps[row], travel * MOST_SECONDS_PER_DETECTION), MOST_SECONDS_PER_DETECTION)
    return seconds


@inlined
def _step(values: Floats, ticks: Floats, tail: int, head: int) -> tuple[float, float]:
    passed = max(ticks[head] - ticks[tail], 1.0)
    return (values[head, X] - values[tail, X]) / passed, (values[head, Y] - values[tail, Y]) / passed
