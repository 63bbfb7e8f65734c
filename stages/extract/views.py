"""Whether two pictures show one view, and how to lay one over the other if the camera has been aimed anew."""

from typing import NamedTuple, Self

import cv2
import numpy as np

from ..core.arrays import TINY, Floats, Image, length
from ..core.images import resized

TILES = (8, 6)
TILE_PIXELS = 20
EDGE_SIZE = (TILES[0] * TILE_PIXELS, TILES[1] * TILE_PIXELS)
LEAST_EDGE_LEVELS = 0.6
"""A tile is plain if its grey levels change by less than this from pixel to pixel."""
LEAST_TILES = 8
"""Two pictures cannot be compared unless so many tiles have edges in both."""
SAME_TILE_CORRELATION = 0.5
LOWE_RATIO = 0.8
INLIER_PIXELS = 2.0
LEAST_MATCHES, AMPLE_MATCHES = 10, 40
"""So many matched points give a shift, a turn and a zoom; and so many a whole homography."""
MOST_FEATURES = 2000


class Edges(NamedTuple):
    """The directions of a picture's edges, tile by tile. They depend neither on the light nor on which side is dark."""

    directions: Floats
    """Of unit length in each tile that is not plain, and else zero. Shape: (tiles, pixels), complex."""

    @classmethod
    def of(cls, image: Image) -> Self:
        """The median filter removes streaks of rain and flakes of snow."""
        grey = cv2.medianBlur(cv2.cvtColor(resized(image, EDGE_SIZE), cv2.COLOR_BGR2GRAY), 3)
        smooth = cv2.GaussianBlur(grey.astype(np.float32), (0, 0), 1)
        across, down = (cv2.Sobel(smooth, cv2.CV_32F, dx, 1 - dx, scale=1 / 8) for dx in (1, 0))
        gradients = (across + 1j * down).reshape(TILES[1], TILE_PIXELS, TILES[0], TILE_PIXELS).swapaxes(1, 2)
        gradients = gradients.reshape(-1, TILE_PIXELS**2)
        doubled = gradients**2 / (np.abs(gradients) + TINY) ** 1.5
        doubled -= doubled.mean(1, keepdims=True)
        has_edges = gradients.std(1, keepdims=True) > LEAST_EDGE_LEVELS
        return cls(has_edges * doubled / (np.linalg.norm(doubled, axis=1, keepdims=True) + TINY))

    @classmethod
    def laid(cls, image: Image, matrix: Floats) -> Self:
        """Those of a picture that is laid over another. A tile that it does not cover counts as plain."""
        covered = laid_over(np.ones(EDGE_SIZE[::-1], np.uint8), matrix)
        is_whole = covered.reshape(TILES[1], TILE_PIXELS, TILES[0], TILE_PIXELS).all((1, 3)).reshape(-1, 1)
        return cls(cls.of(laid_over(image, matrix)).directions * is_whole)

    @property
    def is_plain(self) -> bool:
        return bool(self.directions.any(1).sum() < LEAST_TILES)

    def agreement(self, other: "Edges") -> float:
        """Of the tiles that have edges in both, the share in which they are the same. NaN if there are too few."""
        both = self.directions.any(1) & other.directions.any(1)
        correlations = (self.directions * other.directions.conj()).sum(1).real[both]
        return float((correlations > SAME_TILE_CORRELATION).mean()) if both.sum() >= LEAST_TILES else np.nan


def registration(image: Image, reference: Image) -> Floats | None:
    """The homography from a picture to the reference, both in shares of their width and height; None if none is found.

    Points that stay where they are do not count, since a recorder's caption does so wherever the camera looks.
    """
    sift, contrast = cv2.SIFT_create(MOST_FEATURES, contrastThreshold=0.02), cv2.createCLAHE(2.0, (4, 4))
    (points, own), (targets, others) = (
        sift.detectAndCompute(contrast.apply(cv2.cvtColor(each, cv2.COLOR_BGR2GRAY)), None)
        for each in (image, reference)
    )
    if min(len(points), len(targets)) < LEAST_MATCHES:
        return None
    nearest = cv2.BFMatcher().knnMatch(own, others, k=2)
    matches = [
        (points[a.queryIdx].pt, targets[a.trainIdx].pt) for a, b in nearest if a.distance < LOWE_RATIO * b.distance
    ]
    here, there = np.array(matches, np.float32).reshape(-1, 2, 2).swapaxes(0, 1)
    here, there = (each[length(there - here) > INLIER_PIXELS] for each in (here, there))
    if len(here) < LEAST_MATCHES:
        return None
    matrix, inliers = cv2.findHomography(here, there, cv2.RANSAC, INLIER_PIXELS)
    if matrix is None or inliers.sum() < AMPLE_MATCHES:
        affine, inliers = cv2.estimateAffinePartial2D(here, there, ransacReprojThreshold=INLIER_PIXELS)
        if affine is None or inliers.sum() < LEAST_MATCHES:
            return None
        matrix = np.vstack([affine, [0, 0, 1]])
    return np.linalg.inv(_from_shares(reference)) @ matrix @ _from_shares(image)


def _from_shares(image: Image) -> Floats:
    """To OpenCV's coordinates, in which a pixel's centre is a whole number."""
    return np.array([[image.shape[1], 0, -0.5], [0, image.shape[0], -0.5], [0, 0, 1]])


def laid_over(image: Image, matrix: Floats, behind: Image | None = None) -> Image:
    """The picture as the reference sees it. What it does not show is taken from `behind`, or else is black."""
    in_pixels = _from_shares(image) @ matrix @ np.linalg.inv(_from_shares(image))
    size = image.shape[1::-1]
    canvas = np.zeros_like(image) if behind is None else cv2.resize(behind, size)
    return cv2.warpPerspective(image, in_pixels, size, canvas, borderMode=cv2.BORDER_TRANSPARENT)


def mapped(points: Floats, matrix: Floats) -> Floats:
    """Points in shares of a picture, as shares of the reference. Shape: (n, 2)."""
    projected = points @ matrix[:, :2].T + matrix[:, 2]
    return projected[:, :2] / projected[:, 2:]


def displacement_of(matrix: Floats) -> float:
    """How far the middles of the picture's quarters move at most, as a share of the picture."""
    points = np.array([[0.25, 0.25], [0.75, 0.25], [0.25, 0.75], [0.75, 0.75]])
    return float(length(mapped(points, matrix) - points).max())


def coverage_of(matrix: Floats) -> float:
    """The share of the reference that the picture still shows."""
    return float(laid_over(np.ones(EDGE_SIZE[::-1], np.uint8), matrix).mean())
