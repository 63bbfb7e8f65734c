"""The layout of a scene: object size by position, entries, exits and fixed occluders."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat, PositiveInt

from ..core.arrays import Bools, Floats, Ints, length, median_or, outer, ranges, spaced, sum_by
from ..core.clustering import density_peaks
from ..core.footage import Size
from ..core.grid import Grid, sums_around
from ..core.perspective import Perspective
from ..core.prior import VELOCITY_WINDOW
from ..core.settings import Settings
from ..core.stored import stored_keys
from ..core.table import Table, boxes_of, first_and_last, has_boxes, ids_of, points_of, usual_step, velocities

MAX_SAMPLED_ENDS = 5000
"""The layout keeps a sample of at most this many track starts, and as many track ends."""
NEARBY_SIZES = 0.4
"""The standard deviation of the kernel by which `Layout.nearby` sums over cells, in object sizes."""
MIN_NEARBY_CELLS = 0.8
"""That kernel's standard deviation is at least this many cells."""
ZONE_RADII_PER_VIEW = (5, 14)
"""A zone's radius lies between the picture's longer side divided by the first number and divided by the second."""
MIN_ZONE_DEVIATION_SIZES = 0.15
"""This standard deviation, in object sizes, is added to a zone's scatter, so that no zone shrinks to a point."""
MIN_ZONE_ENDS = 2
"""An entry or an exit needs at least this many track ends."""
MAX_LAYOUT_CELLS = 128
"""The layout's grid has at most this many cells along its longer side."""
MAX_PASSING_CELLS = 32
"""The grid on which passing tracks are counted has at most this many cells along its longer side."""
GAP_STEPS = 1.5
"""Two consecutive rows that are more than this many usual steps apart enclose a gap, in which the object was unseen."""
FAST_SPEED_QUANTILE = 0.9
"""For tracks without boxes, this quantile of the speeds is taken as a fast speed."""
MOVING_SHARE = 0.25
"""A point counts as moving if its speed is above this share of that fast speed."""
EXTENT_QUANTILES = (0.0002, 0.9998)
"""If the picture's size is unknown, its extent is taken from these quantiles of the positions."""


class LayoutSettings(Settings):
    """How entries, exits and occluders are learned."""

    cell: PositiveFloat = 0.25
    """The side of a cell of the occupancy and occluder maps, in object sizes.

    Larger cells need fewer tracks, and give coarser maps.
    """
    zone_radius: PositiveFloat = 1.5
    """Track ends within this many object sizes form one entry or exit.

    Higher splits fewer wide entrances, and merges more neighbouring ones.
    """
    zone_share: float = Field(0.03, ge=0, le=1)
    """An entry or exit needs at least this share of all track starts or ends.

    Higher drops false ones, and quiet real ones.
    """
    zone_finality: float = Field(0.6, ge=0, le=1)
    """At least this share of the tracks that reach an entry or exit must begin or end there.

    Higher drops spots where tracks only break, and real entrances that many pass by.
    """
    occluder_tracks: PositiveInt = 3
    """A cell is occluded only if at least this many tracks pass through it unseen.

    Higher gives fewer false occluders, and needs more footage.
    """
    occluder_share: float = Field(0.5, gt=0, le=1)
    """A cell is occluded only if objects are unseen for at least this share of their time in it.

    Higher gives fewer false occluders, and misses partial ones.
    """


@dataclass(frozen=True)
class Zones:
    """Gaussian clusters of the positions where tracks begin, or of those where they end, with the busiest first."""

    centres: Floats
    covariances: Floats
    counts: Floats

    STORED_KEYS = stored_keys("centres covariances counts")

    @classmethod
    def fit(
        cls,
        points: Floats,
        tracks: Table,
        sampling: float,
        perspective: Perspective,
        extent: Floats,
        settings: LayoutSettings,
    ) -> Self:
        """Cluster the starts or the ends of `tracks`, and keep the clusters that are real entries or exits.

        `points` are a sample of those starts or ends, in which each point stands for `sampling` of them.
        """
        widest, narrowest = extent[2:].max() / np.array(ZONE_RADII_PER_VIEW)
        radii = np.clip(settings.zone_radius * perspective.size(points), narrowest, widest)
        labels = density_peaks(points, radii)
        counts = np.bincount(labels).astype(float)
        centres = sum_by(labels, points, len(counts)) / counts[:, None]
        scatter = sum_by(labels, outer(points - centres[labels]), len(counts)) / counts[:, None, None]
        covariances = scatter + (MIN_ZONE_DEVIATION_SIZES * perspective.size(centres))[:, None, None] ** 2 * np.eye(2)
        order = np.argsort(-counts, kind="stable")
        # Where most tracks pass through, the tracks that end were only broken.
        passing = (
            _passing_counts(tracks, points, labels, Grid.over(extent, perspective.typical, MAX_PASSING_CELLS))
            / sampling
        )
        enough = np.maximum(max(MIN_ZONE_ENDS, settings.zone_share * len(points)), settings.zone_finality * passing)
        kept = order[(counts >= enough)[order]]
        return cls(centres[kept], covariances[kept], counts[kept])

    def __len__(self) -> int:
        return len(self.counts)

    def scaled(self, factor: float) -> Self:
        return replace(self, centres=self.centres * factor, covariances=self.covariances * factor**2)


