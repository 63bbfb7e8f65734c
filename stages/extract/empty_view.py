"""The view with nothing in it, from pictures that are never empty. Colours are YCrCb.

Each pixel's commonest colour is wrong where something stood for most of the time. Such a ghost gives itself away:
where a picture differs from it, the outline of the difference is an edge of the ghost, and none of the picture's.
"""

from functools import partial

import cv2
import numpy as np

from ..core.arrays import Bools, Floats, Image
from ..core.kernels import kernel
from ..core.threads import in_threads

SAME_COLOUR = 24.0
"""Summed over the channels."""
SEEDS = 16
"""So many of a pixel's samples are tried as the middle of its largest cluster."""
SOLID = np.ones((5, 5), np.uint8)
"""The least patch that counts as a difference. Flicker in leaves and water is finer."""
EDGE_RATIO, EDGE_LEVELS = 1.5, 10.0
"""One picture has an edge that the other lacks if its contrast is so many times the other's, and so much more."""
GHOST_VOTES, LEAST_VOTES = 3.0, 20
"""Along a ghost's outline, its own edges are so many times the picture's, and at least so many pixels."""
LEAST_DETAIL = 0.5
"""A picture with less of the view's usual contrast is blank or blurred, and lacks every edge."""
SURE_SHARE, SPECK_PIXELS = 0.8, 9
"""A colour that fewer of the samples show is checked against the median of a window with that side."""
LANE_SHARE, LANE_NEIGHBOURS = 1 / 6, 0.3
"""One with no majority is checked against so much of the picture's height, if that share of it has one."""
LANE_WITNESSES = 0.1
"""Of the samples, that must show the surface."""
ROUNDS = 2
LEAST_WITNESSES = 2
"""Samples that must agree on what lies under a ghost."""
SQUARE = np.ones((3, 3), np.uint8)


def colour_distance(a: Image, b: Image | tuple[float, ...]) -> Image:
    return _summed(cv2.absdiff(a, b))


def _summed(colours: Image) -> Image:
    first, second, third = cv2.split(colours)
    return cv2.add(cv2.add(first, second), third)


def empty_view(samples: Image) -> Image:
    """Shapes: (samples, height, width, 3) to (height, width, 3)."""
    view, support = commonest_colours(samples, np.ones(samples.shape[:3], bool), 1)
    shares = support / len(samples)
    for _ in range(ROUNDS):
        if (mended := _without_ghosts(samples, view)) is view:
            break
        shares[colour_distance(mended, view) > SAME_COLOUR] = SURE_SHARE
        view = mended
    sure = (shares > 0.5).astype(np.float32)
    window = (int(LANE_SHARE * len(view)) // 2 * 2 + 1,) * 2
    nearby = cv2.blur(sure, window)
    around = cv2.blur(view * sure[..., None], window) / np.maximum(nearby, LANE_NEIGHBOURS)[..., None]
    view = _drawn_to(around.astype(np.uint8), samples, view, (sure == 0) & (nearby > LANE_NEIGHBOURS))
    return _drawn_to(cv2.medianBlur(view, SPECK_PIXELS), samples, view, shares < SURE_SHARE)


def _without_ghosts(samples: Image, view: Image) -> Image:
    """The same array if it has none."""
    contrast = contrast_of(view)
    revealing = np.stack(in_threads(partial(ghosts_in, view, contrast=contrast), samples))
    ghosts = ghosts_in(view, as_witnessed(view, samples, revealing, LEAST_WITNESSES), contrast)
    if not ghosts.any():
        return view
    # A ghost leaves specks around it, which the same witnesses clear up.
    nearby = [cv2.dilate((each & ghosts).view(np.uint8), SOLID, iterations=2).view(bool) for each in revealing]
    return as_witnessed(view, samples, np.stack(nearby), LEAST_WITNESSES)


def _drawn_to(guess: Image, samples: Image, view: Image, doubtful: Bools) -> Image:
    """In a busy lane no colour has a majority: there, take the samples that are like a guess from the surroundings."""
    if not doubtful.any():
        return view
    alike = np.stack([(colour_distance(sample, guess) < SAME_COLOUR) & doubtful for sample in samples])
    return as_witnessed(view, samples, alike, max(round(LANE_WITNESSES * len(samples)), LEAST_WITNESSES))


def as_witnessed(view: Image, samples: Image, witnesses: Bools, least: int) -> Image:
    """The view, but for the pixels on whose colour so many of their witnesses agree."""
    colours, agreeing = commonest_colours(samples, witnesses, least)
    return cv2.copyTo(colours, (agreeing >= least).view(np.uint8), view.copy())


def ghosts_in(view: Image, other: Image, contrast: Image | None = None) -> Bools:
    """Where the view holds an object that the other picture does not. `contrast` saves measuring the view's again."""
    differs = cv2.morphologyEx((colour_distance(view, other) > SAME_COLOUR).view(np.uint8), cv2.MORPH_CLOSE, SQUARE)
    contours, _ = cv2.findContours(
        cv2.morphologyEx(differs, cv2.MORPH_OPEN, SOLID), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE
    )
    found = np.zeros(view.shape[:2], np.uint8)
    if not contours:
        return found.view(bool)
    owner = np.repeat(np.arange(len(contours)), list(map(len, contours)))
    columns, rows = np.concatenate(contours)[:, 0].T
    own, others = contrast_of(view) if contrast is None else contrast, contrast_of(other)
    if np.median(others[::8, ::8]) + 1 < LEAST_DETAIL * np.median(own[::8, ::8]):
        return found.view(bool)
    own, others = own[rows, columns], others[rows, columns]
    for_ghost = np.bincount(owner, own > EDGE_RATIO * others + EDGE_LEVELS)
    against = np.bincount(owner, others > EDGE_RATIO * own + EDGE_LEVELS)
    clear = (for_ghost > GHOST_VOTES * against) & (for_ghost >= np.maximum(LEAST_VOTES, np.bincount(owner) / 4))
    cv2.fillPoly(found, [contours[index] for index in np.flatnonzero(clear)], 1)
    return cv2.dilate(found, SOLID).view(bool)


def contrast_of(colours: Image) -> Image:
    return _summed(cv2.morphologyEx(colours, cv2.MORPH_GRADIENT, SOLID))


@kernel
def commonest_colours(samples: Image, counted: Bools, least: int) -> tuple[Image, Floats]:
    """The mean and the size of the largest cluster of counted samples, at each pixel that has `least` of them."""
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
            if used[x] < least:
                continue
            luma, red, blue = row[x, 0], row[x, 1], row[x, 2]
            for seed in range(0, used[x], 1 + used[x] // SEEDS):
                near = sum_luma = sum_red = sum_blue = 0
                for n in range(used[x]):
                    like = abs(luma[n] - luma[seed]) + abs(red[n] - red[seed]) + abs(blue[n] - blue[seed]) < SAME_COLOUR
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
