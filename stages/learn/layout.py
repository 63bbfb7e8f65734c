"""The layout of a view: object size by position, entries, exits and fixed occluders."""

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

MOST_ENDS = 5000
REACH_SIZES = 0.4
"""What happens at a place informs others within about so many object sizes."""
LEAST_REACH_CELLS = 0.8
ZONE_RADII_PER_VIEW = (5, 14)
"""A zone's radius goes into the view's longer side between so many times."""
LEAST_ZONE_DEVIATION_SIZES = 0.15
LEAST_ZONE_ENDS = 2
MOST_CELLS = 128
MOST_PASSING_CELLS = 32
"""Along the longer side: of the layout's grid, and of that on which passing tracks are counted."""
GAP_STEPS = 1.5
"""A longer time between two rows, in usual steps, was spent unseen."""
BRISK_QUANTILE = 0.9
MOVING_SHARE = 0.25
"""Points move if they reach this share of the speed at that quantile."""
EXTENT_QUANTILES = (0.0002, 0.9998)


class LayoutSettings(Settings):
    """Entries, exits and occluders."""

    cell: PositiveFloat = 0.25
    """Cell side of the occupancy and occluder maps, in object sizes."""
    zone_radius: PositiveFloat = 1.5
    """Track ends within this many object sizes form one entry or exit."""
    zone_share: float = Field(0.03, ge=0, le=1)
    """The least share of all track ends that makes an entry or exit."""
    zone_finality: float = Field(0.6, ge=0, le=1)
    """The least share of the tracks that come there which must begin, or end, there."""
    occluder_tracks: PositiveInt = 3
    """How many tracks must pass unseen through a cell before it counts as hidden."""
    occluder_share: float = Field(0.5, gt=0, le=1)
    """The least share of the time in a cell that objects spend unseen there."""


@dataclass(frozen=True)
class Zones:
    """Where tracks begin, or end; the busiest first."""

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
        """Each point stands for `sampling` ends of these tracks."""
        widest, narrowest = extent[2:].max() / np.array(ZONE_RADII_PER_VIEW)
        radii = np.clip(settings.zone_radius * perspective.size(points), narrowest, widest)
        labels = density_peaks(points, radii)
        counts = np.bincount(labels).astype(float)
        centres = sum_by(labels, points, len(counts)) / counts[:, None]
        scatter = sum_by(labels, outer(points - centres[labels]), len(counts)) / counts[:, None, None]
        covariances = scatter + (LEAST_ZONE_DEVIATION_SIZES * perspective.size(centres))[:, None, None] ** 2 * np.eye(2)
        order = np.argsort(-counts, kind="stable")
        # Where most tracks pass on, those that end were only broken.
        passing = (
            _passing(tracks, points, labels, Grid.over(extent, perspective.typical, MOST_PASSING_CELLS)) / sampling
        )
        enough = np.maximum(max(LEAST_ZONE_ENDS, settings.zone_share * len(points)), settings.zone_finality * passing)
        kept = order[(counts >= enough)[order]]
        return cls(centres[kept], covariances[kept], counts[kept])

    def __len__(self) -> int:
        return len(self.counts)

    def scaled(self, factor: float) -> Self:
        return replace(self, centres=self.centres * factor, covariances=self.covariances * factor**2)


