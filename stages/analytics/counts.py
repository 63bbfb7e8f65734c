"""Line crossings, zone visits and origin-destination flows. Tracks are in `by_track` order."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat, PositiveFloat

from ..core.arrays import Floats, Ints, length, unit
from ..core.regions import NOWHERE, Regions, within
from ..core.settings import Settings
from ..core.table import Table, first_and_last, ids_of, points_of, with_clock
from ..core.timeline import Clock
from ..learn.layout import Layout
from .gates import IN_VIEW, Gates

ROUND_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400)
MOST_INTERVALS = 24


class CountSettings(Settings):
    """`count`."""

    interval: PositiveFloat | None = None
    """Seconds per row of counts; by default a round span that gives at most 24."""
    margin: NonNegativeFloat = 0.15
    """How far past a line an object must get to have crossed, in object sizes. It stops flicker counting twice."""
    rejoin: NonNegativeFloat = 1.0
    """Leaving a zone for no longer than this, in seconds, does not end a visit."""


@dataclass(frozen=True)
class Drawing:
    """Named lines of two points, and polygons."""

    lines: Mapping[str, Floats]
    zones: Mapping[str, Floats]
    ignored: Regions = NOWHERE


def _at(tracks: Table, rows: Ints, **columns: object) -> Table:
    found = tracks.iloc[rows].reset_index(drop=True)
    kinds = found["class"].astype("str").fillna("unknown") if "class" in found else "all"
    return found[[name for name in ("time", "track_id", "speed") if name in found]].assign(
        **{"class": kinds}, **columns
    )


def crossings(
    tracks: Table, name: str, line: Floats, margins: Floats, y_is_up: bool = False, ignored: Regions = NOWHERE
) -> Table:
    """A row for each time that a track gets from clearly one side to clearly the other, between the line's ends."""
    ids = ids_of(tracks)
    offsets = points_of(tracks) - line[0]
    along = line[1] - line[0]
    normal = unit(np.array([along[1], -along[0]]))
    side = offsets @ normal
    decided = np.abs(side) > margins
    decided[np.concatenate(first_and_last(tracks))] = True
    clear = np.flatnonzero(decided & (side != 0))
    arrivals = clear[1:][(np.diff(ids[clear]) == 0) & (np.diff(side[clear] > 0))]
    flips = np.flatnonzero(np.diff(side > 0))
    before = flips[np.searchsorted(flips, arrivals) - 1]
    share = side[before] / (side[before] - side[before + 1])
    place = (offsets[before] + share[:, None] * (offsets[before + 1] - offsets[before])) @ along / (along @ along)
    through = (place >= 0) & (place <= 1) & ~ignored.contain(line[0] + place[:, None] * along)
    axis = int(abs(normal[1]) > abs(normal[0]))
    names = [("left", "right"), ("down", "up") if y_is_up else ("up", "down")][axis]
    direction = np.array(names)[(side[arrivals[through]] * normal[axis] > 0).astype(int)]
    return _at(tracks, before[through] + 1, line=name, direction=direction)


def visits(tracks: Table, name: str, polygon: Floats, rejoin: float) -> Table:
    """A row for each stay in the zone, from its first moment, with the seconds of `dwell`."""
    rows = np.flatnonzero(within(polygon, points_of(tracks)))
    times = tracks["time"].to_numpy()
    breaks = (np.diff(ids_of(tracks)[rows]) != 0) | ((np.diff(rows) > 1) & (np.diff(times[rows]) > rejoin))
    starts, ends = rows[np.r_[True, breaks][: len(rows)]], rows[np.r_[breaks, True][: len(rows)]]
    return _at(tracks, starts, zone=name, dwell=times[ends] - times[starts])


def _zone_trips(stays: Table) -> Table:
    """From the first zone to the last, for tracks that made more than one visit."""
    by_track = stays.sort_values("time", kind="stable").groupby("track_id")
    trips = by_track.agg(
        time=("time", "first"), origin=("zone", "first"), destination=("zone", "last"), stays=("zone", "size")
    )
    return trips.assign(**{"class": by_track["class"].first()})[trips["stays"] > 1]


def count(
    tracks: Table,
    drawing: Drawing | None,
    layout: Layout,
    settings: CountSettings,
    y_is_up: bool = False,
    clock: Clock | None = None,
) -> dict[str, Table]:
    """`crossings`, `visits` and `flows`, each per interval. Whatever is not drawn, the learned gates stand in for."""
    gates = Gates.of(layout)
    points = points_of(tracks)
    (first, last) = first_and_last(tracks)
    origins, destinations = (gates.name_at(points[rows]) for rows in (first, last))
    travelled = length(points[last] - points[first]) > layout.perspective.size(points[first])
    passes = [_at(tracks, first, line=origins, direction="in"), _at(tracks, last, line=destinations, direction="out")]
    passes = [each[(each["line"] != IN_VIEW) & (travelled | (origins == destinations))] for each in passes]
    if drawing and drawing.lines:
        margins = settings.margin * layout.perspective.size(points)
        passes = [
            crossings(tracks, name, line, margins, y_is_up, drawing.ignored) for name, line in drawing.lines.items()
        ]
    zones = (drawing and drawing.zones) or gates.polygons() or {"": np.zeros((3, 2))}
    stays = pd.concat([visits(tracks, name, polygon, settings.rejoin) for name, polygon in zones.items()])
    trips = (
        _zone_trips(stays)
        if drawing and drawing.zones
        else _at(tracks, first, origin=origins, destination=destinations)
    )
    interval = settings.interval or round_interval(float(np.ptp(tracks["time"])) if len(tracks) else 0)
    speeds = {"mean_speed": ("speed", "mean")} if "speed" in tracks else {}
    return {
        "crossings": _per_interval(pd.concat(passes), interval, clock, ["line", "direction"], speeds),
        "visits": _per_interval(
            stays, interval, clock, ["zone"], {"mean_dwell": ("dwell", "mean"), "total_dwell": ("dwell", "sum")}
        ),
        "flows": _per_interval(trips, interval, clock, ["origin", "destination"], {}),
    }


def round_interval(seconds: float) -> float:
    """The shortest round span of which few enough cover these seconds."""
    return float(
        next(
            (each for each in ROUND_SECONDS if seconds < MOST_INTERVALS * each),
            ROUND_SECONDS[-1] * (seconds // MOST_INTERVALS // ROUND_SECONDS[-1] + 1),
        )
    )


def _per_interval(
    rows: Table, interval: float, clock: Clock | None, keys: list[str], more: dict[str, tuple[str, str]]
) -> Table:
    """With a clock, the intervals fall on its own marks, so the first may start before the recording does."""
    phase = clock.since_midnight % interval if clock else 0.0
    marks = (rows["time"] + phase) // interval
    rows = rows.assign(start=marks * interval - phase, end=(marks + 1) * interval - phase)
    counts = rows.groupby(["start", "end", *keys, "class"]).agg(count=("time", "size"), **more).reset_index()
    return with_clock(counts, "start", clock)
