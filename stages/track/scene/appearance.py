"""The colour and class terms of a link's log-likelihood ratio.

Linear discriminant analysis on the recording's own tracklets finds the colour differences that tell its objects apart,
and how far to trust those differences.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy

from ...core.arrays import Floats, Ints
from ...core.boxes import shared_area
from ...core.kernels import kernel
from ...core.stored import stored_keys
from .detections import DetectionArrays
from .misses import SAME_DEPTH_SHARE
from .track_scores import MAX_SECONDS_PER_DETECTION
from .tracklets import Tracklets, running_means

COLOUR_MEMORY_SECONDS = 2.0
"""A tracklet's colour is a running mean over about this many seconds of unoccluded detections."""
MIN_UNOCCLUDED_SHARE = 0.02
"""This is added to the unoccluded share of every box, so that a fully occluded one keeps a little weight."""
MAX_CLASSES = 12
"""The class term tells this many classes apart. All the rarer ones share the last number."""
MAX_COLOUR_LOG_RATIO = 5.0
"""Colour adds at most this much to a link's log-likelihood ratio, and subtracts at most this much."""
HALF_WEIGHT_SECONDS = 0.1
"""The colour term has half its weight when the less visible tracklet was unoccluded for this many seconds."""
MIN_NEGATIVE_PAIRS = 50
"""No colour model is learned from fewer pairs of different objects than this."""
NEGATIVE_PAIR_OFFSET = 7
"""A negative example joins one positive pair's start to the end of the pair this many places earlier in time."""
DISCRIMINANT_DIRECTIONS = 16
"""The model keeps this many of the most discriminative directions."""
SHRINKAGE = 1.0
"""The ridge on the within-object covariance, as a multiple of its mean variance.

It allows for an object's colour changing more across a gap than within a tracklet.
"""


class ColourFeatures(NamedTuple):
    """The colour of each detection, and its weight in a tracklet's mean."""

    features: Floats
    """The descriptors, projected onto the model's directions. Shape: (detections, directions)."""
    visible_seconds: Floats
    """Each detection's weight, in seconds of an unoccluded and confident view."""

    def means(self, tracklets: Tracklets) -> tuple[Floats, Floats]:
        """Return each tracklet's running mean colour up to each detection, and from each detection on.

        The last column of both arrays is the visible seconds that the mean rests on.
        """
        return (
            running_means(self.features, self.visible_seconds, tracklets.before, COLOUR_MEMORY_SECONDS, False),
            running_means(self.features, self.visible_seconds, tracklets.after, COLOUR_MEMORY_SECONDS, True),
        )


