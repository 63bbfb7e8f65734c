"""Gates are the learned entries and exits of a scene, merged by position and named by letters."""

from dataclasses import dataclass, replace
from string import ascii_uppercase
from typing import Self

import numpy as np

from ..core.arrays import Array, Bools, Floats, Ints, heading_bins, outer, run_edges, sum_by
from ..core.clustering import density_peaks
from ..core.table import Table, first_and_last, points_of, usual_step
from ..learn.layout import Layout
from .breaks import break_reach

IN_VIEW = "in view"
"""The origin or destination of a track that began or ended at no gate."""
GATE_RADII_PER_VIEW = 20
"""Entries and exits merge into one gate within a radius of the picture's longer side divided by this number.

The radius is at least one object size.
"""
OUTLINE_DEVIATIONS = 2.5
"""A gate's outline lies this many standard deviations of its track ends from its centre, plus a small margin."""
OUTLINE_POINTS = 24
"""The number of vertices of the polygon that approximates a gate."""
MIN_GATE_TRACKS = 8
"""A gate is kept if at least this many tracks begin or end there, not counting those that a break cuts."""
MIN_GATE_TRIPS = 4
"""A quieter gate is kept if at least this many tracks run between it and gates that reach `MIN_GATE_TRACKS`."""
MIN_TRACK_LIFETIMES = 4
"""Footage that is shorter than this many median track durations gives no gates, since it cuts most tracks."""
SAME_HEADING_DEGREES = 45
"""Two tracks go through a gate in the same direction if their headings differ by less than this."""
HEADING_BINS = 72
"""The number of bins into which headings at a gate are divided."""
BIN_DEGREES = np.linspace(0, 360, HEADING_BINS, endpoint=False)
"""The heading at the centre of each bin."""
IS_SAME_HEADING = np.abs((BIN_DEGREES[:, None] - BIN_DEGREES + 180) % 360 - 180) < SAME_HEADING_DEGREES
"""Whether each two heading bins count as the same direction. Shape: (HEADING_BINS, HEADING_BINS)."""
MAX_THROUGH_RATIO = 2
"""A gate is no entry or exit for a heading if more tracks than this pass through for each that begins or ends there."""
MIN_U_TURN_RADII = 1.5
"""A track that begins and ends in one gate makes a trip only if it gets this many gate radii from the centre."""


