"""From the picture to the ground, in metres.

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
LEAST_PAIRS = 4
LEAST_FLATNESS = 1e-4
"""The least determinant of a homography in normalised coordinates. Below it, the picture is squeezed onto a line."""
LEAST_PIVOT = 1e-5
"""The least singular value of the fit's equations, in normalised coordinates, for them to have one solution."""
REFINEMENTS = 10
MOST_ERROR_SHARE = 0.04
"""Points disagree if, in the picture, their fit is off by more than this share of their distance from their middle.
It is judged in the picture, since in metres a fit can hide a far too large number by putting it near the horizon."""
SUSPECT_RATIO = 3.0
EXACT_SHARE = 0.001
"""A point is a suspect if the others fit within this ratio of the best, or to within this share of that distance."""


class GroundSettings(Settings):
    """Positions and speeds in metres."""

    pairs: tuple[tuple[float, float, float, float], ...] = ()
    """Four or more points on the ground, each as [x in pixels, y in pixels, x in metres, y in metres]."""
    auto: bool = False
    """Without pairs, find the ground from the sizes of people and cars. `ground: auto` says the same."""
    distance: tuple[float, float, float, float, PositiveFloat] | None = None
    """Two points on the ground and the distance between them, as [x, y, x, y, metres]. It refines `auto`."""

    @model_validator(mode="before")
    @classmethod
    def _from_word(cls, value: Any) -> Any:
        if isinstance(value, str) and value.strip().lower() != "auto":
            raise ValueError("expected auto, or the keys pairs or distance")
        return {"auto": True} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _determined(self) -> Self:
        if self.pairs:
            Homography.fit(np.array(self.pairs))
        if self.distance and self.distance[:2] == self.distance[2:4]:
            raise ValueError("expected a distance between two different points")
        return self

    @property
    def is_estimated(self) -> bool:
        """Whether the ground is to be found from the sizes of the tracked objects."""
        return not self.pairs and bool(self.auto or self.distance)

    def scaled(self, factors: Floats) -> "GroundSettings":
        """For the picture stretched by a factor across and one down."""
        pairs = (np.reshape(self.pairs, (-1, 4)) * (*factors, 1, 1)).tolist()
        distance = self.distance and np.multiply(self.distance, (*factors, *factors, 1)).tolist()
        return GroundSettings(pairs=pairs, auto=self.auto, distance=distance)

    @property
    def homography(self) -> "Homography | None":
        return Homography.fit(np.array(self.pairs)) if self.pairs else None


@dataclass(frozen=True)
class Homography:
    matrix: Floats
    error: float | None = None
    """The root mean square miss at the given points, in metres. Four points always fit exactly, so they have none."""
    doubt: str = ""
    """If the points disagree, which of them is probably wrong; or if an estimate is rough, what would mend it."""
    statement: str = ""
    """If it was estimated with no points, from what and how surely, in words."""

    @classmethod
    def fit(cls, pairs: Floats) -> Self:
        fitted = _fitted(pairs, np.ones((len(pairs), 2), bool))
        if fitted is None:
            expected = "expected four or more pairs, not three of them on one line, in the same order both ways"
            raise ValueError("; ".join(filter(None, [_suspects(pairs), expected])))
        matrix, error, share = fitted
        if len(pairs) == LEAST_PAIRS:
            return cls(matrix)
        doubt = (_suspects(pairs) or "no one point explains it") if share > MOST_ERROR_SHARE else ""
        return cls(matrix, error, doubt)

    def metres(self, points: Floats) -> Floats:
        """NaN beyond the horizon."""
        mapped = np.column_stack([points, np.ones(len(points))]) @ self.matrix.T
        return mapped[:, :2] / np.where(mapped[:, 2:] > 0, mapped[:, 2:], np.nan)

    def measured(self, tracks: Table) -> Table:
        """With `ground_x` and `ground_y` in metres, and `speed` in metres a second."""
        tracks = by_track(tracks)
        x, y = self.metres(points_of(tracks)).T
        speed = length(central_velocities(tracks.assign(x=x, y=y), VELOCITY_WINDOW))
        return by_frame(tracks.assign(ground_x=x, ground_y=y, speed=speed))


class _Fit(NamedTuple):
    matrix: Floats
    error: float
    """The root mean square miss, in metres."""
    share: float
    """The same in the picture, as a share of the points' radius there."""


def _radius(points: Floats) -> float:
    return float(np.sqrt(((points - points.mean(0)) ** 2).sum(1).mean()))


def _suspects(pairs: Floats) -> str:
    """Name each point that lets the others fit once its x or its y in metres is left out."""
    if len(pairs) <= LEAST_PAIRS:
        return ""
    fits = [_fitted(pairs, ~left_out.reshape(-1, 2)) for left_out in np.eye(2 * len(pairs), dtype=bool)]
    shares = np.reshape([fit.share if fit else np.inf for fit in fits], (-1, 2)).min(1)
    numbers = np.flatnonzero(shares <= min(max(SUSPECT_RATIO * shares.min(), EXACT_SHARE), MOST_ERROR_SHARE))
    return f"point {' or '.join(map(str, numbers + 1))} is probably mistyped" if len(numbers) else ""


def _fitted(pairs: Floats, used: Bools) -> _Fit | None:
    """The least-squares homography to the `used` coordinates in metres.

    The direct linear transform is refined by Gauss-Newton steps. It is None if the points determine no homography, or
    one that has some of them beyond its horizon.
    """
    if len(pairs) < LEAST_PAIRS:
        return None
    sides = pairs[:, :2], pairs[:, 2:]
    radii = [max(_radius(each), TINY) for each in sides]
    pixels, metres = ((each - each.mean(0)) / radius for each, radius in zip(sides, radii))
    sources = np.column_stack([pixels, np.ones(len(pairs))])

    def equations(targets: Floats) -> Floats:
        """Shape: (points, 2, 8)."""
        return np.concatenate([np.kron(np.eye(2), sources[:, None]), -targets[..., None] * pixels[:, None]], -1)

    def mapped(entries: Floats) -> tuple[Floats, Floats, float]:
        projected = sources @ np.r_[entries, 1].reshape(3, 3).T
        if (projected[:, 2] <= TINY).any():
            return metres, projected[:, 2:], np.inf
        points = projected[:, :2] / projected[:, 2:]
        return points, projected[:, 2:], float(np.sqrt(((points - metres)[used] ** 2).sum() / len(pairs)))

    entries, _, _, singular = np.linalg.lstsq(equations(metres)[used], metres[used])
    points, depths, error = mapped(entries)
    if singular[-1] < LEAST_PIVOT or error == np.inf:
        return None
    for _ in range(REFINEMENTS):
        step = np.linalg.lstsq((equations(points) / depths[..., None])[used], (metres - points)[used])[0]
        if (better := mapped(entries + step))[2] >= error:
            break
        entries, (points, depths, error) = entries + step, better
    matrix = np.r_[entries, 1].reshape(3, 3)
    if abs(np.linalg.det(matrix)) < LEAST_FLATNESS:
        return None
    from_pixels, from_metres = (
        np.array([[1, 0, -each[:, 0].mean()], [0, 1, -each[:, 1].mean()], [0, 0, radius]])
        for each, radius in zip(sides, radii)
    )
    back = np.column_stack([np.where(used, metres, points), np.ones(len(pairs))]) @ np.linalg.inv(matrix).T
    share = float(np.sqrt(((back[:, :2] / back[:, 2:] - pixels) ** 2).sum() / len(pairs)))
    return _Fit(np.linalg.inv(from_metres) @ matrix @ from_pixels, error * radii[1], share)
