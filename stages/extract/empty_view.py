"""Estimating the empty scene from samples that all contain objects. Colours are YCrCb.

Each pixel starts as its commonest colour, which is wrong where an object stood for most of the time. Such a ghost is
found by its edges: where a sample differs from it, the outline of the difference is an edge in the estimate, but not in
the sample.
"""

from functools import partial

import cv2
import numpy as np

from ..core.arrays import Bools, Floats, Image
from ..core.kernels import kernel
from ..core.threads import in_threads

SAME_COLOUR_LEVELS = 24.0
"""Two colours are the same if their absolute differences, summed over the channels, are below this."""
CLUSTER_SEEDS = 16
"""Up to this many of a pixel's samples are tried as the centre of its largest colour cluster."""
PATCH_KERNEL = np.ones((5, 5), np.uint8)
"""The smallest patch that counts as a difference between two images. Flicker in leaves and water is finer."""
EDGE_RATIO = 1.5
"""One image has an edge that another lacks if its contrast exceeds this multiple of the other's, plus `EDGE_LEVELS`."""
EDGE_LEVELS = 10.0
"""The margin in that comparison of contrasts, in levels summed over the channels."""
GHOST_VOTE_RATIO = 3.0
"""Along a ghost's outline, the estimate has more than this many times as many edge pixels as the sample."""
MIN_GHOST_VOTES = 20
"""A ghost's outline has at least this many edge pixels that the sample lacks."""
MIN_CONTRAST_SHARE = 0.5
"""A sample with less than this share of the estimate's median contrast is blank or blurred, and reveals no ghosts."""
SETTLED_COLOUR_SHARE = 0.8
"""A colour that a smaller share of the samples show is checked against the median of its neighbourhood."""
SPECK_PIXELS = 9
"""The side of the window in which that neighbourhood median is taken."""
LANE_WINDOW_SHARE = 1 / 6
"""A pixel with no majority colour is checked against a window whose side is this share of the picture's height."""
LANE_NEIGHBOURS = 0.3
"""The check of a pixel with no majority colour needs this share of its window to have one."""
MIN_LANE_SAMPLE_SHARE = 0.1
"""The share of the samples that must show a busy lane's surface before its colour is accepted."""
GHOST_ROUNDS = 2
"""Ghosts are searched for at most this many times."""
MIN_AGREEING_SAMPLES = 2
"""The number of samples that must agree on the colour under a ghost."""
CLOSING_KERNEL = np.ones((3, 3), np.uint8)
"""Closing with this kernel fills pinholes in a mask of differences."""


def colour_distance(a: Image, b: Image | tuple[float, ...]) -> Image:
    """Return each pixel's absolute difference in colour, summed over the channels and saturating at 255."""
    return _channel_sum(cv2.absdiff(a, b))


def _channel_sum(colours: Image) -> Image:
    first, second, third = cv2.split(colours)
    return cv2.add(cv2.add(first, second), third)


