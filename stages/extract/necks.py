"""Splitting blobs where they narrow: a watershed on the distance to the background."""

import cv2
import numpy as np

from ..core.arrays import Floats, Image, Ints
from ..core.kernels import inlined, kernel
from .blobs import measure_labels

NECK_SHARE = 0.72
"""Two parts are separate if the neck between them is thinner than this share of the slimmer part."""
LIMB_SHARE = 0.45
"""A part that is slimmer than this share of its neighbour is a limb, and stays joined to the neighbour."""
MAX_HOLE_AREA = 0.3
"""Holes up to this area, in square object sizes, are filled: a windscreen, say, that is the colour of the road."""
DEPTH_STEPS = 4
"""The watershed's levels are quantised to this many per pixel of distance."""


def split_at_necks(mask: Image, object_size: float) -> tuple[Ints, Floats, Floats]:
    """Fill a mask's small holes and split its blobs at their necks. Return labels, boxes and areas, as `blobs` does."""
    padded = _fill_holes(cv2.copyMakeBorder(mask, 1, 1, 1, 1, cv2.BORDER_CONSTANT), MAX_HOLE_AREA * object_size**2)
    labels = np.zeros(padded.shape, np.int32)
    pixels = np.flatnonzero(padded.view(bool))
    count = 0
    if len(pixels):
        depth = cv2.distanceTransform(padded, cv2.DIST_L2, 5).ravel()
        deepest_first = np.argsort((-DEPTH_STEPS * depth[pixels]).astype(np.int16), kind="stable")
        count = _flood(depth, pixels[deepest_first], padded.shape[1], labels.ravel())
    labels = labels[1:-1, 1:-1].copy()
    return labels, *measure_labels(labels, count + 1)


def _fill_holes(mask: Image, max_area: float) -> Image:
    contours, tree = cv2.findContours(mask, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    holes = [each for each, (*_, parent) in zip(contours, tree[0] if contours else ()) if parent >= 0]
    return cv2.fillPoly(mask, [each for each in holes if cv2.contourArea(each) <= max_area], 1)


@inlined
def _root(parents: Ints, basin: int) -> int:
    """Find a basin's root in the union-find forest, halving the path on the way."""
    while parents[basin] != basin:
        parents[basin] = parents[parents[basin]]
        basin = parents[basin]
    return basin


@kernel
def _flood(depth: Floats, pixels: Ints, width: int, labels: Ints) -> int:
    """Run the watershed, write each pixel's part number into `labels`, and return the number of parts.

    `depth` and `labels` are flattened images of this `width`. `pixels` indexes the foreground from the deepest pixel to
    the shallowest, so a basin with a lower number has a deeper peak.
    """
    parents = np.zeros(len(pixels) + 1, np.int32)
    peaks = np.zeros(len(pixels) + 1, np.float32)
    basins = 0
    for pixel in pixels:
        own, steepest = 0, 0.0
        for step in (-width - 1, -width, -width + 1, -1, 1, width - 1, width, width + 1):
            if not labels[pixel + step]:
                continue
            other = _root(parents, labels[pixel + step])
            if own and other != own:
                deep, slim = min(own, other), max(own, other)
                if depth[pixel] + 0.5 > NECK_SHARE * peaks[slim] or peaks[slim] < LIMB_SHARE * peaks[deep]:
                    parents[slim] = own = other = deep
            if depth[pixel + step] > steepest:
                own, steepest = other, depth[pixel + step]
        if not own:
            basins += 1
            own = parents[basins] = basins
            peaks[own] = depth[pixel]
        labels[pixel] = own
    numbers = np.zeros(basins + 1, np.int32)
    count = 0
    for basin in range(1, basins + 1):
        if parents[basin] == basin:
            count += 1
            numbers[basin] = count
    for pixel in pixels:
        labels[pixel] = numbers[_root(parents, labels[pixel])]
    return count
