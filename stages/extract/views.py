"""Testing whether two images show the same view, and registering one to the other if the camera has been re-aimed."""

from typing import NamedTuple, Self

import cv2
import numpy as np

from ..core.arrays import TINY, Floats, Image, length
from ..core.images import resized

TILES = (8, 6)
"""The columns and rows of tiles in which edges are compared."""
TILE_PIXELS = 20
"""The side of one tile."""
EDGE_SIZE = (TILES[0] * TILE_PIXELS, TILES[1] * TILE_PIXELS)
"""The size to which an image is reduced before its edges are measured."""
MIN_EDGE_LEVELS = 0.6
"""A tile is featureless if its gradients have a standard deviation below this, in grey levels per pixel."""
MIN_EDGE_TILES = 8
"""Two images can be compared only if at least this many tiles have edges in both."""
SAME_TILE_CORRELATION = 0.5
"""A tile is the same in two images if its edge orientations have a correlation above this."""
PLAIN_EDGE_LEVELS = 0.1
"""An image is featureless if its gradient magnitudes have a standard deviation below this, in grey levels per pixel."""
SAME_PLACE_CORRELATION = 0.35
"""Two images show the same place if the strengths of their edges have a correlation above this."""
LOWE_RATIO = 0.8
"""A SIFT match is kept if its distance is below this share of the second-best match's (Lowe's ratio test)."""
MATCH_INLIER_PIXELS = 2.0
"""The reprojection error within which RANSAC counts a match as an inlier."""
MIN_SIMILARITY_MATCHES = 10
"""The number of inliers needed to fit a shift, a rotation and a zoom."""
MIN_HOMOGRAPHY_MATCHES = 40
"""The number of inliers needed to fit a full homography."""
MAX_SIFT_FEATURES = 2000
"""At most this many keypoints are taken from each image."""


class Edges(NamedTuple):
    """An image's edge orientations, tile by tile. They depend neither on the lighting nor on the edges' polarity."""

    directions: Floats
    """A complex vector per tile, of unit length, or zero if the tile is featureless. Shape: (tiles, pixels)."""

    @classmethod
    def of(cls, image: Image) -> Self:
        """Measure a BGR image's edges."""
        smooth = cv2.GaussianBlur(_small_grey(image).astype(np.float32), (0, 0), 1)
        across, down = (cv2.Sobel(smooth, cv2.CV_32F, dx, 1 - dx, scale=1 / 8) for dx in (1, 0))
        gradients = (across + 1j * down).reshape(TILES[1], TILE_PIXELS, TILES[0], TILE_PIXELS).swapaxes(1, 2)
        gradients = gradients.reshape(-1, TILE_PIXELS**2)
        doubled = gradients**2 / (np.abs(gradients) + TINY) ** 1.5
        doubled -= doubled.mean(1, keepdims=True)
        has_edges = gradients.std(1, keepdims=True) > MIN_EDGE_LEVELS
        return cls(has_edges * doubled / (np.linalg.norm(doubled, axis=1, keepdims=True) + TINY))

    @classmethod
    def laid(cls, image: Image, matrix: Floats) -> Self:
        """Measure an image's edges after warping by `matrix`. A tile that it does not cover counts as featureless."""
        covered = warped_onto(np.ones(EDGE_SIZE[::-1], np.uint8), matrix)
        is_whole = covered.reshape(TILES[1], TILE_PIXELS, TILES[0], TILE_PIXELS).all((1, 3)).reshape(-1, 1)
        return cls(cls.of(warped_onto(image, matrix)).directions * is_whole)

    @property
    def is_plain(self) -> bool:
        return bool(self.directions.any(1).sum() < MIN_EDGE_TILES)

    def agreement(self, other: "Edges") -> float:
        """Return the share of matching tiles among those with edges in both images, or NaN if there are too few."""
        both = self.directions.any(1) & other.directions.any(1)
        correlations = (self.directions * other.directions.conj()).sum(1).real[both]
        return float((correlations > SAME_TILE_CORRELATION).mean()) if both.sum() >= MIN_EDGE_TILES else np.nan


