"""Gates: the learned entries and exits, under one set of names."""

from dataclasses import dataclass
from string import ascii_uppercase
from typing import Self

import numpy as np

from ..core.arrays import Array, Floats, Ints, outer, sum_by
from ..core.clustering import density_peaks
from ..core.table import Table, first_and_last, points_of
from ..learn.layout import Layout

IN_VIEW = "in view"
"""The origin or destination of a track that began or ended at no gate."""
GATE_RADII_PER_VIEW = 20
"""Entries and exits are one gate within the view's longer side divided by this, or one object size if larger."""
OUTLINE_DEVIATIONS = 2.5
OUTLINE_POINTS = 24
LEAST_USERS = 8
"""A gate needs so many tracks that begin or end there while the camera runs."""
LEAST_FINALITY = 0.5
"""The share of the tracks that come to a gate which must begin or end there."""


@dataclass(frozen=True)
class Gates:
    """Ellipses."""

    centres: Floats
    axes: Floats
    """Each one's two half axes, as rows. Shape: (gates, 2, 2)."""

    @classmethod
    def of(cls, layout: Layout, tracks: Table) -> Self:
        """Those that the layout's tracks bear out, lettered clockwise. An entry and an exit at one place are one."""
        both = layout.entries, layout.exits
        centres, covariances, counts = (
            np.concatenate([getattr(zones, name) for zones in both]) for name in ("centres", "covariances", "counts")
        )
        radii = np.maximum(layout.perspective.size(centres), layout.extent[2:].max() / GATE_RADII_PER_VIEW)
        labels = density_peaks(centres, radii)
        ends = np.bincount(labels, counts)
        shares = counts / ends[labels]
        middles = sum_by(labels, centres * shares[:, None], len(ends))
        spreads = sum_by(labels, (covariances + outer(centres - middles[labels])) * shares[:, None, None], len(ends))
        variances, directions = np.linalg.eigh(spreads)
        lengths = OUTLINE_DEVIATIONS * np.sqrt(variances) + layout.perspective.size(middles)[:, None] / 4
        every = cls(middles, directions.mT * lengths[..., None])
        offsets = layout.extent[:2] + layout.extent[2:] / 2 - middles
        order = np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]) % (2 * np.pi))
        users, visitors = every.traffic(tracks)
        offered = (np.minimum(users, ends * layout.sampling) >= LEAST_USERS) & (users >= LEAST_FINALITY * visitors)
        chosen = order[offered[order]][: len(ascii_uppercase)]
        return cls(every.centres[chosen], every.axes[chosen])

    @property
    def names(self) -> list[str]:
        return list(ascii_uppercase[: len(self.centres)])

    def traffic(self, tracks: Table) -> tuple[Ints, Ints]:
        """Of the tracks that are not in a gate throughout, how many begin or end there, and how many come at all."""
        points = points_of(tracks)
        first, last = first_and_last(tracks)
        users, visitors = np.zeros((2, len(self.centres)), np.int64)
        for gate in range(len(self.centres)):
            inside = self._squared_radii(gate, points) < 1
            visits = np.logical_or.reduceat(inside, first) & ~np.logical_and.reduceat(inside, first)
            users[gate] = (visits & (inside[first] | inside[last])).sum()
            visitors[gate] = visits.sum()
        return users, visitors

    def name_at(self, points: Floats) -> Array:
        """Of the gate that each point is deepest in."""
        radii = [self._squared_radii(gate, points) for gate in range(len(self.centres))]
        return np.array([*self.names, IN_VIEW])[np.argmin([*radii, np.ones(len(points))], 0)]

    def polygons(self) -> dict[str, Floats]:
        angles = np.linspace(0, 2 * np.pi, OUTLINE_POINTS, endpoint=False)
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        return dict(zip(self.names, self.centres[:, None] + circle @ self.axes))

    def _squared_radii(self, gate: int, points: Floats) -> Floats:
        """1 on the gate's outline."""
        dx, dy = (points - self.centres[gate]).T
        first, second = ((dx * x + dy * y) / (x * x + y * y) for x, y in self.axes[gate])
        return first * first + second * second
