"""What colour and class say about a link. The recording itself teaches how far colours can be trusted."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from ...core.arrays import Floats, Ints
from ...core.boxes import shared_area
from ...core.kernels import kernel
from ...core.stored import stored_keys
from .chains import Chains, running_means
from .misses import LEVEL_FEET
from .rows import Rows
from .support import MOST_SECONDS_PER_DETECTION

COLOUR_SECONDS = 2.0
"""Seconds of clear sight that a chain's colours are averaged over."""
LEAST_CLEAR_SHARE = 0.02
MOST_CLASSES = 12
"""Rarer classes count as one."""
STRONGEST = 5.0
"""The most log likelihood that colour may add or take."""


@dataclass(frozen=True)
class AppearanceModel:
    whitening: Floats
    """Scales each direction by how well it tells objects apart."""
    slope: float
    even: float
    """The log likelihood ratio is slope * (even - log distance)."""

    STORED_KEYS = stored_keys("whitening slope even")

    @classmethod
    def learn(cls, rows: Rows, chains: Chains, starts: Ints, ends: Ints) -> Self | None:
        """Two ends of a cut chain are a true link; chains that exist at once give false ones."""
        if not rows.descriptors.shape[1] or len(starts) < 50:
            return None
        past, future = _mean_colours(rows, cls.clarity(rows), chains)
        labels, by_time = chains.labels(), np.argsort(starts)
        strangers = np.empty_like(ends)
        strangers[by_time] = np.roll(ends[by_time], 7)
        same = past[starts, :-1] - future[ends, :-1]
        other = (past[starts, :-1] - future[strangers, :-1])[labels[starts] != labels[strangers]]
        if len(other) < 20:
            return None
        within = same.T @ same / len(same)
        ratios, directions = scipy.linalg.eigh(
            other.T @ other / len(other), within + np.diag(0.2 * np.diag(within) + 1e-5)
        )
        whitening = directions * np.sqrt(np.clip(1 - 1 / np.maximum(ratios, 1e-9), 0, 1))
        true, false = (_log_distance(differences, whitening) for differences in (same, other))
        slope = max(false.mean() - true.mean(), 0) / ((true.var() + false.var()) / 2 + 0.01)
        return cls(whitening, slope, (true.mean() + false.mean()) / 2)

    @staticmethod
    def clarity(rows: Rows) -> Floats:
        """Per row, the seconds of clear sight that it is worth."""
        clear = (1 + LEAST_CLEAR_SHARE - _overlapped(rows.times, rows.boxes)) ** 3
        return clear * rows.confidence * np.minimum(rows.steps, MOST_SECONDS_PER_DETECTION)

    def log_ratios(self, rows: Rows, clarity: Floats, chains: Chains, tails: Ints, heads: Ints) -> Floats:
        past, future = _mean_colours(rows, clarity, chains)
        ratio = self.slope * (self.even - _log_distance(past[tails, :-1] - future[heads, :-1], self.whitening))
        seen = np.minimum(past[tails, -1], future[heads, -1])
        return np.clip(ratio, -STRONGEST, STRONGEST) * seen / (seen + 0.1)


def _mean_colours(rows: Rows, clarity: Floats, chains: Chains) -> tuple[Floats, Floats]:
    return (
        running_means(rows.descriptors, clarity, chains.before, COLOUR_SECONDS, False),
        running_means(rows.descriptors, clarity, chains.after, COLOUR_SECONDS, True),
    )


def _log_distance(differences: Floats, whitening: Floats) -> Floats:
    return np.log(np.linalg.norm(differences @ whitening, axis=1) + 0.5)


@kernel
def _overlapped(times: Floats, boxes: Floats) -> Floats:
    """The greatest share of each box that another covers; one standing further back counts half."""
    shares = np.zeros(len(times))
    for i in range(len(times)):
        for j in range(np.searchsorted(times, times[i]), np.searchsorted(times, times[i], side="right")):
            if j != i:
                nearer = boxes[j, 1] + boxes[j, 3] > boxes[i, 1] + LEVEL_FEET * boxes[i, 3]
                shares[i] = max(shares[i], shared_area(boxes, i, j) / (boxes[i, 2] * boxes[i, 3]) * (0.5 + nearer / 2))
    return shares


def class_log_ratios(rows: Rows, chains: Chains, tails: Ints, heads: Ints) -> Floats:
    """A label may flicker for a frame or two, but two chains that each hold to another class never join."""
    if rows.classes.max() < 1:
        return np.zeros(len(tails))
    count = min(rows.classes.max() + 1, MOST_CLASSES)
    votes, counted = np.eye(count, dtype=np.float32)[np.minimum(rows.classes, count - 1)], (rows.classes >= 0) * 1.0
    past, future = (
        running_means(votes, counted, chains.before, 100.0, False),
        running_means(votes, counted, chains.after, 100.0, True),
    )
    past, future = past[tails].astype(float), future[heads].astype(float)
    agreement = np.minimum(past[:, :-1], future[:, :-1]).sum(1)
    lasted = np.minimum(past[:, -1], future[:, -1])
    return -np.minimum(lasted, 20) * 2 * np.clip(1 - agreement / 0.4, 0, 1)