def same_place(image: Image, reference: Image) -> bool:
    """Return whether two images show roughly the same view, in any lighting. A featureless image passes.

    `Edges.agreement` tells whether the aim is the same, and falls when the picture moves by a fiftieth of its width.
    This test compares only the strengths of the edges, and so allows for that much.
    """
    a, b = (_edge_strengths(each).ravel() for each in (image, reference))
    return (
        min(a.std(), b.std()) < PLAIN_EDGE_LEVELS or np.corrcoef(np.sqrt(a), np.sqrt(b))[0, 1] > SAME_PLACE_CORRELATION
    )


def _edge_strengths(image: Image) -> Floats:
    across, down = cv2.spatialGradient(_small_grey(image))
    return cv2.magnitude(across.astype(np.float32), down.astype(np.float32)) / 8


def _small_grey(image: Image) -> Image:
    """Reduce a BGR image to `EDGE_SIZE`, with a median filter that removes streaks of rain and flakes of snow."""
    return cv2.medianBlur(cv2.cvtColor(resized(image, EDGE_SIZE), cv2.COLOR_BGR2GRAY), 3)


def registration(image: Image, reference: Image) -> Floats | None:
    """Return the homography from `image` to `reference` in shares of their width and height, or None if none is found.

    Points that do not move are ignored, because a recorder's caption stays in place wherever the camera points.
    """
    sift, contrast = cv2.SIFT_create(MAX_SIFT_FEATURES, contrastThreshold=0.02), cv2.createCLAHE(2.0, (4, 4))
    (points, own), (targets, others) = (
        sift.detectAndCompute(contrast.apply(cv2.cvtColor(each, cv2.COLOR_BGR2GRAY)), None)
        for each in (image, reference)
    )
    if min(len(points), len(targets)) < MIN_SIMILARITY_MATCHES:
        return None
    nearest = cv2.BFMatcher().knnMatch(own, others, k=2)
    matches = [
        (points[a.queryIdx].pt, targets[a.trainIdx].pt) for a, b in nearest if a.distance < LOWE_RATIO * b.distance
    ]
    source, target = np.array(matches, np.float32).reshape(-1, 2, 2).swapaxes(0, 1)
    source, target = (each[length(target - source) > MATCH_INLIER_PIXELS] for each in (source, target))
    if len(source) < MIN_SIMILARITY_MATCHES:
        return None
    matrix, inliers = cv2.findHomography(source, target, cv2.RANSAC, MATCH_INLIER_PIXELS)
    if matrix is None or inliers.sum() < MIN_HOMOGRAPHY_MATCHES:
        affine, inliers = cv2.estimateAffinePartial2D(source, target, ransacReprojThreshold=MATCH_INLIER_PIXELS)
        if affine is None or inliers.sum() < MIN_SIMILARITY_MATCHES:
            return None
        matrix = np.vstack([affine, [0, 0, 1]])
    return np.linalg.inv(_from_shares(reference)) @ matrix @ _from_shares(image)


def _from_shares(image: Image) -> Floats:
    """Return the matrix from shares of the image to OpenCV's coordinates, in which pixel centres are whole numbers."""
    return np.array([[image.shape[1], 0, -0.5], [0, image.shape[0], -0.5], [0, 0, 1]])


def warped_onto(image: Image, matrix: Floats, behind: Image | None = None) -> Image:
    """Warp an image onto the reference by a homography. Uncovered parts are taken from `behind`, or else are black."""
    in_pixels = _from_shares(image) @ matrix @ np.linalg.inv(_from_shares(image))
    size = image.shape[1::-1]
    canvas = np.zeros_like(image) if behind is None else cv2.resize(behind, size)
    return cv2.warpPerspective(image, in_pixels, size, canvas, borderMode=cv2.BORDER_TRANSPARENT)


def mapped(points: Floats, matrix: Floats) -> Floats:
    """Apply a homography to points that are given in shares of the picture. Shape: (n, 2)."""
    projected = points @ matrix[:, :2].T + matrix[:, 2]
    return projected[:, :2] / projected[:, 2:]


def displacement_of(matrix: Floats) -> float:
    """Return the furthest that a homography moves the centre of a quarter of the picture, as a share of the picture."""
    points = np.array([[0.25, 0.25], [0.75, 0.25], [0.25, 0.75], [0.75, 0.75]])
    return float(length(mapped(points, matrix) - points).max())


def coverage_of(matrix: Floats) -> float:
    """Return the share of the reference that an image covers after warping by this homography."""
    return float(warped_onto(np.ones(EDGE_SIZE[::-1], np.uint8), matrix).mean())
