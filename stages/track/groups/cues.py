"""Score a stroke's possible labels by its colours, its number of detections and its position (section 5).

The paper uses colours only, and fixes an object's colours at its first stroke. That stroke may be brief or hold several
objects, so with `use_geometry` a clearer stroke replaces it. Eq. 6 is used as a likelihood ratio against chance
matches, because the binomial alone can rank four matching colours above five.
"""

from collections import ChainMap
from copy import copy
from typing import Self

import numpy as np
import scipy

from ...core.appearance import PATCH, WEIGHT_CHANNEL
from ...core.arrays import Floats, Image, Ints, run_edges, spaced, sum_by
from .linking import StrokeGraph
from .network import Label
from .settings import GroupSettings

PIXELS_PER_DETECTION = 32
"""This many pixels of each detection are kept as its appearance descriptor."""
HEIGHT_WEIGHT = 90
"""A pixel's height in its box is a fourth channel with this range, so that a red coat does not match red trousers."""
CHANCE_MATCH_RATE = 0.45
"""The match distance is chosen so that this share of colours match between different objects."""
HALF_WEIGHT_FRAMES = 4
"""With `use_geometry`, the log likelihood of a stroke of this many frames is halved. Longer strokes count for more."""
MISSING_MEMBER_PENALTY = 0.7
"""The log likelihood falls by this much for each member of a label beyond the stroke's mean number of detections."""
EXTRA_DETECTION_PENALTY = 2.5
"""The log likelihood falls by this much for each of a stroke's detections beyond the label's number of members."""
MAX_EXTRAPOLATION_SECONDS = 6.0
"""An object's path is extrapolated for at most this long after it was last seen alone."""
HEADING_REWARD = 1.5
"""The log likelihood rises by this much if a stroke begins exactly on a member's extrapolated path."""
HEADING_SHARPNESS = 2
"""`HEADING_REWARD` falls at this rate with the logarithm of the squared extrapolation error."""
REFINEMENTS = 4
"""The Linde-Buzo-Gray algorithm runs this many k-means iterations after each split."""
MAX_SAMPLED_DETECTIONS = 16
"""A stroke's colours are computed from at most this many of its detections."""
CALIBRATION_STROKES = 60
"""The match distance is estimated from this many strokes: those with the fewest detections, and then the longest."""
LONG_STROKE_FRAMES = 20
"""In choosing the calibration strokes, length beyond this many frames gives no advantage."""
FRAMES_PER_OBJECT = 100
"""In choosing the calibration strokes, each frame of length offsets one over this many detections."""
MATCH_RANGE_LEVELS = (15, 45)
"""The estimated match distance is clipped to this range of colour levels."""
DEFAULT_MATCH_LEVELS = 30.0
"""The match distance, in colour levels, when there is only one stroke."""
MIN_MATCH_MARGIN = 0.1
"""A colour's probability of matching by chance is kept at least this far below that of matching the right label."""
MAX_ALONE_DETECTIONS = 1.3
"""A stroke with fewer detections per frame than this is taken to show a single object."""
MIN_HEADING_FRAMES = 3
"""A stroke needs this many frames for its final velocity to be extrapolated."""
REFERENCE_FRAMES = 10
"""An object's reference stroke is replaced by a longer one until it has this many frames."""
MIN_REFERENCE_PROBABILITY = 0.7
"""A stroke can become an object's reference only if its label is more probable than this."""
NEW_AT_AUXILIARY_NODE = 1e-3
"""The likelihood that an object first appears at a node that has no stroke."""
MIN_LOG_LIKELIHOOD = -30
"""Log likelihoods are raised to this floor, so that no label becomes impossible."""


def foreground_pixels(patches: Image) -> Image:
    """Sample each detection's pixels in proportion to their foreground weight.

    The result has shape (detections, PIXELS_PER_DETECTION, 4): blue, green, red, and the pixel's height in the box.
    """
    pixels = patches.reshape(len(patches), PATCH[0] * PATCH[1], 4).copy()
    weights = np.cumsum(pixels[..., WEIGHT_CHANNEL] + 1e-3, 1)
    pixels[..., WEIGHT_CHANNEL] = np.repeat(np.linspace(0, HEIGHT_WEIGHT, PATCH[0]), PATCH[1])
    marks = weights[:, -1:] * (np.arange(PIXELS_PER_DETECTION) + 0.5) / PIXELS_PER_DETECTION
    return np.take_along_axis(pixels, (weights[:, None] < marks[..., None]).sum(2)[..., None], 1)


