"""Blurs the parts of a picture that may show a person, strongly enough that no face can be recognised."""

import cv2
import numpy as np

from ...stages.core.arrays import Floats, Image
from ...stages.core.boxes import ground_points
from ...stages.core.footage import Size
from ...stages.core.perspective import Perspective

SAMPLES_PER_HEIGHT = 8
"""An object keeps at most this many samples from top to bottom, so that a standing person's head is about one."""
MIN_BLUR_LEVEL = 2
"""The weakest level of blur. At level n, one sample is kept of every 2 ** n pixels in each direction."""
MARGIN_HEIGHTS = 0.12
"""The blur reaches this share of an object's height beyond its box or its foreground."""


def blur_levels(boxes: Floats, foreground: Image, perspective: Perspective, size: Size) -> Image:
    """Return the level of blur of each pixel in a picture of this `size`, with 0 for no blur.

    `boxes` and `perspective` are in that picture's pixels. `foreground` is a mask of the same picture at any
    resolution. A foreground blob is blurred as strongly as an object that stands at its lower edge would be.
    """
    levels = np.zeros(foreground.shape, np.uint8)
    scale = np.tile(np.divide(size, foreground.shape[::-1]), 2)
    _, labels, blobs, _ = cv2.connectedComponentsWithStats(foreground)
    heights = perspective.size(ground_points(blobs[:, :4] * scale))
    blob_levels = np.r_[0, _levels(heights[1:])].astype(np.uint8)
    pixel_levels = blob_levels[labels]
    for level in np.unique(blob_levels[1:]):
        reach = np.ceil(MARGIN_HEIGHTS * heights[blob_levels == level].max() / scale[0]).astype(int)
        grown = cv2.dilate(pixel_levels * (pixel_levels == level), np.ones((2 * reach + 1,) * 2, np.uint8))
        levels = np.maximum(levels, grown)
    levels = cv2.resize(levels, size, interpolation=cv2.INTER_NEAREST)
    margins = MARGIN_HEIGHTS * boxes[:, 3:]
    corners = np.rint(np.hstack([boxes[:, :2] - margins, boxes[:, :2] + boxes[:, 2:] + margins]))
    for (left, top, right, bottom), level in zip(corners.clip(0, size * 2).astype(int), _levels(boxes[:, 3])):
        np.maximum(levels[top:bottom, left:right], level, out=levels[top:bottom, left:right])
    return levels


def blurred(image: Image, levels: Image) -> Image:
    """Return a copy of `image` with each pixel blurred to its level, by downsampling that no sharpening can undo."""
    result, size = image.copy(), image.shape[1::-1]
    small = image
    for level in range(1, int(levels.max()) + 1):
        small = cv2.resize(small, [max(side >> level, 1) for side in size], interpolation=cv2.INTER_AREA)
        mask = (levels == level).view(np.uint8)
        if cv2.hasNonZero(mask):
            cv2.copyTo(cv2.resize(small, size), mask, result)
    return result


def _levels(heights: Floats) -> Image:
    """Return the level of blur for objects of these heights in pixels."""
    return np.ceil(np.log2(np.maximum(heights / SAMPLES_PER_HEIGHT, 2**MIN_BLUR_LEVEL))).astype(np.uint8)
