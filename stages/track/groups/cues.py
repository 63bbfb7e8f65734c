"""What each stroke's colours, head count and heading say about its label (section 5).

The paper uses colours only, fixed at an object's first stroke. That stroke may be brief or hold several objects, so
with `use_geometry` a clearer one replaces it. Eq. 6 is a ratio here, as its binomial can rank four matches above five.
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

PIXELS = 32
"""Kept of each detection."""
HEIGHT_WEIGHT = 90
"""From head to feet counts as so many colour levels, so that a red coat does not match red trousers."""
CHANCE = 0.45
"""Colours match within the distance at which so many of strangers' do."""
SURE_FRAMES = 4
"""A stroke this short has half its say."""
MISSING = 0.7
SURPLUS = 2.5
"""The log likelihood lost per member of a label that a region does not show, and per object it shows beyond them."""
HEADING_SECONDS = 6.0
"""Seconds for which a member's last heading alone still tells."""
HEADING_REWARD = 1.5
HEADING_SHARPNESS = 2
"""The log likelihood of being just where that heading led, and how fast it falls with the log of the miss."""
REFINEMENTS = 4
MOST_SAMPLED_DETECTIONS = 16
"""Per stroke, for its colours."""
STRANGERS = 60
"""Different objects' colours are sampled from so many strokes: those with fewest objects, longer ones first."""
LONG_FRAMES = 20
FRAMES_PER_OBJECT = 100
"""Strangers are the strokes of fewest objects; up to a length, so many frames count as one object fewer."""
MATCH_RANGE_LEVELS = (15, 45)
DEFAULT_MATCH_LEVELS = 30.0
LEAST_MATCH_LEAD = 0.1
"""A right label's chance of a match lies at least this far above a stranger's."""
ALONE_COUNT = 1.3
"""A stroke with fewer objects than this on average shows one."""
LEAST_HEADING_FRAMES = 3
PORTRAIT_FRAMES = 10
PORTRAIT_BELIEF = 0.7
NEW_AT_JOINT = 1e-3
"""The likelihood that an object first appears at a node without a stroke."""
LEAST_LOG_LIKELIHOOD = -30


def foreground_pixels(patches: Image) -> Image:
    """Blue, green, red and height of a detection's pixels, the foreground's first. Shape: (boxes, PIXELS, 4)."""
    pixels = patches.reshape(len(patches), PATCH[0] * PATCH[1], 4).copy()
    weights = np.cumsum(pixels[..., WEIGHT_CHANNEL] + 1e-3, 1)
    pixels[..., WEIGHT_CHANNEL] = np.repeat(np.linspace(0, HEIGHT_WEIGHT, PATCH[0]), PATCH[1])
    marks = weights[:, -1:] * (np.arange(PIXELS) + 0.5) / PIXELS
    return np.take_along_axis(pixels, (weights[:, None] < marks[..., None]).sum(2)[..., None], 1)


def dominant_colours(pixels: Floats, count: int) -> Floats:
    """Linde-Buzo-Gray: split the codeword with the most distortion, refine them all, and repeat."""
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
        self.portrait = ChainMap(dict(enumerate(self.strokes.tolist())))
        """The stroke that gives each object its colours: its first, until a clearer one is surely it."""
        self.last_alone = ChainMap[int, int]()
        self._strangers = np.zeros(0, np.int64)
        self.within = 0.0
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
                pixels = self._descriptors[rows[spaced(len(rows), MOST_SAMPLED_DETECTIONS)]]
                self.colours[stroke] = dominant_colours(pixels.reshape(-1, 4).astype(float), self.settings.colours)
        if self.colours is not None:
            pool = np.union1d(self._strangers, strokes)
            crowding = self.counts[pool] - np.minimum(self.lengths[pool], LONG_FRAMES) / FRAMES_PER_OBJECT
            self._strangers = pool[np.argsort(crowding, kind="stable")[:STRANGERS]]
            alone = self.colours[self._strangers]
            apart = _nearest(alone[:, None], alone)[~np.eye(len(alone), dtype=bool)]
            self.within = (
                float(np.clip(np.quantile(apart, CHANCE), *MATCH_RANGE_LEVELS)) if apart.size else DEFAULT_MATCH_LEVELS
            )

    def provisional(self) -> Self:
        """Return a copy whose calls to `observe` leave this object unchanged."""
        other = copy(self)
        other.portrait, other.last_alone = self.portrait.new_child(), self.last_alone.new_child()
        return other

    def observe(self, node: int, belief: dict[Label, float]) -> None:
        label = max(belief, key=belief.__getitem__)
        stroke = int(self.strokes[node])
        if len(label) == 1 and stroke >= 0 and self.counts[stroke] < ALONE_COUNT and self.settings.use_geometry:
            (member,) = label
            if self.lengths[stroke] >= LEAST_HEADING_FRAMES:
                self.last_alone[member] = stroke
            known = self.portrait[member]
            if belief[label] > PORTRAIT_BELIEF and (
                known < 0
                or self.lengths[known] < min(self.lengths[stroke], PORTRAIT_FRAMES)
                or self.counts[known] >= ALONE_COUNT
            ):
                self.portrait[member] = stroke

    def likelihood(self, node: int, label: Label) -> float:
        """Against a new object, which scores one for its colours."""
        stroke = int(self.strokes[node])
        score = 0.0
        if stroke < 0:
            return NEW_AT_JOINT if node in label else 1.0
        if node not in label:
            score += self._colour_score(stroke, label)
        if self.settings.use_geometry:
            surplus = self.counts[stroke] - len(label)
            score -= SURPLUS * surplus if surplus > 0 else -MISSING * surplus
            score += sum(self._heading_score(stroke, member) for member in label) / len(label)
            score *= self.lengths[stroke] / (self.lengths[stroke] + SURE_FRAMES)
        return float(np.exp(max(score, LEAST_LOG_LIKELIHOOD)))

    def _colour_score(self, stroke: int, label: Label) -> float:
        """Eq. 6 as a ratio: the binomial of the matches if the label is right, over that if they are by chance."""
        portraits = [self.portrait[member] for member in label if self.portrait[member] >= 0]
        if self.colours is None or not portraits:
            return 0.0
        for portrait in portraits:
            if (stroke, portrait) not in self._matches:
                near = _nearest(self.colours[stroke], self.colours[portrait]) < self.within
                self._matches[stroke, portrait] = set(np.flatnonzero(near).tolist())
        matched = len(set().union(*(self._matches[stroke, portrait] for portrait in portraits)))
        unmatched = self.settings.colours - matched
        right = self.settings.match
        chance = min(1 - (1 - CHANCE) ** len(portraits), self.settings.match - LEAST_MATCH_LEAD)
        return float(matched * np.log(right / chance) + unmatched * np.log((1 - right) / (1 - chance)))

    def _heading_score(self, stroke: int, member: int) -> float:
        earlier = self.last_alone.get(member)
        gap = np.inf if earlier is None else self.ends.heads.time[stroke] - self.ends.tails.time[earlier]
        if not 0 < gap < HEADING_SECONDS:
            return 0.0
        miss = float(self.ends.miss(np.array([earlier]), np.array([stroke]))[0])
        return HEADING_REWARD - HEADING_SHARPNESS * np.log1p(miss**2 / self.counts[stroke] ** 2)