def dominant_colours(pixels: Floats, count: int) -> Floats:
    """Return `count` dominant colours of `pixels`, which has shape (pixels, channels).

    This is the Linde-Buzo-Gray algorithm: split the codeword with the most distortion, refine all of them, and repeat.
    """
    codebook = pixels.mean(0, keepdims=True)
    nearest = np.zeros(len(pixels), np.int64)
    while len(codebook) < count:
        errors = sum_by(nearest, (pixels - codebook[nearest]) ** 2, len(codebook))
        worst = errors.sum(1).argmax()
        nudge = np.eye(pixels.shape[1])[errors[worst].argmax()]
        codebook = np.vstack([codebook, codebook[worst] + nudge])
        codebook[worst] -= nudge
        for _ in range(REFINEMENTS):
            nearest = scipy.cluster.vq.vq(pixels, codebook, check_finite=False)[0]
            members = np.bincount(nearest, minlength=len(codebook))[:, None]
            codebook = np.where(members, sum_by(nearest, pixels, len(codebook)) / np.maximum(members, 1), codebook)
    return codebook


def _nearest(colours: Floats, others: Floats) -> Floats:
    """Return the distance from each of `colours` to the nearest of `others`."""
    return np.linalg.norm(colours[..., None, :] - others[..., None, :, :], axis=-1).min(-1)


