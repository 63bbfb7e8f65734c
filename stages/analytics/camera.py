"""A pinhole camera above flat ground. On the ground, x is to its right and y away from it, in metres from its foot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Floats

LEAST_DEPTH = 0.1
FURTHEST_HEIGHTS = 200
"""A point near or beyond the horizon is put this many of the camera's heights away, so that a fit can go on."""


@dataclass(frozen=True)
class Camera:
    centre: Floats
    """The middle of the picture."""
    focal: float
    """In pixels."""
    tilt: float
    """Below the horizontal, in radians."""
    roll: float
    height: float

    @cached_property
    def projection(self) -> Floats:
        """From points of the world to those of the picture, both homogeneous. Shape: (3, 4)."""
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
        """Shapes: (..., 2) to (..., 2)."""
        mapped = pixels @ self.to_ground[:, :2].T + self.to_ground[:, 2]
        return mapped[..., :2] / np.maximum(mapped[..., 2:], 1 / (FURTHEST_HEIGHTS * self.height))

    def pixels(self, points: Floats) -> Floats:
        """Shapes: (..., 3) to (..., 2)."""
        mapped = points @ self.projection[:, :3].T + self.projection[:, 3]
        return mapped[..., :2] / np.maximum(mapped[..., 2:], LEAST_DEPTH)

    def boxes(self, outline: Floats, places: Floats, headings: Floats) -> Floats:
        """The left, top, width and height of a body that stands at each place and faces along each unit vector."""
        ahead, left = headings[:, None], headings[:, None, ::-1] * (-1, 1)
        flat = places[:, None] + outline[:, :1] * ahead + outline[:, 1:2] * left
        pixels = self.pixels(np.dstack([flat, np.broadcast_to(outline[:, 2], flat.shape[:2])]))
        low = pixels.min(1)
        return np.hstack([low, pixels.max(1) - low])
