"""A pinhole camera above flat ground.

Ground coordinates are in metres from the point below the camera, with x to the right and y away from the camera.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Floats

MIN_DEPTH_METRES = 0.1
"""A point's depth is clamped to at least this many metres before it is projected."""
MAX_RANGE_HEIGHTS = 200
"""A point near or beyond the horizon is put this many camera heights away, so that a fit can go on."""


@dataclass(frozen=True)
class Camera:
    """The camera's intrinsics and pose."""

    centre: Floats
    """The principal point, which is the middle of the picture, in pixels."""
    focal: float
    """The focal length, in pixels."""
    tilt: float
    """The angle of the optical axis below the horizontal, in radians."""
    roll: float
    """The rotation about the optical axis, in radians."""
    height: float
    """The height above the ground, in metres."""

    @cached_property
    def projection(self) -> Floats:
        """The matrix from homogeneous world points to homogeneous image points. Shape: (3, 4)."""
        sine, cosine = np.sin([self.tilt, self.roll]), np.cos([self.tilt, self.roll])
        tilted = np.array([[1, 0, 0], [0, -sine[0], -cosine[0]], [0, cosine[0], -sine[0]]])
        rolled = np.array([[cosine[1], -sine[1], 0], [sine[1], cosine[1], 0], [0, 0, 1]])
        lens = np.array([[self.focal, 0, self.centre[0]], [0, self.focal, self.centre[1]], [0, 0, 1]])
        return lens @ rolled @ tilted @ np.column_stack([np.eye(3), [0, 0, -self.height]])

    @cached_property
    def to_ground(self) -> Floats:
        """The homography from the picture to the ground."""
        return np.linalg.inv(self.projection[:, [0, 1, 3]])

    def ground(self, pixels: Floats) -> Floats:
        """Back-project image points onto the ground. Shapes: (..., 2) to (..., 2)."""
        mapped = pixels @ self.to_ground[:, :2].T + self.to_ground[:, 2]
        return mapped[..., :2] / np.maximum(mapped[..., 2:], 1 / (MAX_RANGE_HEIGHTS * self.height))

    def pixels(self, points: Floats) -> Floats:
        """Project world points into the picture. Shapes: (..., 3) to (..., 2)."""
        mapped = points @ self.projection[:, :3].T + self.projection[:, 3]
        return mapped[..., :2] / np.maximum(mapped[..., 2:], MIN_DEPTH_METRES)

    def boxes(self, outline: Floats, places: Floats, headings: Floats) -> Floats:
        """Return the image box (left, top, width, height) of a body's `outline` at each ground position.

        `places` are the positions, and `headings` the unit vectors along which the body faces. Both have the shape (n,
        2).
        """
        ahead, left = headings[:, None], headings[:, None, ::-1] * (-1, 1)
        flat = places[:, None] + outline[:, :1] * ahead + outline[:, 1:2] * left
        pixels = self.pixels(np.dstack([flat, np.broadcast_to(outline[:, 2], flat.shape[:2])]))
        low = pixels.min(1)
        return np.hstack([low, pixels.max(1) - low])
