"""The homography from the picture to the ground, in metres.

The report's `homography.js` fits in the same way, so that it accepts the same points and shows the same error.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import PositiveFloat, model_validator

from ..core.arrays import TINY, Bools, Floats, length
from ..core.prior import VELOCITY_WINDOW
from ..core.settings import Settings
from ..core.table import Table, by_frame, by_track, central_velocities, points_of

GROUND_COLUMNS = ["ground_x", "ground_y", "speed"]
"""The columns that tracks gain when the ground is known."""
MIN_POINT_PAIRS = 4
"""A homography needs at least this many point correspondences."""
MIN_DETERMINANT = 1e-4
"""The smallest determinant of a homography in normalised coordinates. Below it, the picture collapses onto a line."""
MIN_SINGULAR_VALUE = 1e-5
"""The fit has a unique solution only if no singular value of its normalised equations is below this limit."""
MAX_REFINEMENTS = 10
"""The greatest number of Gauss-Newton steps."""
MAX_ERROR_SHARE = 0.04
"""The points disagree if the fit's error in the picture exceeds this share of their RMS distance from their centroid.

The error is judged in the picture, since in metres a fit can hide a far too large number by putting it near the
horizon.
"""
SUSPECT_RATIO = 3.0
"""A point is suspect if leaving it out gives an error within this ratio of the best that leaving out any point gives.
"""
EXACT_SHARE = 0.001
"""A point is also suspect if leaving it out gives a relative error below this share, which is an exact fit."""


class GroundSettings(Settings):
    """The calibration of the ground plane, which gives positions and speeds in metres."""

    pairs: tuple[tuple[float, float, float, float], ...] = ()
    """Four or more points on the ground, each as [x in pixels, y in pixels, x in metres, y in metres]."""
    auto: bool = False
    """Without `pairs`, estimate the ground from the sizes of people and cars. `ground: auto` is short for this."""
    distance: tuple[float, float, float, float, PositiveFloat] | None = None
    """Two points on the ground and the distance between them, as [x, y, x, y, metres]. It refines `auto`."""

    @model_validator(mode="before")
    @classmethod
    def _from_word(cls, value: Any) -> Any:
        if isinstance(value, str) and value.strip().lower() != "auto":
            raise ValueError("expected auto, or the keys pairs or distance")
        return {"auto": True} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check_solvable(self) -> Self:
        if self.pairs:
            Homography.fit(np.array(self.pairs))
        if self.distance and self.distance[:2] == self.distance[2:4]:
            raise ValueError("expected a distance between two different points")
        return self

    @property
    def is_estimated(self) -> bool:
        """Whether the ground is to be estimated from the sizes of the tracked objects."""
        return not self.pairs and bool(self.auto or self.distance)

    def scaled(self, factors: Floats) -> "GroundSettings":
        """Return these settings for a picture whose x and y coordinates are multiplied by the two `factors`."""
        pairs = (np.reshape(self.pairs, (-1, 4)) * (*factors, 1, 1)).tolist()
        distance = self.distance and np.multiply(self.distance, (*factors, *factors, 1)).tolist()
        return GroundSettings(pairs=pairs, auto=self.auto, distance=distance)

    @property
    def homography(self) -> "Homography | None":
        return Homography.fit(np.array(self.pairs)) if self.pairs else None


@dataclass(frozen=True)
class Homography:
    """A mapping from pixels to metres on the ground, with what is known of its accuracy."""

    matrix: Floats
    error: float | None = None
    """The RMS residual at the given points, in metres. It is None for four points, which always fit exactly."""
    doubt: str = ""
    """A warning that names the probably wrong point if the points disagree, or says how to improve a rough estimate."""
    statement: str = ""
    """For a homography that was estimated without points, sentences that give its basis and its accuracy."""

    @classmethod
    def fit(cls, pairs: Floats) -> Self:
        """Fit the homography to rows of [x in pixels, y in pixels, x in metres, y in metres], or raise ValueError."""
        fitted = _fitted(pairs, np.ones((len(pairs), 2), bool))
        if fitted is None:
            expected = "expected four or more pairs, not three of them on one line, in the same order both ways"
            raise ValueError("; ".join(filter(None, [_suspects(pairs), expected])))
        matrix, error, share = fitted
        if len(pairs) == MIN_POINT_PAIRS:
            return cls(matrix)
        doubt = (_suspects(pairs) or "no one point explains it") if share > MAX_ERROR_SHARE else ""
        return cls(matrix, error, doubt)

    def metres(self, points: Floats) -> Floats:
        """Map image points of the shape (n, 2) to the ground. A point beyond the horizon gives NaN."""
        mapped = np.column_stack([points, np.ones(len(points))]) @ self.matrix.T
        return mapped[:, :2] / np.where(mapped[:, 2:] > 0, mapped[:, 2:], np.nan)

    def measured(self, tracks: Table) -> Table:
        """Return the tracks with `ground_x` and `ground_y` in metres, and `speed` in metres a second."""
        tracks = by_track(tracks)
        x, y = self.metres(points_of(tracks)).T
        speed = length(central_velocities(tracks.assign(x=x, y=y), VELOCITY_WINDOW))
        return by_frame(tracks.assign(ground_x=x, ground_y=y, speed=speed))


class _Fit(NamedTuple):
    matrix: Floats
    error: float
    """The RMS residual on the ground, in metres."""
    share: float
    """The RMS residual in the picture, as a share of the image points' RMS distance from their centroid."""


