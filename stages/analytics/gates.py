"""Gates: the learned entries and exits, under one set of names."""

from dataclasses import dataclass, replace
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
LEAST_TRIPS = 4
"""So many are enough if they come from a gate that has that many, or go to one."""
LEAST_LIFETIMES = 4
"""Footage that is shorter than this many median tracks cuts most of them, and so does not show where they begin."""
ALIKE_DEGREES = 45
"""Two tracks go through a gate in the same direction if their headings differ by less than this."""
HEADING_BINS = 72
BIN_DEGREES = np.linspace(0, 360, HEADING_BINS, endpoint=False)
IS_ALIKE = np.abs((BIN_DEGREES[:, None] - BIN_DEGREES + 180) % 360 - 180) < ALIKE_DEGREES
MOST_PASSERS_PER_USER = 2
"""A gate serves no direction in which more tracks than this pass through it for each that begins or ends there."""
TURNING_RADII = 1.5
"""An object that ends in the gate where it began has left it only if it got this many of the gate's radii away."""


@dataclass(frozen=True)
class Gates:
    """Ellipses at which objects come into the view, or leave it, or both."""

    centres: Floats
    axes: Floats
    """Each one's two half axes, as rows. Shape: (gates, 2, 2)."""
    roles: Bools
    """Whether each serves as an entry, and as an exit, for a track of each heading. Shape: (gates, 2, HEADING_BINS)."""

    @classmethod
    def of(cls, layout: Layout, tracks: Table) -> Self:
        """Those that the layout's tracks bear out, lettered clockwise. An entry and an exit at one place are one.

        A gate is an entry only if most of the tracks that go through it in the direction of those that begin there
        do begin there. Otherwise those tracks were only broken. Nor is it an entry in a direction in which far more
        tracks pass through than begin. The same holds for an exit.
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
        every = cls(middles, directions.mT * lengths[..., None], np.ones((len(ends), 2, HEADING_BINS), bool))
        offsets = layout.extent[:2] + layout.extent[2:] / 2 - middles
        order = np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]) % (2 * np.pi))
        users, passers = every._traffic(tracks)
        alike_users, alike_passers = users @ IS_ALIKE, (passers @ IS_ALIKE)[:, None]
        likeness = alike_users / np.maximum(alike_users.max(2, keepdims=True), 1)
        has_role = users.sum(2) >= np.maximum((likeness * passers[:, None]).sum(2), 1)
        every = replace(every, roles=has_role[..., None] & (MOST_PASSERS_PER_USER * alike_users >= alike_passers))
        support = np.minimum((users.sum(2) * has_role).sum(1), ends * layout.sampling)
        is_busy, used = support >= LEAST_USERS, every.used_by(tracks)
        trips = np.bincount(used[np.r_[is_busy, False][used[::-1]]], minlength=len(ends) + 1)[:-1]
        offered = is_busy | (np.minimum(support, trips) >= LEAST_TRIPS)
        times = tracks.groupby("track_id")["time"]
        offered &= layout.duration >= LEAST_LIFETIMES * (times.max() - times.min()).median()
        chosen = order[offered[order]][: len(ascii_uppercase)]
        return cls(every.centres[chosen], every.axes[chosen], every.roles[chosen])

    @property
    def names(self) -> list[str]:
        return list(ascii_uppercase[: len(self.centres)])

    def used_by(self, tracks: Table) -> Ints:
        """For each track, the number of its entry and of its exit, or else that of the gates. Shape: (2, tracks)."""
        points, ends = points_of(tracks), np.array(first_and_last(tracks))
        depths = []
        for gate, roles in enumerate(self.roles):
            radii = self._squared_radii(gate, points)
            serves = np.take_along_axis(roles, _end_headings(points, radii < 1, ends), 1)
            depths.append(np.where(serves, radii[ends], np.inf))
        return np.argmin([*depths, np.ones(ends.shape)], 0)

    def ends_of(self, tracks: Table) -> tuple[Array, Array, Bools]:
        """Each track's entry and exit, and whether it stays at one gate throughout, and so makes no trip."""
        points, ends = points_of(tracks), np.array(first_and_last(tracks))
        depths = [self._squared_radii(gate, points[ends.ravel()]) for gate in range(len(self.centres))]
        home, last_home = np.argmin([*depths, np.ones(ends.size)], 0).reshape(ends.shape)
        stays = (home < len(self.centres)) & (home == last_home)
        for gate in np.unique(home[stays]):
            is_away = self._squared_radii(gate, points) > TURNING_RADII**2
            stays &= (home != gate) | ~np.logical_or.reduceat(is_away, ends[0])
        origins, destinations = np.array([*self.names, IN_VIEW])[self.used_by(tracks)]
        return origins, destinations, stays

    def _traffic(self, tracks: Table) -> tuple[Floats, Floats]:
        """By heading, how many tracks begin and end at each gate, and how many pass through it.

        A track that never leaves the gate is not counted, nor is an end at the first or last moment of its `clip`.
        Shapes: (gates, 2, HEADING_BINS) and (gates, HEADING_BINS).
        """
        points, times = points_of(tracks), tracks["time"].to_numpy()
        ends = np.array(first_and_last(tracks))
        clips, reach = tracks.groupby("clip")["time"], break_reach(usual_step(tracks))
        limits = np.array([clips.transform(limit).to_numpy()[rows] for limit, rows in zip(("min", "max"), ends)])
        is_filmed = np.abs(times[ends] - limits) >= reach
        owners = np.repeat(np.arange(ends.shape[1]), ends[1] - ends[0] + 1)
        users, passers = np.zeros(self.roles.shape), np.zeros((len(self.centres), HEADING_BINS))
        for gate in range(len(self.centres)):
            inside = self._squared_radii(gate, points) < 1
            has_left = np.bincount(owners, ~inside, ends.shape[1]) > 0
            is_user, headings = inside[ends] & is_filmed & has_left, _end_headings(points, inside, ends)
            users[gate] = [np.bincount(own[used], minlength=HEADING_BINS) for own, used in zip(headings, is_user)]
            rows = np.flatnonzero(inside & ~inside[ends].any(0)[owners])
            edges = run_edges(owners[rows])
            moves = points[rows[edges[1:] - 1] + 1] - points[rows[edges[:-1]] - 1]
            passers[gate] = np.bincount(_heading_bins(moves), minlength=HEADING_BINS)
        return users, passers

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
    return np.floor(np.arctan2(moves[:, 1], moves[:, 0]) / (2 * np.pi) * HEADING_BINS + 0.5).astype(int) % HEADING_BINS


def _end_headings(points: Floats, inside: Bools, ends: Ints) -> Ints:
    """The heading of each track from its first row until it is out of a gate, and from when it last came in to its end.

    `ends` are the first and the last rows, and the result has their shape, (2, tracks).
    """
    outside = np.r_[-1, np.flatnonzero(~inside), len(points)]
    after = np.minimum(outside[np.searchsorted(outside, ends[0])], ends[1])
    before = np.maximum(outside[np.searchsorted(outside, ends[1], "right") - 1], ends[0])
    return np.array([_heading_bins(points[after] - points[ends[0]]), _heading_bins(points[ends[1]] - points[before])])
