"""What each stroke's colours, head count and heading say about its label (section 5).

The paper uses colours only, fixed at an object's first stroke. That stroke may be brief or hold several objects, so
with `use_geometry` a clearer one replaces it. Eq. 6 is a ratio here, as its binomial can rank four matches above five.
"""

import numpy as np
import scipy

from ...core.appearance import PATCH, WEIGHT_CHANNEL
from ...core.arrays import Floats, Image, Ints, runs, spaced, sum_by
from .linking import Ends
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


def stroke_colours(descriptors: Image, stroke: Ints, count: int) -> Floats:
    """From each detection's pixels and stroke. Shape: (strokes, count, 4)."""
    order = np.argsort(stroke, kind="stable")
    some = (order[rows][spaced(rows.stop - rows.start, MOST_SAMPLED_DETECTIONS)] for rows in runs(stroke[order]))
    return np.array([dominant_colours(descriptors[rows].reshape(-1, 4).astype(float), count) for rows in some])


def _nearest(colours: Floats, others: Floats) -> Floats:
    return np.linalg.norm(colours[..., None, :] - others[..., None, :, :], axis=-1).min(-1)


class Cues:
    def __init__(
        self, strokes: Ints, colours: Floats | None, lengths: Ints, counts: Floats, ends: Ends, settings: GroupSettings
    ) -> None:
        """`strokes` gives each node's stroke, or -1; `counts` is the usual number of objects in each stroke."""
        self.strokes = strokes
        self.colours = colours
        self.lengths = lengths
        self.counts = counts
        self.ends, self.settings = ends, settings
        self.portrait = dict(enumerate(strokes.tolist()))
        """The stroke that gives each object its colours: its first, until a clearer one is surely it."""
        self.last_alone: dict[int, int] = {}
        self.within = 0.0
        if colours is not None:
            alone = colours[
                np.argsort(counts - np.minimum(lengths, LONG_FRAMES) / FRAMES_PER_OBJECT, kind="stable")[:STRANGERS]
            ]
            apart = _nearest(alone[:, None], alone)[~np.eye(len(alone), dtype=bool)]
            self.within = (
                float(np.clip(np.quantile(apart, CHANCE), *MATCH_RANGE_LEVELS)) if apart.size else DEFAULT_MATCH_LEVELS
            )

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
        matched = _nearest(self.colours[stroke], np.concatenate(self.colours[portraits])) < self.within
        right = self.settings.match
        chance = min(1 - (1 - CHANCE) ** len(portraits), self.settings.match - LEAST_MATCH_LEAD)
        return float(matched.sum() * np.log(right / chance) + (~matched).sum() * np.log((1 - right) / (1 - chance)))

    def _heading_score(self, stroke: int, member: int) -> float:
        earlier = self.last_alone.get(member)
        gap = np.inf if earlier is None else self.ends.heads.time[stroke] - self.ends.tails.time[earlier]
        if not 0 < gap < HEADING_SECONDS:
            return 0.0
        miss = float(self.ends.miss(np.array([earlier]), np.array([stroke]))[0])
        return HEADING_REWARD - HEADING_SHARPNESS * np.log1p(miss**2 / self.counts[stroke] ** 2)