@dataclass(frozen=True)
class AppearanceModel:
    """A learned distance between colour descriptors, and its conversion to a log-likelihood ratio."""

    whitening: Floats
    """The projection, which scales each direction by how well it tells objects apart.

    Shape: (features, directions).
    """
    slope: float
    """The log-likelihood ratio is `slope * (threshold - log distance)`."""
    threshold: float
    """The log distance at which one object and two different objects are equally likely."""

    STORED_KEYS = stored_keys("whitening slope", even="threshold")

    @classmethod
    def learn(cls, detections: DetectionArrays, tracklets: Tracklets, starts: Ints, ends: Ints) -> Self | None:
        """Fit the model, or return None if there are no descriptors or too few negative examples.

        Each of `starts` and its partner in `ends` lie on one tracklet, and make a positive example. Detections of
        different tracklets at about the same time make the negative ones.
        """
        if not detections.descriptors.shape[1]:
            return None
        labels, by_time = tracklets.labels(), np.argsort(starts)
        other_ends = np.empty_like(ends)
        other_ends[by_time] = np.roll(ends[by_time], NEGATIVE_PAIR_OFFSET)
        are_negatives = labels[starts] != labels[other_ends]
        if are_negatives.sum() < MIN_NEGATIVE_PAIRS:
            return None
        past, future = (
            each[:, :-1]
            for each in ColourFeatures(detections.descriptors, _visible_seconds(detections)).means(tracklets)
        )
        same, other = past[starts] - future[ends], (past[starts] - future[other_ends])[are_negatives]
        within, between = (each.T.astype(float) @ each / len(each) for each in (same, other))
        ridge = SHRINKAGE * np.diag(within).mean() + 1e-5
        ratios, directions = scipy.linalg.eigh(between, within + ridge * np.eye(len(within)))
        whitening = (directions * np.sqrt(1 - 1 / np.maximum(ratios, 1)))[:, -DISCRIMINANT_DIRECTIONS:]
        true, false = (_log_distance(differences @ whitening) for differences in (same, other))
        slope = max(false.mean() - true.mean(), 0) / ((true.var() + false.var()) / 2 + 0.01)
        return cls(whitening, slope, (true.mean() + false.mean()) / 2)

    def colours(self, detections: DetectionArrays) -> ColourFeatures:
        return ColourFeatures(detections.descriptors @ self.whitening.astype(np.float32), _visible_seconds(detections))

    def log_ratios(self, colours: ColourFeatures, tracklets: Tracklets, tails: Ints, heads: Ints) -> Floats:
        """Return the colour term of each link, shrunk towards zero if either tracklet was hardly visible."""
        past, future = colours.means(tracklets)
        ratio = self.slope * (self.threshold - _log_distance(past[tails, :-1] - future[heads, :-1]))
        seen = np.minimum(past[tails, -1], future[heads, -1])
        return np.clip(ratio, -MAX_COLOUR_LOG_RATIO, MAX_COLOUR_LOG_RATIO) * seen / (seen + HALF_WEIGHT_SECONDS)


def _visible_seconds(detections: DetectionArrays) -> Floats:
    """Return each detection's weight in a mean colour, which falls with occlusion and rises with confidence."""
    clear = (1 + MIN_UNOCCLUDED_SHARE - _occluded_shares(detections.times, detections.boxes)) ** 2
    return clear * detections.confidence * np.minimum(detections.steps, MAX_SECONDS_PER_DETECTION)


def _log_distance(differences: Floats) -> Floats:
    return np.log(np.linalg.norm(differences, axis=1) + 0.5)


@kernel
def _occluded_shares(times: Floats, boxes: Floats) -> Floats:
    """Return the greatest share of each box that another in its frame overlaps. A box further back counts half."""
    shares = np.zeros(len(times))
    for i in range(len(times)):
        for j in range(np.searchsorted(times, times[i]), np.searchsorted(times, times[i], side="right")):
            if j != i:
                nearer = boxes[j, 1] + boxes[j, 3] > boxes[i, 1] + SAME_DEPTH_SHARE * boxes[i, 3]
                shares[i] = max(shares[i], shared_area(boxes, i, j) / (boxes[i, 2] * boxes[i, 3]) * (0.5 + nearer / 2))
    return shares


def class_log_ratios(detections: DetectionArrays, tracklets: Tracklets, tails: Ints, heads: Ints) -> Floats:
    """Return the class term of each link: a penalty where the two tracklets' class histograms hardly overlap.

    The penalty grows with the number of labelled detections. So a label may flicker for a frame or two, but two long
    tracklets of different classes never join.
    """
    if detections.classes.max() < 1:
        return np.zeros(len(tails))
    count = min(detections.classes.max() + 1, MAX_CLASSES)
    votes, counted = (
        np.eye(count, dtype=np.float32)[np.minimum(detections.classes, count - 1)],
        (detections.classes >= 0) * 1.0,
    )
    past, future = (
        running_means(votes, counted, tracklets.before, 100.0, False),
        running_means(votes, counted, tracklets.after, 100.0, True),
    )
    past, future = past[tails].astype(float), future[heads].astype(float)
    agreement = np.minimum(past[:, :-1], future[:, :-1]).sum(1)
    labelled_count = np.minimum(past[:, -1], future[:, -1])
    return -np.minimum(labelled_count, 20) * 2 * np.clip(1 - agreement / 0.4, 0, 1)
