"""Builds every result table from the events of a count."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.table import Table, with_clock
from . import counts
from .events import CROSSING, ENTRY, EXIT, TEXT_COLUMNS, TRIP, movement_kind, of_kind
from .movements import routes
from .review.queue import review_queue
from .studies import days
from .studies.doors import door_occupancy, doors_of
from .studies.headways import headway_summary, headways
from .studies.journeys import journeys, travel_time_summary
from .studies.queues import queue_lengths, wait_summary

if TYPE_CHECKING:
    from .count_result import CountResult

COUNT_TABLES: tuple[str, ...] = (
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
)
COUNT_TABLES += ("routes", "review")
STUDY_TABLES: tuple[str, ...] = ("headways", "journeys", "travel_times", "queues", "waits", "doors", "near_misses")
STUDY_TABLES += ("quarters", "hours", "days", "comparison")
TABLES = (*COUNT_TABLES, *STUDY_TABLES)
EVENT_COLUMNS = ["time", "clock", "frame", "track_id", "track_name", "class", *TEXT_COLUMNS, "speed", "dwell", "x", "y"]
EVENT_COLUMNS += ["confidence", "inferred", "headway", "wait"]
LAST_COLUMNS = ("p85_speed", "filmed", "inferred")
"""These columns come after `clock`, so that the columns of earlier releases keep their positions."""
SECONDS_DECIMALS = 3
"""Waiting times are rounded to this many decimals of a second."""


def tables_of(result: CountResult) -> dict[str, Table]:
    """Build the tables that `TABLES` names. The text columns of the table `events` are categories."""
    events, counter = result.events, result.counter
    crossings = of_kind(events, CROSSING, "time", "line", "direction", "class", "speed")
    entries = of_kind(events, ENTRY, "time", "zone", "class", "dwell")
    trips, movements = (
        of_kind(events, kind, "time", "track_id", "origin", "destination", "class", "inferred")
        for kind in (TRIP, movement_kind(result.drawing))
    )
    turns = _with_turns(movements, result)
    zones = pd.DataFrame({"zone": pd.array(result.zones, "str")})

    def counted(own: Table, series: Table) -> Table:
        return counts.per_interval(own, result.intervals, series)

    by_interval = {
        "crossings": counted(crossings, counts.for_each_class(counter.lines, result.classes)),
        "visits": counted(entries, counts.for_each_class(zones, result.classes)),
        "flows": counted(trips, counts.series_in(trips, "origin", "destination", "class")),
        "turns": counted(turns, counts.series_in(turns, "origin", "destination", "turn", "class")),
        "peaks": counts.peak_hours(crossings, turns, result.quarters),
        "occupancy": counts.occupancy(entries, of_kind(events, EXIT, "time", "zone"), result.zones, result.intervals),
    }
    timed = _timed_crossings(result)
    tables = {
        "events": _published_events(result, turns["turn"].astype("category"), timed["headway"]),
        "intervals": _with_start_clock(result.intervals.table(), result).assign(mean_in_view=_mean_in_view(result)),
        **{name: _with_start_clock(table, result) for name, table in by_interval.items()},
        "dwell": counts.dwell_summary(entries),
        "speeds": counts.speed_summary(crossings.assign(speed=crossings.get("speed", np.nan))),
        "routes": routes(trips, result.paths),
        "review": _with_time_clock(
            review_queue(events, result.misses(), result.drawing, counter.settings.view == "overhead"), result
        ),
    }
    return tables | _study_tables(result, timed) | _day_tables(result, crossings, entries)


def door_crossings(result: CountResult) -> Table:
    events = result.events
    return of_kind(events.loc[events["line"].isin(doors_of(result.drawing)), ["event", "time", "direction"]], CROSSING)


def _study_tables(result: CountResult, crossings: Table) -> dict[str, Table]:
    entries = of_kind(result.events, ENTRY, "time", "zone", "class", "until_wait", "wait")
    entries = entries.assign(**{name: _seconds(entries[name]) for name in ("until_wait", "wait")})
    travelled = journeys(crossings)
    doors = door_occupancy(door_crossings(result), result.intervals, result.timeline.clock, result.settings.empty_at)
    return {
        "headways": headway_summary(crossings),
        "journeys": _with_time_clock(travelled, result),
        "travel_times": travel_time_summary(travelled),
        "queues": _with_start_clock(queue_lengths(entries, result.intervals), result),
        "waits": wait_summary(entries),
        "doors": _with_start_clock(doors if doors_of(result.drawing) else doors.iloc[:0], result),
        "near_misses": _with_time_clock(result.near_misses, result),
    }


def _day_tables(result: CountResult, crossings: Table, entries: Table) -> dict[str, Table]:
    """Build the tables by quarter hour, hour and day, and the comparison of two periods.

    They cover the drawn lines and the visits to the drawn zones, or the gates if nothing is drawn.
    """
    drawing = result.drawing
    lines = result.counter.lines.iloc[: None if drawing.lines or not drawing.zones else 0]
    zones = pd.DataFrame({"place": sorted(drawing.zones), "direction": days.VISITS}, dtype="str")
    series = pd.concat([lines.rename(columns={"line": "place"}), zones])
    visits = entries[["time", "zone"]].rename(columns={"zone": "place"}).assign(direction=days.VISITS)
    passages = pd.concat([crossings[["time", "line", "direction"]].rename(columns={"line": "place"}), visits])
    quarters = _with_start_clock(counts.per_interval(passages, result.quarters, series), result)
    return {"quarters": quarters, **days.day_tables(quarters, result.settings.compare)}


def _with_turns(movements: Table, result: CountResult) -> Table:
    """Add the name of each movement's `turn`."""
    ends = counts.series_in(movements, "origin", "destination")
    names = [result.turning.junction.turn(*pair) for pair in ends.itertuples(index=False)]
    return movements.join(ends.assign(turn=pd.array(names, "str")).set_index(list(ends)), list(ends))


