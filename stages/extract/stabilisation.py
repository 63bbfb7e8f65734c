"""Stabilising camera shake and drift, by the small affine motion between a frame and a reference image."""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from ..core.arrays import Array, Floats, Image, Ints, length
from ..core.stored import stored_keys

CORNER_CELLS = 10
"""The cells along each side of the picture. Each gives its best corner, so that no one object can outvote the scene."""
MIN_CORNER_STRENGTH = 2e-4
"""A cell gives no corner if its best response from `cv2.cornerMinEigenVal` is below this."""
AGREEING_SHARE = 0.2
"""Camera motion needs corners in this share of the cells to move together. If fewer do, they are on an object."""
WINDOW_PIXELS = 16
"""The side of the Lucas-Kanade window."""
PYRAMID_LEVELS = 3
"""The number of times that the Lucas-Kanade pyramid halves the image."""
CRITERIA = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.05
"""Lucas-Kanade stops after this many iterations, or at a step of this many pixels."""
STILL_CORNER_SHARE = 0.4
"""The camera is still if this share of the corners move less than `STILL_PIXELS`."""
STILL_PIXELS = 0.3
"""A displacement below this is not corrected."""
INLIER_PIXELS = 1.0
"""The reprojection error within which RANSAC counts a corner as an inlier."""
PROBE_PIXELS = 2
"""The radius of the patch around each corner in the quick test for motion."""


@dataclass(frozen=True)
class Landmarks:
    """A grey reference image, and the corners in it that are tracked to measure camera motion."""

    grey: Image
    corners: Ints
    """The column and the row of each corner. Shape: (n, 2)."""

    STORED_KEYS = stored_keys("grey corners")

    @classmethod
    def of(cls, reference: Image) -> Self:
        grey = cv2.cvtColor(reference, cv2.COLOR_BGR2GRAY)
        margin = WINDOW_PIXELS // 2
        height, width = ((side - 2 * margin) // CORNER_CELLS for side in grey.shape)
        if min(height, width) < 1:
            return cls(grey, np.zeros((0, 2), np.int64))
        strength = cv2.cornerMinEigenVal(cv2.GaussianBlur(grey, (3, 3), 0), 5)[margin:, margin:]
        cells = (
            strength[: CORNER_CELLS * height, : CORNER_CELLS * width]
            .reshape(CORNER_CELLS, height, CORNER_CELLS, width)
            .swapaxes(1, 2)
        )
        cells = cells.reshape(CORNER_CELLS, CORNER_CELLS, -1)
        rows, columns = np.divmod(cells.argmax(-1), width)
        corners = np.stack(
            [columns + width * np.arange(CORNER_CELLS), rows + height * np.arange(CORNER_CELLS)[:, None]], -1
        )
        return cls(grey, corners[cells.max(-1) > MIN_CORNER_STRENGTH] + margin)

    @property
    def suffice(self) -> bool:
        """Whether there are enough corners. With fewer, anything that moves or blinks would pass for camera motion."""
        return len(self.corners) >= AGREEING_SHARE * CORNER_CELLS**2

    def motion(self, image: Image, gain: float) -> Floats | None:
        """Return the (2, 3) affine map from the reference to `image`, or None if no camera motion is found.

        `gain` is the factor that gives the image the reference's brightness.
        """
        if not self.suffice:
            return None
        grey = cv2.convertScaleAbs(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), alpha=gain)
        if np.quantile(self._rough_displacements(grey), STILL_CORNER_SHARE) < STILL_PIXELS:
            return None
        points = self.corners.astype(np.float32)
        tracked, found, _ = cv2.calcOpticalFlowPyrLK(
            self.grey, grey, points, None, winSize=(WINDOW_PIXELS,) * 2, maxLevel=PYRAMID_LEVELS, criteria=CRITERIA
        )
        points, tracked = points[found.ravel() > 0], tracked[found.ravel() > 0]
        if len(points) < AGREEING_SHARE * CORNER_CELLS**2:
            return None
        affine, inliers = cv2.estimateAffinePartial2D(points, tracked, ransacReprojThreshold=INLIER_PIXELS)
        if affine is None or inliers.sum() < AGREEING_SHARE * CORNER_CELLS**2:
            return None
        inliers = inliers.ravel() > 0
        moved = np.median(length(tracked - points)[inliers])
        # Fit a full affine map to the inliers, because a camera that turns also shears the picture a little.
        return (
            np.linalg.lstsq(np.c_[points, np.ones(len(points))][inliers], tracked[inliers])[0].T
            if moved > STILL_PIXELS
            else None
        )

    def _rough_displacements(self, grey: Image) -> Floats:
        """Estimate each corner's displacement as the local change over the gradient, which is quicker than flow."""
        offsets = np.arange(-PROBE_PIXELS, PROBE_PIXELS + 1)
        rows = self.corners[:, 1, None, None] + offsets[:, None]
        columns = self.corners[:, 0, None, None] + offsets
        before = self.grey[rows, columns].astype(np.float32)
        change = (grey[rows, columns] - before).std((1, 2))
        return change / np.sqrt((np.diff(before, axis=1) ** 2).mean((1, 2)) + (np.diff(before) ** 2).mean((1, 2)) + 1)


def stabilised(image: Image, motion: Floats) -> Image:
    """Warp an image onto the reference. `motion` maps the reference to the image."""
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(image, motion, image.shape[1::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE)


def unseen_margin(motion: Floats, image: Image) -> Image:
    """Return a mask of the margin of the reference that the moved image does not show."""
    right, bottom = image.shape[1] - 1, image.shape[0] - 1
    corners = (
        np.array([[0, 0, 1], [right, 0, 1], [right, bottom, 1], [0, bottom, 1]]) @ cv2.invertAffineTransform(motion).T
    )
    return cv2.fillConvexPoly(np.ones(image.shape[:2], np.uint8), corners.round().astype(np.int32), 0)


def unstabilised(values: Array, motion: Floats, margin: float) -> Array:
    """Warp a per-pixel map from the reference back to the frame, filling with `margin`. This inverts `stabilised`."""
    return cv2.warpAffine(values, motion, values.shape[1::-1], flags=cv2.INTER_NEAREST, borderValue=margin)


def displacement(motion: Floats | None, image: Image) -> float:
    """Return how far `motion` moves the image's centre, as a share of the image's longer side."""
    middle = np.array(image.shape[1::-1]) / 2
    return 0.0 if motion is None else float(length(motion @ np.r_[middle, 1] - middle)) / max(image.shape[:2])
