"""How well each particle's box matches its target. Boxes have shape (targets, particles, 4), in working pixels.

Foreground colours are the default because they are faster than the paper's gradient template, and keep more targets
where the background can be seen.
"""

from typing import Protocol

import numpy as np

from ...core.appearance import PATCH, cut_patches
from ...core.arrays import Bools, Floats, Image, Ints, normalise
from ...core.kernels import inlined, kernel

LEVELS = 8
"""Per colour channel, in a histogram."""
BANDS = 4
"""Of the body, each with a histogram of its own."""
SURE_DIFFERENCE_LEVELS = 50
NOISE_SHARE = 0.6
"""A pixel's summed difference from the background counts from this share of those levels, over as many again."""
CENSUS_STRIDE_PIXELS = 8
"""Between the pixels that give the colours of all foreground."""


class Likelihood(Protocol):
    def see(self, image: Image) -> None: ...

    def start(self, which: Ints, boxes: Floats) -> None: ...

    def log_likelihoods(self, which: Ints, boxes: Floats, changes: Floats) -> Floats:
        """`changes` is the predicted variance of the temporal gradient at each target."""
        ...

    def update(self, which: Ints, boxes: Floats) -> tuple[Floats, Bools]:
        """Learn from the estimates. Returns how well each matches, from 0 to 1, and whether that counts as seen."""
        ...


