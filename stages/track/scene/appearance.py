"""What colour and class say about a link.

The recording's own chains teach which differences of colour tell its objects apart (by linear discriminant analysis),
and how far those can be trusted.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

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
HALF_SURE_SECONDS = 0.1
"""Colours count half if they were in clear sight for this long."""
LEAST_PAIRS = 50
STRANGER_OFFSET = 7
"""A false link joins one pair's start to the end of the pair that is so many earlier in time."""
DIRECTIONS = 16
"""So many of the most telling directions are kept."""
SHRINKAGE = 1.0
"""An object changes more across a gap than within a chain, so every direction gets this many mean variances more."""


class Colours(NamedTuple):
    """What a model needs of each row."""

    features: Floats
    """The descriptor, in the model's directions."""
    clarity: Floats
    """The seconds of clear sight that the row is worth."""

    def means(self, chains: Chains) -> tuple[Floats, Floats]:
        """Along the chains up to each row, and from it on. The last column is the clear sight behind each mean."""
        return (
            running_means(self.features, self.clarity, chains.before, COLOUR_SECONDS, False),
            running_means(self.features, self.clarity, chains.after, COLOUR_SECONDS, True),
        )


@dataclass(frozen=True)
class AppearanceModel:
    whitening: Floats
    """Shape (features, directions). It scales each direction by how well that tells objects apart."""
    slope: float
    even: float
    """The log likelihood ratio is slope * (even - log distance)."""

    STORED_KEYS = stored_keys("whitening slope even")

    @classmethod
    def learn(cls, rows: Rows, chains: Chains, starts: Ints, ends: Ints) -> Self | None:
        """Two ends of a cut chain are a true link; chains that exist at once give false ones."""
        if not rows.descriptors.shape[1]:
            return None
        labels, by_time = chains.labels(), np.argsort(starts)
        strangers = np.empty_like(ends)
        strangers[by_time] = np.roll(ends[by_time], STRANGER_OFFSET)
        are_strangers = labels[starts] != labels[strangers]
        if are_strangers.sum() < LEAST_PAIRS:
            return None
        past, future = (each[:, :-1] for each in Colours(rows.descriptors, _clarity(rows)).means(chains))
        same, other = past[starts] - future[ends], (past[starts] - future[strangers])[are_strangers]
        within, between = (each.T.astype(float) @ each / len(each) for each in (same, other))
        ridge = SHRINKAGE * np.diag(within).mean() + 1e-5
        ratios, directions = scipy.linalg.eigh(between, within + ridge * np.eye(len(within)))
        whitening = (directions * np.sqrt(1 - 1 / np.maximum(ratios, 1)))[:, -DIRECTIONS:]
        true, false = (_log_distance(differences @ whitening) for differences in (same, other))
        slope = max(false.mean() - true.mean(), 0) / ((true.var() + false.var()) / 2 + 0.01)
        return cls(whitening, slope, (true.mean() + false.mean()) / 2)

    def colours(self, rows: Rows) -> Colours:
        return Colours(rows.descriptors @ self.whitening.astype(np.float32), _clarity(rows))

    def log_ratios(self, colours: Colours, chains: Chains, tails: Ints, heads: Ints) -> Floats:
        past, future = colours.means(chains)
        ratio = self.slope * (self.even - _log_distance(past[tails, :-1] - future[heads, :-1]))
        seen = np.minimum(past[tails, -1], future[heads, -1])
        return np.clip(ratio, -STRONGEST, STRONGEST) * seen / (seen + HALF_SURE_SECONDS)


def _clarity(rows: Rows) -> Floats:
    clear = (1 + LEAST_CLEAR_SHARE - _overlapped(rows.times, rows.boxes)) ** 2
    return clear * rows.confidence * np.minimum(rows.steps, MOST_SECONDS_PER_DETECTION)


def _log_distance(differences: Floats) -> Floats:
    return np.log(np.linalg.norm(differences, axis=1) + 0.5)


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