def _timed_crossings(result: CountResult) -> Table:
    """Return the crossings of the drawn lines, with the `moment` at which each met its line, and its `headway`."""
    names = "time", "lateness", "track_id", "given_id", "track_name", "class", "line", "direction"
    crossings = of_kind(result.events.iloc[: None if result.drawing.lines else 0], CROSSING, *names)
    crossings["moment"] = crossings["time"] - crossings["lateness"].fillna(0)
    return crossings.assign(headway=headways(crossings, result.timeline))


def _seconds(column: pd.Series) -> pd.Series:
    return column.astype(float).round(SECONDS_DECIMALS)


def _mean_in_view(result: CountResult) -> Floats:
    """Return the mean number of objects in view during the filmed part of each interval."""
    arrivals, departures = (np.sort(result.objects[end].to_numpy()) for end in ("start", "end"))
    seconds = counts.presence(arrivals, departures, result.intervals)[0]
    return seconds / np.where(result.intervals.filmed > 0, result.intervals.filmed, np.nan)


def _with_start_clock(table: Table, result: CountResult) -> Table:
    """Add the wall-clock time of each interval's `start`, as the column `clock`."""
    dated = with_clock(table, "start", result.timeline.clock)
    return dated[[*dated.columns.drop(list(LAST_COLUMNS), "ignore"), *dated.filter(LAST_COLUMNS)]]


def _with_time_clock(table: Table, result: CountResult) -> Table:
    """Add the wall-clock time of each row's `time`, as the column `clock` beside it."""
    dated = with_clock(table, "time", result.timeline.clock)
    return dated[sorted(dated.columns, key=lambda name: table.columns.get_loc(name.replace("clock", "time")))]


def _published_events(result: CountResult, turns: pd.Series, headway: pd.Series) -> Table:
    """Return the events as they are published, with the input's track ids and the `EVENT_COLUMNS`."""
    events = result.events
    events = events.assign(
        inferred=events["inferred"].astype(np.int8),
        track_id=events["given_id"],
        speed=events.get("speed", np.nan),
        turn=turns,
        headway=headway.astype(np.float32),
    )
    return with_clock(events, "time", result.timeline.clock).filter(EVENT_COLUMNS)