def _bins(patches: Image) -> Ints:
    blue, green, red = np.moveaxis(patches[..., :3].astype(np.int64) // (256 // LEVELS), -1, 0)
    return (blue * LEVELS + green) * LEVELS + red


class ColourHistogram:
    """The paper's comparison (Pérez et al.): the Bhattacharyya distance to the first box's colours."""

    SHARPNESS = 20.0
    LEAST_SCORE = 0.5

    def __init__(self, count: int) -> None:
        self.roots = np.zeros((count, LEVELS**3))

    def see(self, image: Image) -> None:
        self.image = image

    def _roots(self, boxes: Floats) -> Floats:
        bins = _bins(cut_patches(self.image, None, boxes.reshape(-1, 4)))
        counts = np.bincount(
            (bins + LEVELS**3 * np.arange(len(bins))[:, None, None]).ravel(), minlength=len(bins) * LEVELS**3
        )
        return np.sqrt(counts / np.prod(PATCH)).reshape(*boxes.shape[:-1], LEVELS**3)

    def start(self, which: Ints, boxes: Floats) -> None:
        self.roots[which] = self._roots(boxes)

    def log_likelihoods(self, which: Ints, boxes: Floats, changes: Floats) -> Floats:
        return self.SHARPNESS * (np.matvec(self._roots(boxes), self.roots[which]) - 1)

    def update(self, which: Ints, boxes: Floats) -> tuple[Floats, Bools]:
        scores = (self._roots(boxes) * self.roots[which]).sum(1)
        return scores, scores > self.LEAST_SCORE


class ForegroundColours:
    """The default: foreground in the target's own colours, band by band, against the colours of all foreground."""

    ANCHOR, RATE = 0.5, 0.05
    """The lasting weight of the first box's colours, and the share of the recent ones renewed each frame."""
    LEAST_RATIO = 0.1
    MOST_RATIO = 8.0
    FOREGROUND = 0.5
    """Bounds on how much likelier a colour is on the target, and the log likelihood of being foreground at all."""
    SHARPNESS = 8.0
    HIDDEN = 0.3
    CLEAR = 0.6
    """Of the running score: below the first share all places are alike, and above the second the target is in view."""
    PSEUDOCOUNT = 1e-3
    LEAST_RUNNING_SCORE = 0.1

    def __init__(self, count: int, background: Image) -> None:
        self.background = background
        self.colours, self.ratios = np.zeros((2, count, BANDS, LEVELS**3))
        self.first = self.colours.copy()
        self.everyone = np.ones(LEVELS**3)
        self.running_score = np.ones(count)

    def see(self, image: Image) -> None:
        self.image = image
        _count_foreground(image, self.background, self.everyone)

    def _histograms(self, boxes: Floats) -> Floats:
        counts = np.zeros((len(boxes), BANDS, LEVELS**3))
        _match(self.image, self.background, boxes[:, None], counts, 2, True)
        return counts

    def _learn(self, which: Ints) -> None:
        colours = normalise(self.colours[which] + self.ANCHOR * self.first[which] + self.PSEUDOCOUNT)
        self.ratios[which] = (
            np.log(self.LEAST_RATIO + np.minimum(colours / normalise(self.everyone), self.MOST_RATIO)) + self.FOREGROUND
        )

    def start(self, which: Ints, boxes: Floats) -> None:
        self.colours[which] = self.first[which] = self._histograms(boxes)
        self._learn(which)
        self.running_score[which] = np.maximum(self._scores(which, boxes[:, None])[:, 0], self.LEAST_RUNNING_SCORE)

    def _scores(self, which: Ints, boxes: Floats) -> Floats:
        return _match(self.image, self.background, boxes, self.ratios[which], 1, False)

    def log_likelihoods(self, which: Ints, boxes: Floats, changes: Floats) -> Floats:
        return self.SHARPNESS * np.maximum(self._scores(which, boxes) / self.running_score[which, None], self.HIDDEN)

    def update(self, which: Ints, boxes: Floats) -> tuple[Floats, Bools]:
        found = self._scores(which, boxes[:, None])[:, 0]
        scores = np.clip(found / self.running_score[which], 0, 1)
        rates = self.RATE * (scores > self.CLEAR)
        self.colours[which] += rates[:, None, None] * (self._histograms(boxes) - self.colours[which])
        self.running_score[which] += rates * (found - self.running_score[which])
        self._learn(which)
        return scores, scores > self.HIDDEN


@inlined
def _pixel(image: Image, background: Image, y: int, x: int) -> tuple[int, float]:
    """Its colour bin, and from 0 to 1 how surely it is foreground."""
    code, apart = 0, 0.0
    for channel in range(3):
        code = code * LEVELS + int(np.sqrt(image[y, x, channel] / 256) * LEVELS)  # finer among the dark
        apart += abs(np.float64(image[y, x, channel]) - background[y, x, channel])
    return code, min(max(apart / SURE_DIFFERENCE_LEVELS - NOISE_SHARE, 0.0), 1.0)


@kernel
def _count_foreground(image: Image, background: Image, counts: Floats) -> None:
    for y in range(0, image.shape[0], CENSUS_STRIDE_PIXELS):
        for x in range(0, image.shape[1], CENSUS_STRIDE_PIXELS):
            code, foreground = _pixel(image, background, y, x)
            counts[code] += foreground


@kernel
def _match(image: Image, background: Image, boxes: Floats, tables: Floats, fineness: int, counting: bool) -> Floats:
    """The mean table entry under each box's foreground; or, if counting, add that foreground to the tables."""
    scores = np.zeros(boxes.shape[:2])
    rows = PATCH[0] * fineness
    columns = PATCH[1] * fineness
    for n in range(len(boxes)):
        for p in range(boxes.shape[1]):
            left, top, width, height = boxes[n, p]
            for column in range(columns):
                x = int(left + width * (column + 0.5) / columns)
                middle = 1 - abs(2 * (column + 0.5) / columns - 1) ** 2
                for row in range(rows if 0 <= x < image.shape[1] else 0):
                    y = int(top + height * (row + 0.5) / rows)
                    if 0 <= y < image.shape[0]:
                        code, foreground = _pixel(image, background, y, x)
                        if counting:
                            tables[n, row * BANDS // rows, code] += middle * foreground
                        else:
                            scores[n, p] += middle * foreground * tables[n, row * BANDS // rows, code]
    return scores / (rows * columns)
