"""Gates, the learned entries and exits under one set of names; and the dominant routes between them."""

from dataclasses import dataclass
from string import ascii_uppercase
from typing import Self

import numpy as np
import pandas as pd

from ..core.arrays import Floats, length, outer, spaced, sum_by
from ..core.clustering import density_peaks
from ..core.table import Table, first_and_last, points_of
from ..learn.layout import Layout

IN_VIEW = "in view"
"""The origin or destination of a track that began or ended at no gate."""
ROUTE_POINTS, MOST_ROUTED, MOST_ROUTES = 12, 4000, 8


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
        labels = density_peaks(centres, np.maximum(layout.perspective.size(centres), layout.extent[2:].max() / 20))
        shares, size = counts / np.bincount(labels, counts)[labels], labels.max(initial=-1) + 1
        middles = sum_by(labels, centres * shares[:, None], size)
        spreads = sum_by(labels, (covariances + outer(centres - middles[labels])) * shares[:, None, None], size)
        offsets = layout.extent[:2] + layout.extent[2:] / 2 - middles
        order = np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]) % (2 * np.pi))[: len(ascii_uppercase)]
        reach = 2 * np.sqrt(np.trace(spreads, axis1=1, axis2=2)) + layout.perspective.size(middles) / 2
        return cls(middles[order], spreads[order], reach[order])

    @property
    def names(self) -> list[str]:
        return list(ascii_uppercase[: len(self.centres)])

    def name_at(self, points: Floats) -> Floats:
        distances = length(points[:, None] - self.centres) / self.reach
        return np.array([*self.names, IN_VIEW])[np.column_stack([distances, np.ones(len(points))]).argmin(1)]

    def polygons(self) -> dict[str, Floats]:
        angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
        circle = 2.5 * np.column_stack([np.cos(angles), np.sin(angles)])
        return dict(zip(self.names, self.centres[:, None] + circle @ np.linalg.cholesky(self.covariances).mT))


def routes(tracks: Table, layout: Layout) -> Table:
    """The commonest whole paths: `route`, its `tracks` and their `share` of all that travel, and its points `x, y`."""
    points, (first, last) = points_of(tracks), first_and_last(tracks)
    travelled = np.flatnonzero(length(points[last] - points[first]) > 2 * layout.perspective.size(points[first]))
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
        np.full(len(paths), layout.extent[2:].max() / 14 * ROUTE_POINTS**0.5),
    )
    counts = np.bincount(labels)
    order = np.argsort(-counts, kind="stable")[: min(MOST_ROUTES, (counts >= 2).sum())]
    means = (sum_by(labels, paths, len(counts)) / counts[:, None, None])[order]
    gates, shares = Gates.of(layout), counts[order] / max(len(paths), 1)
    columns = {
        "route": np.arange(1, len(order) + 1),
        "origin": gates.name_at(means[:, 0]),
        "destination": gates.name_at(means[:, -1]),
        "tracks": np.rint(shares * len(travelled)).astype(int),
        "share": shares,
    }
    table = pd.DataFrame({name: np.repeat(values, ROUTE_POINTS) for name, values in columns.items()})
    return table.assign(x=means[..., 0].ravel(), y=means[..., 1].ravel())
