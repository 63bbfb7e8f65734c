"""Gates: the learned entries and exits, under one set of names."""

from dataclasses import dataclass
from string import ascii_uppercase
from typing import Self

import numpy as np

from ..core.arrays import Array, Bools, Floats, Ints, outer, run_edges, sum_by
from ..core.clustering import density_peaks
from ..core.table import Table, first_and_last, points_of, usual_step
from ..learn.layout import Layout
from .breaks import break_reach

IN_VIEW = "in view"
"""The origin or destination of a track that began or ended at no gate."""
GATE_RADII_PER_VIEW = 20
"""Entries and exits are one gate within the view's longer side divided by this, or one object size if larger."""
OUTLINE_DEVIATIONS = 2.5
OUTLINE_POINTS = 24
LEAST_USERS = 8
"""A gate needs so many tracks that begin or end there while the camera runs."""
ALIKE_DEGREES = 45
"""Two tracks go through a gate in the same direction if their headings differ by less than this."""
HEADING_BINS = 72
TURNING_RADII = 1.5
"""An object that ends in the gate where it began has left it only if it got this many of the gate's radii away."""
ENTRY_ROLE, EXIT_ROLE = 0, 1


@dataclass(frozen=True)
class Gates:
    """Ellipses at which objects come into the view, or leave it, or both."""

    centres: Floats
    axes: Floats
    """Each one's two half axes, as rows. Shape: (gates, 2, 2)."""
    roles: Bools
    """Whether each serves as an entry, and whether as an exit. Shape: (gates, 2)."""

    @classmethod
    def of(cls, layout: Layout, tracks: Table) -> Self:
        """Those that the layout's tracks bear out, lettered clockwise. An entry and an exit at one place are one.

        A gate is an entry only if most of the tracks that go through it in the direction of those that begin there
        do begin there. Otherwise those tracks were only broken. The same holds for an exit.
        """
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
        every = cls(middles, directions.mT * lengths[..., None], np.ones((len(ends), 2), bool))
        offsets = layout.extent[:2] + layout.extent[2:] / 2 - middles
        order = np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]) % (2 * np.pi))
        users, passers = every.traffic(tracks)
        roles = users >= passers
        offered = np.minimum((users * roles).sum(1), ends * layout.sampling) >= LEAST_USERS
        chosen = order[offered[order]][: len(ascii_uppercase)]
        return cls(every.centres[chosen], every.axes[chosen], roles[chosen])

    @property
    def names(self) -> list[str]:
        return list(ascii_uppercase[: len(self.centres)])

    def traffic(self, tracks: Table) -> tuple[Floats, Floats]:
        """For each gate and role, how many tracks begin or end there, and how many go the same way but pass through.

        A track that never leaves the gate is not counted, nor is an end at the first or last moment of its `clip`.
        """
        points, times = points_of(tracks), tracks["time"].to_numpy()
        ends = np.array(first_and_last(tracks))
        clips, reach = tracks.groupby("clip")["time"], break_reach(usual_step(tracks))
        limits = np.array([clips.transform(limit).to_numpy()[rows] for limit, rows in zip(("min", "max"), ends)])
        is_filmed = np.abs(times[ends] - limits) >= reach
        owners = np.repeat(np.arange(ends.shape[1]), ends[1] - ends[0] + 1)
        users, passers = np.zeros((2, len(self.centres), 2))
        for gate in range(len(self.centres)):
            inside = self._squared_radii(gate, points) < 1
            rows = np.flatnonzero(inside)
            edges = run_edges(owners[rows])
            visitors = owners[rows[edges[:-1]]]
            before = np.maximum(rows[edges[:-1]] - 1, ends[0, visitors])
            after = np.minimum(rows[edges[1:] - 1] + 1, ends[1, visitors])
            headings = _heading_bins(points[after] - points[before])
            is_end = inside[ends[:, visitors]]
            has_left = np.diff(edges) <= (ends[1] - ends[0])[visitors]
            for role in (ENTRY_ROLE, EXIT_ROLE):
                is_user = is_end[role] & is_filmed[role, visitors] & has_left
                users[gate, role] = is_user.sum()
                passers[gate, role] = _likeness(headings[is_user])[headings[~is_end.any(0)]].sum()
        return users, passers

    def name_at(self, points: Floats, role: int | None = None) -> Array:
        """The name of the gate that each point is deepest in, among those that have this role if one is given."""
        return np.array([*self.names, IN_VIEW])[self._index_at(points, role)]

    def ends_of(self, tracks: Table) -> tuple[Array, Array, Bools]:
        """Each track's entry and exit, and whether it stays at one gate throughout, and so makes no trip."""
        points = points_of(tracks)
        first, last = first_and_last(tracks)
        home = self._index_at(points[first], None)
        stays = (home < len(self.centres)) & (home == self._index_at(points[last], None))
        for gate in np.unique(home[stays]):
            is_away = self._squared_radii(gate, points) > TURNING_RADII**2
            stays &= (home != gate) | ~np.logical_or.reduceat(is_away, first)
        return self.name_at(points[first], ENTRY_ROLE), self.name_at(points[last], EXIT_ROLE), stays

    def _index_at(self, points: Floats, role: int | None) -> Ints:
        """The number of gates stands for no gate."""
        radii = [
            self._squared_radii(gate, points) if role is None or self.roles[gate, role] else np.full(len(points), 2.0)
            for gate in range(len(self.centres))
        ]
        return np.argmin([*radii, np.ones(len(points))], 0)

    def polygons(self) -> dict[str, Floats]:
        angles = np.linspace(0, 2 * np.pi, OUTLINE_POINTS, endpoint=False)
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        return dict(zip(self.names, self.centres[:, None] + circle @ self.axes))

    def _squared_radii(self, gate: int, points: Floats) -> Floats:
        """1 on the gate's outline."""
        dx, dy = (points - self.centres[gate]).T
        first, second = ((dx * x + dy * y) / (x * x + y * y) for x, y in self.axes[gate])
        return first * first + second * second


def _heading_bins(moves: Floats) -> Ints:
    return np.rint(np.arctan2(moves[:, 1], moves[:, 0]) / (2 * np.pi) * HEADING_BINS).astype(int) % HEADING_BINS


def _likeness(headings: Ints) -> Floats:
    """For each bin, how many of these headings are alike to it, as a share of the most for any bin. With none, 1."""
    bins = np.arange(HEADING_BINS)
    is_alike = np.cos(2 * np.pi * (bins[:, None] - bins) / HEADING_BINS) > np.cos(np.radians(ALIKE_DEGREES))
    counts = is_alike @ np.bincount(headings, minlength=HEADING_BINS)
    return counts / counts.max() if len(headings) else np.ones(HEADING_BINS)