def _rms_radius(points: Floats) -> float:
    """Return the RMS distance of the points from their centroid."""
    return float(np.sqrt(((points - points.mean(0)) ** 2).sum(1).mean()))


def _suspects(pairs: Floats) -> str:
    """Return a message that names each point without whose x or y in metres the rest fit, or else an empty string."""
    if len(pairs) <= MIN_POINT_PAIRS:
        return ""
    fits = [_fitted(pairs, ~left_out.reshape(-1, 2)) for left_out in np.eye(2 * len(pairs), dtype=bool)]
    shares = np.reshape([fit.share if fit else np.inf for fit in fits], (-1, 2)).min(1)
    numbers = np.flatnonzero(shares <= min(max(SUSPECT_RATIO * shares.min(), EXACT_SHARE), MAX_ERROR_SHARE))
    return f"point {' or '.join(map(str, numbers + 1))} is probably mistyped" if len(numbers) else ""


def _fitted(pairs: Floats, used: Bools) -> _Fit | None:
    """Fit the least-squares homography to the ground coordinates that `used` marks. Shape of `used`: (points, 2).

    The direct linear transform is refined by Gauss-Newton steps. The result is None if the points determine no
    homography, or one that has some of them beyond its horizon.
    """
    if len(pairs) < MIN_POINT_PAIRS:
        return None
    sides = pairs[:, :2], pairs[:, 2:]
    radii = [max(_rms_radius(each), TINY) for each in sides]
    pixels, metres = ((each - each.mean(0)) / radius for each, radius in zip(sides, radii))
    sources = np.column_stack([pixels, np.ones(len(pairs))])

    def equations(targets: Floats) -> Floats:
        """Return the direct linear transform's coefficients for these ground points. Shape: (points, 2, 8)."""
        return np.concatenate([np.kron(np.eye(2), sources[:, None]), -targets[..., None] * pixels[:, None]], -1)

    def mapped(entries: Floats) -> tuple[Floats, Floats, float]:
        """Return the mapped points, their homogeneous scales and the RMS error, for the matrix's eight free entries."""
        projected = sources @ np.r_[entries, 1].reshape(3, 3).T
        if (projected[:, 2] <= TINY).any():
            return metres, projected[:, 2:], np.inf
        points = projected[:, :2] / projected[:, 2:]
        return points, projected[:, 2:], float(np.sqrt(((points - metres)[used] ** 2).sum() / len(pairs)))

    entries, _, _, singular = np.linalg.lstsq(equations(metres)[used], metres[used])
    points, depths, error = mapped(entries)
    if singular[-1] < MIN_SINGULAR_VALUE or error == np.inf:
        return None
    for _ in range(MAX_REFINEMENTS):
        step = np.linalg.lstsq((equations(points) / depths[..., None])[used], (metres - points)[used])[0]
        if (better := mapped(entries + step))[2] >= error:
            break
        entries, (points, depths, error) = entries + step, better
    matrix = np.r_[entries, 1].reshape(3, 3)
    if abs(np.linalg.det(matrix)) < MIN_DETERMINANT:
        return None
    from_pixels, from_metres = (
        np.array([[1, 0, -each[:, 0].mean()], [0, 1, -each[:, 1].mean()], [0, 0, radius]])
        for each, radius in zip(sides, radii)
    )
    back = np.column_stack([np.where(used, metres, points), np.ones(len(pairs))]) @ np.linalg.inv(matrix).T
    share = float(np.sqrt(((back[:, :2] / back[:, 2:] - pixels) ** 2).sum() / len(pairs)))
    return _Fit(np.linalg.inv(from_metres) @ matrix @ from_pixels, error * radii[1], share)
