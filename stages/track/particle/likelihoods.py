"""A likelihood says how well each particle's box matches its target. This module has the two that use colour.

Foreground colours are the default because they are faster than the paper's gradient template, and keep more targets
where the background can be seen.
"""

from typing import Protocol

import numpy as np

from ...core.appearance import PATCH, cut_patches
from ...core.arrays import Bools, Floats, Image, Ints, normalise
from ...core.kernels import inlined, kernel

LEVELS = 8
"""A histogram has this many bins for each colour channel."""
BANDS = 4
"""A box is cut into this many horizontal bands, each with a histogram of its own."""
FOREGROUND_RAMP_LEVELS = 50
"""A pixel's foreground weight rises from 0 to 1 over this many levels of difference from the background, summed over
the channels."""
NOISE_SHARE = 0.6
"""A difference below this share of `FOREGROUND_RAMP_LEVELS` is noise, and the foreground weight rises from there."""
FOREGROUND_STRIDE_PIXELS = 8
"""The histogram of all foreground is sampled at pixels this far apart."""


class Likelihood(Protocol):
    """An appearance model of all targets. `target_rows` selects some of them, and boxes are in working pixels."""

    def set_frame(self, image: Image) -> None:
        """Take the picture that the following calls refer to."""
        ...

    def start(self, target_rows: Ints, boxes: Floats) -> None:
        """Learn new targets' appearance from their first boxes, of shape (targets, 4)."""
        ...

    def log_likelihoods(self, target_rows: Ints, boxes: Floats, temporal_variances: Floats) -> Floats:
        """Return the log likelihood of each particle's box. Shapes: (targets, particles, 4) to (targets, particles).

        `temporal_variances` holds the predicted variance of the temporal gradient at each target.
        """
        ...

    def update(self, target_rows: Ints, boxes: Floats) -> tuple[Floats, Bools]:
        """Update the appearance from the estimated boxes, of shape (targets, 4).

        Return each box's match score, from 0 to 1, and whether its target counts as seen.
        """
        ...


