"""A whole count of one recording: its events, and every table that is made from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.table import Table, with_clock
from ..core.timeline import Timeline
from . import counts
from .drawing import Drawing
from .events import CROSSING, ENTRY, EXIT, GATE_DIRECTIONS, TEXT_COLUMNS, TRIP, find_events, movement_kind, of_kind
from .gates import Gates
from .intervals import Intervals, period_of
from .movements import routes, with_turns
from .passages import directions_of
from .quality import Quality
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
    trajectories: Table
    """Also in the ignored regions."""
    events: Table
    intervals: Intervals
    quality: Quality

    @classmethod
    def of(cls, tracks: Table, view: View, timeline: Timeline, drawing: Drawing, settings: CountSettings) -> Self:
        whole = trajectories(tracks, timeline, settings, view.in_metres)
        counted = drawing.ignored.removed_from(whole)
        events = find_events(counted, drawing, view.gates, settings.rejoin, view.in_metres).astype({"class": "str"})
        period = period_of(timeline, whole["time"].to_numpy())
        intervals = Intervals.over(period, timeline, settings.interval)
        quality = Quality.of(whole, period, timeline, view.extent, view.gates)
        return cls(view, timeline, drawing, settings, whole, events, intervals, quality)

    @property
    def classes(self) -> list[str]:
        return list(self.trajectories["class"].cat.categories)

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

    @property
    def speed_unit(self) -> str:
        return "m/s" if self.view.in_metres or "ground_x" in self.trajectories else "the table's own unit"

    @cached_property
    def quarters(self) -> Intervals:
        return Intervals.over(self.quality.period, self.timeline, counts.QUARTER_SECONDS)

    @cached_property
    def tables(self) -> dict[str, Table]:
        """Named as in `TABLES`."""
        crossings, entries, exits, trips = (of_kind(self.events, kind) for kind in (CROSSING, ENTRY, EXIT, TRIP))
        turns = with_turns(of_kind(self.events, movement_kind(self.drawing)), self.trajectories, self.view.in_metres)
        zones = pd.DataFrame({"zone": pd.array(self.zones, "str")})
        by_interval = {
            "intervals": self.intervals.table(),
            "crossings": self._counted(crossings, counts.for_each_class(self.lines, self.classes), "speed"),
            "visits": self._counted(entries, counts.for_each_class(zones, self.classes), "dwell"),
            "flows": self._counted(trips, counts.series_in(trips, "origin", "destination", "class")),
            "turns": self._counted(turns, counts.series_in(turns, "origin", "destination", "turn", "class")),
            "peaks": counts.peak_hours(crossings, turns, self.quarters),
            "occupancy": counts.occupancy(entries, exits, self.zones, self.intervals),
        }
        return {
            "events": self._listed(turns["turn"]),
            **{name: self._dated(table) for name, table in by_interval.items()},
            "dwell": counts.dwell_summary(entries),
            "speeds": counts.speed_summary(crossings.assign(speed=crossings.get("speed", np.nan))),
            "routes": routes(trips, self.trajectories),
        }

    def _counted(self, events: Table, series: Table, measure: str = "") -> Table:
        columns = [name for name in ("time", *series.columns, measure) if name in events]
        return counts.per_interval(events[columns], self.intervals, series)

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