@dataclass(frozen=True)
class Gates:
    """The ellipses at which objects enter the field of view, or leave it, or both."""

    centres: Floats
    axes: Floats
    """The two semi-axes of each gate, as row vectors. Shape: (gates, 2, 2)."""
    roles: Bools
    """Whether each gate is an entry, and whether it is an exit, for each heading. Shape: (gates, 2, HEADING_BINS)."""

    @classmethod
    def of(cls, layout: Layout, tracks: Table) -> Self:
        """Build the gates from the layout's entries and exits, keeping those that `tracks` support, clockwise.

        An entry and an exit at one position become one gate. A gate is an entry only if, among the tracks that head the
        way of those that begin there, most do begin there. Otherwise the tracks that begin there were only broken. Nor
        is a gate an entry for a heading in which far more tracks pass through than begin. The same rules hold for
        exits.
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
        merged = cls(middles, directions.mT * lengths[..., None], np.ones((len(ends), 2, HEADING_BINS), bool))
        offsets = layout.extent[:2] + layout.extent[2:] / 2 - middles
        order = np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]) % (2 * np.pi))
        end_counts, through_counts = merged._count_by_heading(tracks)
        ends_by_heading, through_by_heading = end_counts @ IS_SAME_HEADING, (through_counts @ IS_SAME_HEADING)[:, None]
        likeness = ends_by_heading / np.maximum(ends_by_heading.max(2, keepdims=True), 1)
        has_role = end_counts.sum(2) >= np.maximum((likeness * through_counts[:, None]).sum(2), 1)
        merged = replace(
            merged, roles=has_role[..., None] & (MAX_THROUGH_RATIO * ends_by_heading >= through_by_heading)
        )
        support = np.minimum((end_counts.sum(2) * has_role).sum(1), ends * layout.sampling)
        is_busy, used = support >= MIN_GATE_TRACKS, merged.used_by(tracks)
        trips = np.bincount(used[np.r_[is_busy, False][used[::-1]]], minlength=len(ends) + 1)[:-1]
        is_kept = is_busy | (np.minimum(support, trips) >= MIN_GATE_TRIPS)
        times = tracks.groupby("track_id")["time"]
        is_kept &= layout.duration >= MIN_TRACK_LIFETIMES * (times.max() - times.min()).median()
        chosen = order[is_kept[order]][: len(ascii_uppercase)]
        return cls(merged.centres[chosen], merged.axes[chosen], merged.roles[chosen])

    @property
    def names(self) -> list[str]:
        return list(ascii_uppercase[: len(self.centres)])

    def used_by(self, tracks: Table) -> Ints:
        """Return the index of each track's entry gate and exit gate. Shape: (2, tracks).

        The index is the number of gates where the track used none.
        """
        points, ends = points_of(tracks), np.array(first_and_last(tracks))
        depths = []
        for gate, roles in enumerate(self.roles):
            radii = self._squared_radii(gate, points)
            serves = np.take_along_axis(roles, _end_headings(points, radii < 1, ends), 1)
            depths.append(np.where(serves, radii[ends], np.inf))
        return np.argmin([*depths, np.ones(ends.shape)], 0)

    def ends_of(self, tracks: Table) -> tuple[Array, Array, Bools]:
        """Return the names of each track's entry and exit, and whether it stays at one gate and so makes no trip."""
        points, ends = points_of(tracks), np.array(first_and_last(tracks))
        depths = [self._squared_radii(gate, points[ends.ravel()]) for gate in range(len(self.centres))]
        home, last_home = np.argmin([*depths, np.ones(ends.size)], 0).reshape(ends.shape)
        stays = (home < len(self.centres)) & (home == last_home)
        for gate in np.unique(home[stays]):
            is_away = self._squared_radii(gate, points) > MIN_U_TURN_RADII**2
            stays &= (home != gate) | ~np.logical_or.reduceat(is_away, ends[0])
        origins, destinations = np.array([*self.names, IN_VIEW])[self.used_by(tracks)]
        return origins, destinations, stays

    def _count_by_heading(self, tracks: Table) -> tuple[Floats, Floats]:
        """Count, by heading, the tracks that begin and end at each gate, and the tracks that pass through it.

        A track that never leaves the gate is not counted, nor is an end at the first or last moment of its `clip`.
        Shapes: (gates, 2, HEADING_BINS) and (gates, HEADING_BINS).
        """
        points, times = points_of(tracks), tracks["time"].to_numpy()
        ends = np.array(first_and_last(tracks))
        clips, reach = tracks.groupby("clip")["time"], break_reach(usual_step(tracks))
        limits = np.array([clips.transform(limit).to_numpy()[rows] for limit, rows in zip(("min", "max"), ends)])
        is_filmed = np.abs(times[ends] - limits) >= reach
        owners = np.repeat(np.arange(ends.shape[1]), ends[1] - ends[0] + 1)
        end_counts, through_counts = np.zeros(self.roles.shape), np.zeros((len(self.centres), HEADING_BINS))
        for gate in range(len(self.centres)):
            inside = self._squared_radii(gate, points) < 1
            has_left = np.bincount(owners, ~inside, ends.shape[1]) > 0
            ends_here, headings = inside[ends] & is_filmed & has_left, _end_headings(points, inside, ends)
            end_counts[gate] = [
                np.bincount(own[used], minlength=HEADING_BINS) for own, used in zip(headings, ends_here)
            ]
            rows = np.flatnonzero(inside & ~inside[ends].any(0)[owners])
            edges = run_edges(owners[rows])
            moves = points[rows[edges[1:] - 1] + 1] - points[rows[edges[:-1]] - 1]
            through_counts[gate] = np.bincount(heading_bins(moves, HEADING_BINS), minlength=HEADING_BINS)
        return end_counts, through_counts

    def polygons(self) -> dict[str, Floats]:
        angles = np.linspace(0, 2 * np.pi, OUTLINE_POINTS, endpoint=False)
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        return dict(zip(self.names, self.centres[:, None] + circle @ self.axes))

    def _squared_radii(self, gate: int, points: Floats) -> Floats:
        """Return the squared elliptical distance of each point from a gate's centre, which is 1 on its outline."""
        dx, dy = (points - self.centres[gate]).T
        first, second = ((dx * x + dy * y) / (x * x + y * y) for x, y in self.axes[gate])
        return first * first + second * second


def _end_headings(points: Floats, inside: Bools, ends: Ints) -> Ints:
    """Return the heading bin in which each track first leaves a gate, and the one in which it last comes in.

    The first heading runs from the track's first row to its first row outside, and the second from its last row outside
    to its last row. `inside` marks the rows in the gate. `ends` are the first and the last rows, and the result has
    their shape, (2, tracks).
    """
    outside = np.r_[-1, np.flatnonzero(~inside), len(points)]
    after = np.minimum(outside[np.searchsorted(outside, ends[0])], ends[1])
    before = np.maximum(outside[np.searchsorted(outside, ends[1], "right") - 1], ends[0])
    moves = points[after] - points[ends[0]], points[ends[1]] - points[before]
    return np.array([heading_bins(each, HEADING_BINS) for each in moves])