def _bins(patches: Image) -> Ints:
    """Return the histogram bin of each pixel's colour."""
    blue, green, red = np.moveaxis(patches[..., :3].astype(np.int64) // (256 // LEVELS), -1, 0)
    return (blue * LEVELS + green) * LEVELS + red


class ColourHistogram:
    """The paper's baseline (Pérez et al.) uses the Bhattacharyya distance to the first box's colour histogram."""

    SHARPNESS = 20.0
    """The log likelihood is minus this times the squared Bhattacharyya distance."""
    MIN_SEEN_SCORE = 0.5
    """A target counts as seen if its Bhattacharyya coefficient is above this."""

    def __init__(self, count: int) -> None:
        self.root_histograms = np.zeros((count, LEVELS**3))

    def set_frame(self, image: Image) -> None:
        self.image = image

    def _root_histograms(self, boxes: Floats) -> Floats:
        """Return the square root of each box's normalised colour histogram."""
        bins = _bins(cut_patches(self.image, None, boxes.reshape(-1, 4)))
        counts = np.bincount(
            (bins + LEVELS**3 * np.arange(len(bins))[:, None, None]).ravel(), minlength=len(bins) * LEVELS**3
        )
        return np.sqrt(counts / np.prod(PATCH)).reshape(*boxes.shape[:-1], LEVELS**3)

    def start(self, target_rows: Ints, boxes: Floats) -> None:
        self.root_histograms[target_rows] = self._root_histograms(boxes)

    def log_likelihoods(self, target_rows: Ints, boxes: Floats, temporal_variances: Floats) -> Floats:
        return self.SHARPNESS * (np.matvec(self._root_histograms(boxes), self.root_histograms[target_rows]) - 1)

    def update(self, target_rows: Ints, boxes: Floats) -> tuple[Floats, Bools]:
        scores = (self._root_histograms(boxes) * self.root_histograms[target_rows]).sum(1)
        return scores, scores > self.MIN_SEEN_SCORE


class ForegroundColours:
    """The default likelihood rewards foreground pixels that have the target's colours.

    In each band of the box, a pixel scores the log ratio of its colour's frequency on the target to its frequency in
    all foreground. A box's score is compared with the target's running score, which averages its clear matches.
    """

    FIRST_BOX_WEIGHT = 0.5
    """The first box's colours keep this weight for good, against 1 for the recent colours."""
    UPDATE_RATE = 0.05
    """Each frame with a clear match renews this share of the recent colours and of the running score."""
    MIN_RATIO = 0.1
    """This is added to each colour's frequency ratio, which bounds the penalty for a colour that the target lacks."""
    MAX_RATIO = 8.0
    """A colour's frequency ratio is capped at this, so that one rare colour cannot decide a match."""
    FOREGROUND_LOG_RATIO = 0.5
    """A pixel scores this for being foreground, whatever its colour."""
    SHARPNESS = 8.0
    """The log likelihood is this times a box's score, as a share of the running score."""
    HIDDEN_SHARE = 0.3
    """Below this share of the running score, the target counts as hidden and all boxes are equally likely."""
    CLEAR_SHARE = 0.6
    """Above this share of the running score, the target is in clear view and its appearance is updated."""
    PSEUDOCOUNT = 1e-3
    """This is added to every bin of a target's histograms."""
    MIN_RUNNING_SCORE = 0.1
    """The running score starts at no less than this, since scores are divided by it."""

    def __init__(self, count: int, background: Image) -> None:
        self.background = background
        self.colours, self.log_ratios = np.zeros((2, count, BANDS, LEVELS**3))
        self.first_colours = self.colours.copy()
        self.all_foreground = np.ones(LEVELS**3)
        self.running_score = np.ones(count)

    def set_frame(self, image: Image) -> None:
        self.image = image
        _count_foreground(image, self.background, self.all_foreground)

    def _histograms(self, boxes: Floats) -> Floats:
        """Return the colour histograms of each box's foreground, of shape (boxes, bands, bins)."""
        counts = np.zeros((len(boxes), BANDS, LEVELS**3))
        _match(self.image, self.background, boxes[:, None], counts, 2, True)
        return counts

    def _update_log_ratios(self, target_rows: Ints) -> None:
        colours = normalise(
            self.colours[target_rows] + self.FIRST_BOX_WEIGHT * self.first_colours[target_rows] + self.PSEUDOCOUNT
        )
        self.log_ratios[target_rows] = (
            np.log(self.MIN_RATIO + np.minimum(colours / normalise(self.all_foreground), self.MAX_RATIO))
            + self.FOREGROUND_LOG_RATIO
        )

    def start(self, target_rows: Ints, boxes: Floats) -> None:
        self.colours[target_rows] = self.first_colours[target_rows] = self._histograms(boxes)
        self._update_log_ratios(target_rows)
        self.running_score[target_rows] = np.maximum(
            self._scores(target_rows, boxes[:, None])[:, 0], self.MIN_RUNNING_SCORE
        )

    def _scores(self, target_rows: Ints, boxes: Floats) -> Floats:
        return _match(self.image, self.background, boxes, self.log_ratios[target_rows], 1, False)

    def log_likelihoods(self, target_rows: Ints, boxes: Floats, temporal_variances: Floats) -> Floats:
        return self.SHARPNESS * np.maximum(
            self._scores(target_rows, boxes) / self.running_score[target_rows, None], self.HIDDEN_SHARE
        )

    def update(self, target_rows: Ints, boxes: Floats) -> tuple[Floats, Bools]:
        found = self._scores(target_rows, boxes[:, None])[:, 0]
        scores = np.clip(found / self.running_score[target_rows], 0, 1)
        rates = self.UPDATE_RATE * (scores > self.CLEAR_SHARE)
        self.colours[target_rows] += rates[:, None, None] * (self._histograms(boxes) - self.colours[target_rows])
        self.running_score[target_rows] += rates * (found - self.running_score[target_rows])
        self._update_log_ratios(target_rows)
        return scores, scores > self.HIDDEN_SHARE


@inlined
def _pixel(image: Image, background: Image, y: int, x: int) -> tuple[int, float]:
    """Return a pixel's colour bin, and its foreground weight from 0 to 1."""
    colour_bin, difference = 0, 0.0
    for channel in range(3):
        colour_bin = colour_bin * LEVELS + int(
            np.sqrt(image[y, x, channel] / 256) * LEVELS
        )  # dark colours get finer bins
        difference += abs(np.float64(image[y, x, channel]) - background[y, x, channel])
    return colour_bin, min(max(difference / FOREGROUND_RAMP_LEVELS - NOISE_SHARE, 0.0), 1.0)


@kernel
def _count_foreground(image: Image, background: Image, counts: Floats) -> None:
    """Add a sample of the picture's foreground pixels to the colour histogram `counts`."""
    for y in range(0, image.shape[0], FOREGROUND_STRIDE_PIXELS):
        for x in range(0, image.shape[1], FOREGROUND_STRIDE_PIXELS):
            colour_bin, foreground = _pixel(image, background, y, x)
            counts[colour_bin] += foreground


@kernel
def _match(image: Image, background: Image, boxes: Floats, tables: Floats, oversampling: int, counting: bool) -> Floats:
    """Return each box's mean of the `tables` entries for its pixels' colours, weighted by foreground and centrality.

    If `counting`, add those weights to the tables instead. A box is sampled `oversampling` times as finely as a
    `PATCH`. Shapes: boxes (targets, particles, 4), tables (targets, bands, bins).
    """
    scores = np.zeros(boxes.shape[:2])
    rows = PATCH[0] * oversampling
    columns = PATCH[1] * oversampling
    for n in range(len(boxes)):
        for p in range(boxes.shape[1]):
            left, top, width, height = boxes[n, p]
            for column in range(columns):
                x = int(left + width * (column + 0.5) / columns)
                centre_weight = 1 - abs(2 * (column + 0.5) / columns - 1) ** 2
                for row in range(rows if 0 <= x < image.shape[1] else 0):
                    y = int(top + height * (row + 0.5) / rows)
                    if 0 <= y < image.shape[0]:
                        colour_bin, foreground = _pixel(image, background, y, x)
                        if counting:
                            tables[n, row * BANDS // rows, colour_bin] += centre_weight * foreground
                        else:
                            scores[n, p] += centre_weight * foreground * tables[n, row * BANDS // rows, colour_bin]
    return scores / (rows * columns)