class Cues:
    """The likelihood of each stroke's observations under a label. Call `measure` on a stroke before asking about it."""

    def __init__(self, found: StrokeGraph, descriptors: Image | None, settings: GroupSettings) -> None:
        """`descriptors` holds the `foreground_pixels` of each detection, or is None if there is no footage."""
        self.strokes, self.ends, self.settings = found.stroke_of_node, found.ends, settings
        self._descriptors = descriptors
        stroke_of_detection = found.strokes.of_region[found.regions.of_detection]
        self._detections = np.argsort(stroke_of_detection, kind="stable")
        self._edges = run_edges(stroke_of_detection[self._detections])
        self._regions = found.regions.of_detection[self._detections]
        self._times = found.regions.times[self._regions]
        count = len(found.strokes)
        self.colours = None if descriptors is None else np.zeros((count, settings.colours, 4))
        self.lengths = np.zeros(count, np.int64)
        """The number of each stroke's frames that have been measured."""
        self.counts = np.zeros(count)
        """The mean number of detections in those frames."""
        self.reference = ChainMap(dict(enumerate(self.strokes.tolist())))
        """The stroke that gives each object its colours: its first, until `observe` finds a clearer one."""
        self.last_alone = ChainMap[int, int]()
        """The latest stroke in which each object was seen on its own."""
        self._calibration_strokes = np.zeros(0, np.int64)
        self.match_distance = 0.0
        """Two colours match if they are nearer than this many levels."""
        self._matches: dict[tuple[int, int], set[int]] = {}
        """A cache of which of a stroke's colours match one of another stroke's. Each call to `measure` clears it."""

    def measure(self, strokes: Ints, until: Floats | float = np.inf) -> None:
        """Measure the strokes' colours, lengths and detection counts from their frames up to the times `until`.

        The distance within which two colours match is then estimated again, from the strokes measured so far.
        """
        self._matches.clear()
        for stroke, limit in zip(strokes, np.broadcast_to(until, len(strokes))):
            first, stop = self._edges[stroke : stroke + 2]
            seen = slice(first, first + np.searchsorted(self._times[first:stop], limit, "right"))
            if (frames := len(np.unique(self._regions[seen]))) == self.lengths[stroke]:
                continue
            rows = self._detections[seen]
            self.lengths[stroke], self.counts[stroke] = frames, len(rows) / frames
            if self.colours is not None and self._descriptors is not None:
                pixels = self._descriptors[rows[spaced(len(rows), MAX_SAMPLED_DETECTIONS)]]
                self.colours[stroke] = dominant_colours(pixels.reshape(-1, 4).astype(float), self.settings.colours)
        if self.colours is not None:
            pool = np.union1d(self._calibration_strokes, strokes)
            crowding = self.counts[pool] - np.minimum(self.lengths[pool], LONG_STROKE_FRAMES) / FRAMES_PER_OBJECT
            self._calibration_strokes = pool[np.argsort(crowding, kind="stable")[:CALIBRATION_STROKES]]
            alone = self.colours[self._calibration_strokes]
            apart = _nearest(alone[:, None], alone)[~np.eye(len(alone), dtype=bool)]
            self.match_distance = (
                float(np.clip(np.quantile(apart, CHANCE_MATCH_RATE), *MATCH_RANGE_LEVELS))
                if apart.size
                else DEFAULT_MATCH_LEVELS
            )

    def provisional(self) -> Self:
        """Return a copy whose calls to `observe` leave this object unchanged."""
        other = copy(self)
        other.reference, other.last_alone = self.reference.new_child(), self.last_alone.new_child()
        return other

    def observe(self, node: int, belief: dict[Label, float]) -> None:
        """With `use_geometry`, record a stroke that shows one object, as its last sighting and perhaps its colours."""
        label = max(belief, key=belief.__getitem__)
        stroke = int(self.strokes[node])
        if (
            len(label) == 1
            and stroke >= 0
            and self.counts[stroke] < MAX_ALONE_DETECTIONS
            and self.settings.use_geometry
        ):
            (member,) = label
            if self.lengths[stroke] >= MIN_HEADING_FRAMES:
                self.last_alone[member] = stroke
            known = self.reference[member]
            if belief[label] > MIN_REFERENCE_PROBABILITY and (
                known < 0
                or self.lengths[known] < min(self.lengths[stroke], REFERENCE_FRAMES)
                or self.counts[known] >= MAX_ALONE_DETECTIONS
            ):
                self.reference[member] = stroke

    def likelihood(self, node: int, label: Label) -> float:
        """Return the likelihood of the node's stroke under `label`. The colours of a new object contribute 1."""
        stroke = int(self.strokes[node])
        score = 0.0
        if stroke < 0:
            return NEW_AT_AUXILIARY_NODE if node in label else 1.0
        if node not in label:
            score += self._colour_score(stroke, label)
        if self.settings.use_geometry:
            surplus = self.counts[stroke] - len(label)
            score -= EXTRA_DETECTION_PENALTY * surplus if surplus > 0 else -MISSING_MEMBER_PENALTY * surplus
            score += sum(self._heading_score(stroke, member) for member in label) / len(label)
            score *= self.lengths[stroke] / (self.lengths[stroke] + HALF_WEIGHT_FRAMES)
        return float(np.exp(max(score, MIN_LOG_LIKELIHOOD)))

    def _colour_score(self, stroke: int, label: Label) -> float:
        """Return the log ratio of Eq. 6's binomial if `label` is right to that if the colours match by chance."""
        references = [self.reference[member] for member in label if self.reference[member] >= 0]
        if self.colours is None or not references:
            return 0.0
        for reference in references:
            if (stroke, reference) not in self._matches:
                near = _nearest(self.colours[stroke], self.colours[reference]) < self.match_distance
                self._matches[stroke, reference] = set(np.flatnonzero(near).tolist())
        matched = len(set().union(*(self._matches[stroke, reference] for reference in references)))
        unmatched = self.settings.colours - matched
        right = self.settings.match
        chance = min(1 - (1 - CHANCE_MATCH_RATE) ** len(references), self.settings.match - MIN_MATCH_MARGIN)
        return float(matched * np.log(right / chance) + unmatched * np.log((1 - right) / (1 - chance)))

    def _heading_score(self, stroke: int, member: int) -> float:
        """Score how near the stroke begins to the path extrapolated from where `member` was last seen alone."""
        earlier = self.last_alone.get(member)
        gap = np.inf if earlier is None else self.ends.heads.time[stroke] - self.ends.tails.time[earlier]
        if not 0 < gap < MAX_EXTRAPOLATION_SECONDS:
            return 0.0
        extrapolation_error = float(self.ends.extrapolation_error(np.array([earlier]), np.array([stroke]))[0])
        return HEADING_REWARD - HEADING_SHARPNESS * np.log1p(extrapolation_error**2 / self.counts[stroke] ** 2)