@dataclass(frozen=True)
class Layout:
    perspective: Perspective
    extent: Floats
    """The picture, or else the box around the data."""
    grid: Grid
    entries: Zones
    exits: Zones
    starts: Floats
    ends: Floats
    """A sample of the ground points where tracks began and ended while the camera ran."""
    sampling: float
    """How many starts or ends each of the sample stands for."""
    duration: float
    """Seconds of recording."""
    seen: Floats
    unseen: Floats
    """Per cell, the seconds that objects spent there observed, and inside a gap of their track."""
    occluders: Bools
    """Per cell, whether something fixed hides what stands there."""

    STORED_KEYS = stored_keys(
        "perspective extent grid entries exits starts ends sampling duration seen unseen occluders"
    )

    @classmethod
    def fit(cls, tracks: Table, size: Size | None, perspective: Perspective, settings: LayoutSettings) -> Self:
        """From observed rows in `by_track` order, with the `clip` column of `end_to_end`."""
        points = points_of(tracks)
        step = usual_step(tracks)
        extent = extent_of(points, size, perspective.typical)
        grid = Grid.over(extent, settings.cell * perspective.typical, MOST_CELLS)
        first, last = first_and_last(tracks)
        times = tracks["time"].to_numpy()
        clips = tracks.groupby("clip")["time"]
        margin = max(2 * step, VELOCITY_WINDOW)
        starts = points[first[times[first] > clips.transform("min").to_numpy()[first] + margin]]
        ends = points[last[times[last] < clips.transform("max").to_numpy()[last] - margin]]
        sampling = max(len(starts), len(ends), MOST_ENDS) / MOST_ENDS
        starts, ends = (where[spaced(len(where), round(len(where) / sampling))] for where in (starts, ends))
        duration = float((clips.max() - clips.min()).sum())
        seen, unseen, unseen_tracks = _visits(tracks, grid, step)
        hidden = (unseen_tracks >= settings.occluder_tracks) & (unseen >= settings.occluder_share * (seen + unseen))
        entries, exits = (Zones.fit(where, tracks, sampling, perspective, extent, settings) for where in (starts, ends))
        return cls(perspective, extent, grid, entries, exits, starts, ends, sampling, duration, seen, unseen, hidden)

    def nearby(self, amounts: Floats, points: Floats) -> Floats:
        """How much of a per-cell amount lies around each point, under a Gaussian kernel whose peak is one."""
        reach = max(REACH_SIZES * self.perspective.typical / self.grid.cell, LEAST_REACH_CELLS)
        return sums_around(amounts, reach).ravel()[self.grid.index(points)]

    def scaled(self, factor: float) -> Self:
        parts = {name: getattr(self, name).scaled(factor) for name in ("perspective", "grid", "entries", "exits")}
        return replace(self, **parts, **{name: getattr(self, name) * factor for name in ("extent", "starts", "ends")})


def fit_perspective(tracks: Table) -> Perspective:
    if has_boxes(tracks):
        return Perspective.fit(boxes_of(tracks))
    speeds = length(velocities(tracks, 2 * VELOCITY_WINDOW))
    brisk = np.nanquantile(speeds, BRISK_QUANTILE) if np.isfinite(speeds).any() else 0.0
    return Perspective.flat(median_or(speeds[speeds > MOVING_SHARE * brisk], 1.0))


def extent_of(points: Floats, size: Size | None, margin: float) -> Floats:
    """The picture; or, where its size is not stated, the box around all but the farthest stray points."""
    if size or not len(points):
        return np.array([0.0, 0.0, *(size or (1, 1))])
    low, high = np.quantile(points, EXTENT_QUANTILES, axis=0)
    return np.r_[low - margin / 4, high - low + margin / 2]


def _passing(tracks: Table, points: Floats, labels: Ints, grid: Grid) -> Floats:
    """How many tracks enter a cell of each label's points, halved, since a gate may serve both ways."""
    zones = pd.DataFrame({"zone": labels, "cell": grid.index(points)}).drop_duplicates()
    visits = pd.DataFrame({"track": ids_of(tracks), "cell": grid.index(points_of(tracks))}).drop_duplicates()
    passes = zones.merge(visits, on="cell").drop_duplicates(["zone", "track"])
    return np.bincount(passes["zone"], minlength=labels.max(initial=-1) + 1) / 2


def _visits(tracks: Table, grid: Grid, step: float) -> tuple[Floats, Floats, Ints]:
    """Walk each track cell by cell: seconds seen, seconds unseen, and the number of gaps, per cell."""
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