@dataclass(frozen=True)
class Layout:
    """Where objects enter, leave, spend their time and are hidden, in one scene."""

    perspective: Perspective
    extent: Floats
    """The box of the picture, or of the data if the picture's size is unknown."""
    grid: Grid
    entries: Zones
    exits: Zones
    starts: Floats
    """A sample of the ground points where tracks began, leaving out those at the start of a clip."""
    ends: Floats
    """A sample of the ground points where tracks ended, leaving out those at the end of a clip."""
    sampling: float
    """The number of track starts or ends that each sampled point stands for."""
    duration: float
    """The total length of the training clips, in seconds."""
    seen: Floats
    """The seconds for which objects were observed in each cell."""
    unseen: Floats
    """The seconds that objects spent in each cell during gaps in their tracks."""
    occluders: Bools
    """Whether something fixed hides an object that stands in each cell."""

    STORED_KEYS = stored_keys(
        "perspective extent grid entries exits starts ends sampling duration seen unseen occluders"
    )

    @classmethod
    def fit(cls, tracks: Table, size: Size | None, perspective: Perspective, settings: LayoutSettings) -> Self:
        """Learn the layout from detected rows in `by_track` order, which have the `clip` column of `end_to_end`."""
        points = points_of(tracks)
        step = usual_step(tracks)
        extent = extent_of(points, size, perspective.typical)
        grid = Grid.over(extent, settings.cell * perspective.typical, MAX_LAYOUT_CELLS)
        first, last = first_and_last(tracks)
        times = tracks["time"].to_numpy()
        clips = tracks.groupby("clip")["time"]
        margin = max(2 * step, VELOCITY_WINDOW)
        starts = points[first[times[first] > clips.transform("min").to_numpy()[first] + margin]]
        ends = points[last[times[last] < clips.transform("max").to_numpy()[last] - margin]]
        sampling = max(len(starts), len(ends), MAX_SAMPLED_ENDS) / MAX_SAMPLED_ENDS
        starts, ends = (where[spaced(len(where), round(len(where) / sampling))] for where in (starts, ends))
        duration = float((clips.max() - clips.min()).sum())
        seen, unseen, unseen_tracks = _occupancy_maps(tracks, grid, step)
        hidden = (unseen_tracks >= settings.occluder_tracks) & (unseen >= settings.occluder_share * (seen + unseen))
        entries, exits = (Zones.fit(where, tracks, sampling, perspective, extent, settings) for where in (starts, ends))
        return cls(perspective, extent, grid, entries, exits, starts, ends, sampling, duration, seen, unseen, hidden)

    def nearby(self, amounts: Floats, points: Floats) -> Floats:
        """Sum the per-cell `amounts` around each of the `points`, under a Gaussian kernel whose peak is one."""
        reach = max(NEARBY_SIZES * self.perspective.typical / self.grid.cell, MIN_NEARBY_CELLS)
        return sums_around(amounts, reach).ravel()[self.grid.index(points)]

    def scaled(self, factor: float) -> Self:
        parts = {name: getattr(self, name).scaled(factor) for name in ("perspective", "grid", "entries", "exits")}
        return replace(self, **parts, **{name: getattr(self, name) * factor for name in ("extent", "starts", "ends")})


def fit_perspective(tracks: Table) -> Perspective:
    """Fit object size by position to the boxes. Without boxes, the size is the distance typically moved in a second."""
    if has_boxes(tracks):
        return Perspective.fit(boxes_of(tracks))
    speeds = length(velocities(tracks, 2 * VELOCITY_WINDOW))
    fast_speed = np.nanquantile(speeds, FAST_SPEED_QUANTILE) if np.isfinite(speeds).any() else 0.0
    return Perspective.flat(median_or(speeds[speeds > MOVING_SHARE * fast_speed], 1.0))


def extent_of(points: Floats, size: Size | None, margin: float) -> Floats:
    """Return the picture's box or, if its `size` is unknown, a padded box around all but the most outlying points."""
    if size or not len(points):
        return np.array([0.0, 0.0, *(size or (1, 1))])
    low, high = np.quantile(points, EXTENT_QUANTILES, axis=0)
    return np.r_[low - margin / 4, high - low + margin / 2]


def _passing_counts(tracks: Table, points: Floats, labels: Ints, grid: Grid) -> Floats:
    """Count the tracks that enter any cell of each label's points.

    The count is halved, since a gate may serve both ways.
    """
    zones = pd.DataFrame({"zone": labels, "cell": grid.index(points)}).drop_duplicates()
    visits = pd.DataFrame({"track": ids_of(tracks), "cell": grid.index(points_of(tracks))}).drop_duplicates()
    passes = zones.merge(visits, on="cell").drop_duplicates(["zone", "track"])
    return np.bincount(passes["zone"], minlength=labels.max(initial=-1) + 1) / 2


def _occupancy_maps(tracks: Table, grid: Grid, step: float) -> tuple[Floats, Floats, Ints]:
    """Return three maps: the seconds seen in each cell, the seconds unseen, and the number of gaps that cross it."""
    points = points_of(tracks)
    times = tracks["time"].to_numpy()
    rows = np.flatnonzero(np.diff(ids_of(tracks)) == 0)
    moves = points[rows + 1] - points[rows]
    durations = times[rows + 1] - times[rows]
    pieces = np.clip(np.ceil(length(moves) / grid.cell), 1, max(grid.shape)).astype(np.int64)
    move, piece = ranges(np.zeros_like(pieces), pieces)
    places = points[rows[move]] + moves[move] * ((piece + 0.5) / pieces[move])[:, None]
    seconds = (durations / pieces)[move]
    gap = durations[move] > GAP_STEPS * step
    crossings = np.unique(move[gap] * len(grid) + grid.index(places[gap])) % len(grid)
    counts = np.bincount(crossings, minlength=len(grid)).reshape(grid.shape)
    return grid.histogram(places, seconds * ~gap), grid.histogram(places, seconds * gap), counts