def empty_view(samples: Image) -> Image:
    """Estimate the scene without its objects. Shapes: (samples, height, width, 3) to (height, width, 3)."""
    view, support = commonest_colours(samples, np.ones(samples.shape[:3], bool), 1)
    shares = support / len(samples)
    for _ in range(GHOST_ROUNDS):
        if (mended := _without_ghosts(samples, view)) is view:
            break
        shares[colour_distance(mended, view) > SAME_COLOUR_LEVELS] = SETTLED_COLOUR_SHARE
        view = mended
    sure = (shares > 0.5).astype(np.float32)
    window = (int(LANE_WINDOW_SHARE * len(view)) // 2 * 2 + 1,) * 2
    nearby = cv2.blur(sure, window)
    around = cv2.blur(view * sure[..., None], window) / np.maximum(nearby, LANE_NEIGHBOURS)[..., None]
    view = _reestimated_near(around.astype(np.uint8), samples, view, (sure == 0) & (nearby > LANE_NEIGHBOURS))
    return _reestimated_near(cv2.medianBlur(view, SPECK_PIXELS), samples, view, shares < SETTLED_COLOUR_SHARE)


def _without_ghosts(samples: Image, view: Image) -> Image:
    """Replace each ghost in `view` by what the samples show under it. Return the same array if there is no ghost."""
    contrast = local_contrast(view)
    revealing = np.stack(in_threads(partial(find_ghosts, view, contrast=contrast), samples))
    ghosts = find_ghosts(view, _reestimated(view, samples, revealing, MIN_AGREEING_SAMPLES), contrast)
    if not ghosts.any():
        return view
    # A ghost leaves specks around it, which the samples that revealed it also clear up.
    nearby = [cv2.dilate((each & ghosts).view(np.uint8), PATCH_KERNEL, iterations=2).view(bool) for each in revealing]
    return _reestimated(view, samples, np.stack(nearby), MIN_AGREEING_SAMPLES)


def _reestimated_near(guess: Image, samples: Image, view: Image, doubtful: Bools) -> Image:
    """Estimate the `doubtful` pixels anew from only the samples whose colour there is close to `guess`.

    In a busy lane no colour has a majority, so the guess comes from the surroundings.
    """
    if not doubtful.any():
        return view
    alike = np.stack([(colour_distance(sample, guess) < SAME_COLOUR_LEVELS) & doubtful for sample in samples])
    return _reestimated(view, samples, alike, max(round(MIN_LANE_SAMPLE_SHARE * len(samples)), MIN_AGREEING_SAMPLES))


def _reestimated(view: Image, samples: Image, selected: Bools, min_samples: int) -> Image:
    """Return `view` with each pixel replaced by its commonest `selected` colour, if `min_samples` agree on one."""
    colours, agreeing = commonest_colours(samples, selected, min_samples)
    return cv2.copyTo(colours, (agreeing >= min_samples).view(np.uint8), view.copy())


def find_ghosts(view: Image, other: Image, contrast: Image | None = None) -> Bools:
    """Return a mask of where `view` holds an object that `other` does not.

    `contrast` is `local_contrast(view)`, if the caller has it already.
    """
    differs = cv2.morphologyEx(
        (colour_distance(view, other) > SAME_COLOUR_LEVELS).view(np.uint8), cv2.MORPH_CLOSE, CLOSING_KERNEL
    )
    contours, _ = cv2.findContours(
        cv2.morphologyEx(differs, cv2.MORPH_OPEN, PATCH_KERNEL), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE
    )
    found = np.zeros(view.shape[:2], np.uint8)
    if not contours:
        return found.view(bool)
    owner = np.repeat(np.arange(len(contours)), list(map(len, contours)))
    columns, rows = np.concatenate(contours)[:, 0].T
    own, others = local_contrast(view) if contrast is None else contrast, local_contrast(other)
    if np.median(others[::8, ::8]) + 1 < MIN_CONTRAST_SHARE * np.median(own[::8, ::8]):
        return found.view(bool)
    own, others = own[rows, columns], others[rows, columns]
    for_ghost = np.bincount(owner, own > EDGE_RATIO * others + EDGE_LEVELS)
    against = np.bincount(owner, others > EDGE_RATIO * own + EDGE_LEVELS)
    clear = (for_ghost > GHOST_VOTE_RATIO * against) & (
        for_ghost >= np.maximum(MIN_GHOST_VOTES, np.bincount(owner) / 4)
    )
    cv2.fillPoly(found, [contours[index] for index in np.flatnonzero(clear)], 1)
    return cv2.dilate(found, PATCH_KERNEL).view(bool)


def local_contrast(colours: Image) -> Image:
    """Return the range of colour around each pixel, summed over the channels."""
    return _channel_sum(cv2.morphologyEx(colours, cv2.MORPH_GRADIENT, PATCH_KERNEL))


@kernel
def commonest_colours(samples: Image, counted: Bools, min_samples: int) -> tuple[Image, Floats]:
    """Return the mean colour and the size of the largest cluster among each pixel's `counted` samples.

    Both are zero at a pixel with fewer than `min_samples` counted samples.
    """
    count, height, width, _ = samples.shape
    colours = np.zeros((height, width, 3), np.uint8)
    support = np.zeros((height, width), np.float32)
    row = np.empty((width, 3, count), np.int32)
    used = np.empty(width, np.int32)
    for y in range(height):
        used[:] = 0
        for n in range(count):
            for x in range(width):
                if counted[n, y, x]:
                    for channel in range(3):
                        row[x, channel, used[x]] = samples[n, y, x, channel]
                    used[x] += 1
        for x in range(width):
            if used[x] < min_samples:
                continue
            luma, red, blue = row[x, 0], row[x, 1], row[x, 2]
            for seed in range(0, used[x], 1 + used[x] // CLUSTER_SEEDS):
                near = sum_luma = sum_red = sum_blue = 0
                for n in range(used[x]):
                    like = (
                        abs(luma[n] - luma[seed]) + abs(red[n] - red[seed]) + abs(blue[n] - blue[seed])
                        < SAME_COLOUR_LEVELS
                    )
                    near += like
                    sum_luma += like * luma[n]
                    sum_red += like * red[n]
                    sum_blue += like * blue[n]
                if near > support[y, x]:
                    support[y, x] = near
                    colours[y, x, 0] = sum_luma / near + 0.5
                    colours[y, x, 1] = sum_red / near + 0.5
                    colours[y, x, 2] = sum_blue / near + 0.5
                if 4 * near > 3 * used[x]:
                    break
    return colours, support
