"""Camera shake and drift: the small motion that lays a frame over a reference picture of its view."""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from ..core.arrays import Array, Floats, Image, Ints, length
from ..core.stored import stored_keys

CELLS = 10
"""Each way. Every cell gives its best corner, so that no one object can outvote the view."""
LEAST_CORNER = 2e-4
"""OpenCV's smaller eigenvalue, below which a cell is plain."""
AGREEING_SHARE = 0.2
"""Of the cells. Where fewer move together, what moves is an object."""
WINDOW_PIXELS, PYRAMID_LEVELS = 16, 3
CRITERIA = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.05
STILL_SHARE, STILL_PIXELS = 0.4, 0.3
"""The view is still if that share of its corners move less."""
INLIER_PIXELS = 1.0
PROBE_PIXELS = 2


@dataclass(frozen=True)
class Landmarks:
    grey: Image
    corners: Ints
    """Columns and rows."""

    STORED_KEYS = stored_keys("grey corners")

    @classmethod
    def of(cls, reference: Image) -> Self:
        grey = cv2.cvtColor(reference, cv2.COLOR_BGR2GRAY)
        margin = WINDOW_PIXELS // 2
        height, width = ((side - 2 * margin) // CELLS for side in grey.shape)
        if min(height, width) < 1:
            return cls(grey, np.zeros((0, 2), np.int64))
        strength = cv2.cornerMinEigenVal(cv2.GaussianBlur(grey, (3, 3), 0), 5)[margin:, margin:]
        cells = strength[: CELLS * height, : CELLS * width].reshape(CELLS, height, CELLS, width).swapaxes(1, 2)
        cells = cells.reshape(CELLS, CELLS, -1)
        rows, columns = np.divmod(cells.argmax(-1), width)
        corners = np.stack([columns + width * np.arange(CELLS), rows + height * np.arange(CELLS)[:, None]], -1)
        return cls(grey, corners[cells.max(-1) > LEAST_CORNER] + margin)

    @property
    def suffice(self) -> bool:
        """In a plainer view, whatever moves or blinks would pass for the camera's own motion."""
        return len(self.corners) >= AGREEING_SHARE * CELLS**2

    def motion(self, image: Image, gain: float) -> Floats | None:
        """The (2, 3) affine map from the reference to the picture; None if it is still. `gain` evens the exposure."""
        if not self.suffice:
            return None
        grey = cv2.convertScaleAbs(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), alpha=gain)
        if np.quantile(self._first_steps(grey), STILL_SHARE) < STILL_PIXELS:
            return None
        points = self.corners.astype(np.float32)
        there, found, _ = cv2.calcOpticalFlowPyrLK(
            self.grey, grey, points, None, winSize=(WINDOW_PIXELS,) * 2, maxLevel=PYRAMID_LEVELS, criteria=CRITERIA
        )
        points, there = points[found.ravel() > 0], there[found.ravel() > 0]
        if len(points) < AGREEING_SHARE * CELLS**2:
            return None
        affine, inliers = cv2.estimateAffinePartial2D(points, there, ransacReprojThreshold=INLIER_PIXELS)
        if affine is None or inliers.sum() < AGREEING_SHARE * CELLS**2:
            return None
        inliers = inliers.ravel() > 0
        moved = np.median(length(there - points)[inliers])
        # A view that turns also shears a little in the picture.
        return (
            np.linalg.lstsq(np.c_[points, np.ones(len(points))][inliers], there[inliers])[0].T
            if moved > STILL_PIXELS
            else None
        )

    def _first_steps(self, grey: Image) -> Floats:
        """Roughly how far each corner has moved: the change around it over the gradient there. Flow is slower."""
        offsets = np.arange(-PROBE_PIXELS, PROBE_PIXELS + 1)
        rows = self.corners[:, 1, None, None] + offsets[:, None]
        columns = self.corners[:, 0, None, None] + offsets
        before = self.grey[rows, columns].astype(np.float32)
        change = (grey[rows, columns] - before).std((1, 2))
        return change / np.sqrt((np.diff(before, axis=1) ** 2).mean((1, 2)) + (np.diff(before) ** 2).mean((1, 2)) + 1)


def steadied(image: Image, motion: Floats) -> Image:
    """The picture laid over the reference."""
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(image, motion, image.shape[1::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE)


def unseen(motion: Floats, image: Image) -> Image:
    """A mask of the margin of the reference that the picture does not show."""
    right, bottom = image.shape[1] - 1, image.shape[0] - 1
    corners = (
        np.array([[0, 0, 1], [right, 0, 1], [right, bottom, 1], [0, bottom, 1]]) @ cv2.invertAffineTransform(motion).T
    )
    return cv2.fillConvexPoly(np.ones(image.shape[:2], np.uint8), corners.round().astype(np.int32), 0)


def shaken(values: Array, motion: Floats, margin: float) -> Array:
    """The inverse of `steadied`, for any map of the reference."""
    return cv2.warpAffine(values, motion, values.shape[1::-1], flags=cv2.INTER_NEAREST, borderValue=margin)


def displacement(motion: Floats | None, image: Image) -> float:
    """Of the picture's middle, as a share of its longer side."""
    middle = np.array(image.shape[1::-1]) / 2
    return 0.0 if motion is None else float(length(motion @ np.r_[middle, 1] - middle)) / max(image.shape[:2])
