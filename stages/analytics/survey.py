"""A whole count of one recording: its events, and every table that is made from them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.table import Table, with_clock
from ..core.timeline import Timeline
from ..track.reuse import TrackMeasures
from . import counts
from .drawing import Drawing
from .events import (
    CROSSING,
    ENTRY,
    EXIT,
    GATE_DIRECTIONS,
    TEXT_COLUMNS,
    TRIP,
    as_categories,
    find_events,
    joined,
    movement_kind,
    of_kind,
)
from .gates import Gates
from .intervals import Intervals, period_of
from .movements import resampled_paths, routes, with_turns
from .passages import directions_of
from .quality import Quality, objects_of
from .settings import CountSettings
from .trajectories import trajectories

TABLES = (
    "events",
    "intervals",
    "crossings",
    "visits",
    "flows",
    "turns",
    "peaks",
    "occupancy",
    "dwell",
    "speeds",
    "routes",
)


@dataclass(frozen=True)
class View:
    """What is known of the picture, whatever is drawn on it."""

    extent: Floats
    gates: Gates
    in_metres: bool
    """Then y points up."""


@dataclass(frozen=True)
class Survey:
    view: View
    timeline: Timeline
    drawing: Drawing
    settings: CountSettings
    events: Table
    """Their `track_id` numbers the objects from 1."""
    objects: Table
    paths: Floats
    """These two have an entry for each object, even within the ignored regions."""
    classes: list[str]
    speed_unit: str
    intervals: Intervals
    quality: Quality

    @classmethod
    def of(
        cls,
        batches: Iterable[Table],
        measures: TrackMeasures,
        view: View,
        timeline: Timeline,
        drawing: Drawing,
        settings: CountSettings,
    ) -> Self:
        """Count one or more batches of whole tracks, of which only one is held at a time."""
        found: list[Table] = []
        described: list[Table] = []
        paths: list[Floats] = []
        classes: set[str] = set()
        has_metres = view.in_metres
        for tracks in batches:
            whole = trajectories(tracks, measures, timeline, settings, view.in_metres)
            whole["track_id"] += sum(map(len, described))
            counted = drawing.ignored.removed_from(whole)
            events = find_events(counted, drawing, view.gates, settings.rejoin, view.in_metres)
            found.append(as_categories(events))
            described.append(objects_of(whole, view.extent, view.gates))
            paths.append(resampled_paths(whole))
            classes |= set(whole["class"].cat.categories)
            has_metres |= "ground_x" in whole
        objects = pd.concat(described, ignore_index=True)
        period = period_of(timeline, objects[["start", "end"]].to_numpy().ravel())
        return cls(
            view,
            timeline,
            drawing,
            settings,
            joined(found),
            objects,
            np.concatenate(paths),
            sorted(classes),
            "m/s" if has_metres else "the table's own unit",
            Intervals.over(period, timeline, settings.interval),
            Quality.of(objects, period, timeline, measures.step),
        )

    @property
    def lines(self) -> Table:
        """`line` and `direction`."""
        drawn = {name: sorted(directions_of(line, self.view.in_metres)) for name, line in self.drawing.lines.items()}
        ways = drawn or {name: [*GATE_DIRECTIONS] for name in self.view.gates.names}
        pairs = [(name, direction) for name in sorted(ways) for direction in ways[name]]
        return pd.DataFrame(pairs, columns=["line", "direction"], dtype="str")

    @property
    def zones(self) -> list[str]:
        return sorted(self.drawing.zones or self.view.gates.names)

    @cached_property
    def quarters(self) -> Intervals:
        return Intervals.over(self.quality.period, self.timeline, counts.QUARTER_SECONDS)

    @cached_property
    def tables(self) -> dict[str, Table]:
        """Named as in `TABLES`. The words of the events are categories."""
        crossings = of_kind(self.events, CROSSING, "time", "line", "direction", "class", "speed")
        entries = of_kind(self.events, ENTRY, "time", "zone", "class", "dwell")
        exits = of_kind(self.events, EXIT, "time", "zone")
        trips, movements = (
            of_kind(self.events, kind, "time", "track_id", "origin", "destination", "class")
            for kind in (TRIP, movement_kind(self.drawing))
        )
        turns = with_turns(movements, self.paths, self.view.in_metres)
        zones = pd.DataFrame({"zone": pd.array(self.zones, "str")})
        by_interval = {
            "crossings": self._counted(crossings, counts.for_each_class(self.lines, self.classes)),
            "visits": self._counted(entries, counts.for_each_class(zones, self.classes)),
            "flows": self._counted(trips, counts.series_in(trips, "origin", "destination", "class")),
            "turns": self._counted(turns, counts.series_in(turns, "origin", "destination", "turn", "class")),
            "peaks": counts.peak_hours(crossings, turns, self.quarters),
            "occupancy": counts.occupancy(entries, exits, self.zones, self.intervals),
        }
        return {
            "events": self._listed(turns["turn"].astype("category")),
            "intervals": self._dated(self.intervals.table()).assign(mean_in_view=self._in_view()),
            **{name: self._dated(table) for name, table in by_interval.items()},
            "dwell": counts.dwell_summary(entries),
            "speeds": counts.speed_summary(crossings.assign(speed=crossings.get("speed", np.nan))),
            "routes": routes(trips, self.paths),
        }

    def _in_view(self) -> Floats:
        """The mean number of objects in view while each interval was filmed."""
        arrivals, departures = (np.sort(self.objects[end].to_numpy()) for end in ("start", "end"))
        seconds = counts.presence(arrivals, departures, self.intervals)[0]
        return seconds / np.where(self.intervals.filmed > 0, self.intervals.filmed, np.nan)

    def _counted(self, events: Table, series: Table) -> Table:
        return counts.per_interval(events, self.intervals, series)

    def _dated(self, table: Table) -> Table:
        """With a `clock`. `p85_speed` and `filmed` go last, so that the first release's columns keep their places."""
        dated = with_clock(table, "start", self.timeline.clock)
        return dated[sorted(dated.columns, key=lambda name: name in ("p85_speed", "filmed"))]

    def _listed(self, turns: pd.Series) -> Table:
        events = self.events.assign(
            track_id=self.events["given_id"], speed=self.events.get("speed", np.nan), turn=turns
        )
        events = with_clock(events, "time", self.timeline.clock)
        names = (
            "time",
            "clock",
            "frame",
            "track_id",
            "track_name",
            "class",
            *TEXT_COLUMNS,
            "speed",
            "dwell",
            "x",
            "y",
        )
        return events[[name for name in names if name in events]]
