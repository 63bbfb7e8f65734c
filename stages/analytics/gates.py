"""Gates, the learned entries and exits under one set of names; and the dominant routes between them."""

from dataclasses import dataclass
from string import ascii_uppercase
from typing import Self

import numpy as np
import pandas as pd

from ..core.arrays import Array, Floats, length, outer, spaced, sum_by
from ..core.clustering import density_peaks
from ..core.table import Table, first_and_last, points_of
from ..learn.layout import Layout

IN_VIEW = "in view"
"""The origin or destination of a track that began or ended at no gate."""
ROUTE_POINTS = 12
MOST_ROUTED = 4000
MOST_ROUTES = 8
GATE_RADII_PER_VIEW = 20
ROUTE_RADII_PER_VIEW = 14
"""The least radius within which zones are one gate, or paths one route, goes so often into the view's longer side."""
REACH_DEVIATIONS = 2
OUTLINE_DEVIATIONS = 2.5
OUTLINE_POINTS = 24
LEAST_ROUTE_SIZES = 2
LEAST_ROUTE_TRACKS = 2


@dataclass(frozen=True)
class Gates:
    centres: Floats
    covariances: Floats
    reach: Floats
    """How far from its centre a track may begin or end and still be the gate's."""

    @classmethod
    def of(cls, layout: Layout) -> Self:
        """An entry and an exit at one place are one gate. They are lettered clockwise."""
        both = layout.entries, layout.exits
        centres, covariances, counts = (
            np.concatenate([getattr(z, n) for z in both]) for n in ("centres", "covariances", "counts")
        )
        labels = density_peaks(
            centres, np.maximum(layout.perspective.size(centres), layout.extent[2:].max() / GATE_RADII_PER_VIEW)
        )
        shares = counts / np.bincount(labels, counts)[labels]
        size = labels.max(initial=-1) + 1
        middles = sum_by(labels, centres * shares[:, None], size)
        spreads = sum_by(labels, (covariances + outer(centres - middles[labels])) * shares[:, None, None], size)
        offsets = layout.extent[:2] + layout.extent[2:] / 2 - middles
        order = np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]) % (2 * np.pi))[: len(ascii_uppercase)]
        reach = REACH_DEVIATIONS * np.sqrt(np.trace(spreads, axis1=1, axis2=2)) + layout.perspective.size(middles) / 2
        return cls(middles[order], spreads[order], reach[order])

    @property
    def names(self) -> list[str]:
        return list(ascii_uppercase[: len(self.centres)])

    def name_at(self, points: Floats) -> Array:
        """Of the nearest gate within reach of each point."""
        distances = length(points[:, None] - self.centres) / self.reach
        return np.array([*self.names, IN_VIEW])[np.column_stack([distances, np.ones(len(points))]).argmin(1)]

    def polygons(self) -> dict[str, Floats]:
        angles = np.linspace(0, 2 * np.pi, OUTLINE_POINTS, endpoint=False)
        circle = OUTLINE_DEVIATIONS * np.column_stack([np.cos(angles), np.sin(angles)])
        return dict(zip(self.names, self.centres[:, None] + circle @ np.linalg.cholesky(self.covariances).mT))


def routes(tracks: Table, layout: Layout) -> Table:
    """The commonest whole paths: `route`, its `tracks` and their `share` of all that travel, and its points `x, y`."""
    points = points_of(tracks)
    (first, last) = first_and_last(tracks)
    travelled = np.flatnonzero(
        length(points[last] - points[first]) > LEAST_ROUTE_SIZES * layout.perspective.size(points[first])
    )
    chosen = travelled[spaced(len(travelled), MOST_ROUTED)]
    walked = np.r_[0, np.cumsum(length(np.diff(points, axis=0)) + 1e-9)][: len(points)]
    marks = np.linspace(walked[first[chosen]], walked[last[chosen]], ROUTE_POINTS, axis=1)
    paths = (
        np.stack([np.interp(marks, walked, axis) for axis in points.T], -1)
        if len(chosen)
        else np.zeros((0, ROUTE_POINTS, 2))
    )
    labels = density_peaks(
        paths.reshape(len(paths), 2 * ROUTE_POINTS),
        np.full(len(paths), layout.extent[2:].max() / ROUTE_RADII_PER_VIEW * ROUTE_POINTS**0.5),
    )
    counts = np.bincount(labels)
    order = np.argsort(-counts, kind="stable")[: min(MOST_ROUTES, (counts >= LEAST_ROUTE_TRACKS).sum())]
    means = (sum_by(labels, paths, len(counts)) / counts[:, None, None])[order]
    gates = Gates.of(layout)
    shares = counts[order] / max(len(paths), 1)
    columns = {
        "route": np.arange(1, len(order) + 1),
        "origin": gates.name_at(means[:, 0]),
        "destination": gates.name_at(means[:, -1]),
        "tracks": np.rint(shares * len(travelled)).astype(int),
        "share": shares,
    }
    table = pd.DataFrame({name: np.repeat(values, ROUTE_POINTS) for name, values in columns.items()})
    return table.assign(x=means[..., 0].ravel(), y=means[..., 1].ravel())
