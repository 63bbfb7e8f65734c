"""Every table that is made from a survey's events."""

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
    from .survey import Survey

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
"""These follow the `clock`, so that the columns of earlier releases keep their places."""
SECONDS_DECIMALS = 3


def tables_of(survey: Survey) -> dict[str, Table]:
    """Named as in `TABLES`. The words of the events are categories."""
    events, counter = survey.events, survey.counter
    crossings = of_kind(events, CROSSING, "time", "line", "direction", "class", "speed")
    entries = of_kind(events, ENTRY, "time", "zone", "class", "dwell")
    trips, movements = (
        of_kind(events, kind, "time", "track_id", "origin", "destination", "class", "inferred")
        for kind in (TRIP, movement_kind(survey.drawing))
    )
    turns = _with_turns(movements, survey)
    zones = pd.DataFrame({"zone": pd.array(survey.zones, "str")})

    def counted(own: Table, series: Table) -> Table:
        return counts.per_interval(own, survey.intervals, series)

    by_interval = {
        "crossings": counted(crossings, counts.for_each_class(counter.lines, survey.classes)),
        "visits": counted(entries, counts.for_each_class(zones, survey.classes)),
        "flows": counted(trips, counts.series_in(trips, "origin", "destination", "class")),
        "turns": counted(turns, counts.series_in(turns, "origin", "destination", "turn", "class")),
        "peaks": counts.peak_hours(crossings, turns, survey.quarters),
        "occupancy": counts.occupancy(entries, of_kind(events, EXIT, "time", "zone"), survey.zones, survey.intervals),
    }
    timed = _timed_crossings(survey)
    tables = {
        "events": _listed(survey, turns["turn"].astype("category"), timed["headway"]),
        "intervals": _dated(survey.intervals.table(), survey).assign(mean_in_view=_in_view(survey)),
        **{name: _dated(table, survey) for name, table in by_interval.items()},
        "dwell": counts.dwell_summary(entries),
        "speeds": counts.speed_summary(crossings.assign(speed=crossings.get("speed", np.nan))),
        "routes": routes(trips, survey.paths),
        "review": _timed(
            review_queue(events, survey.misses(), survey.drawing, counter.settings.view == "overhead"), survey
        ),
    }
    return tables | _studies(survey, timed) | _days(survey, crossings, entries)


def door_crossings(survey: Survey) -> Table:
    events = survey.events
    return of_kind(events.loc[events["line"].isin(doors_of(survey.drawing)), ["event", "time", "direction"]], CROSSING)


def _studies(survey: Survey, crossings: Table) -> dict[str, Table]:
    entries = of_kind(survey.events, ENTRY, "time", "zone", "class", "until_wait", "wait")
    entries = entries.assign(**{name: _seconds(entries[name]) for name in ("until_wait", "wait")})
    travelled = journeys(crossings)
    doors = door_occupancy(door_crossings(survey), survey.intervals, survey.timeline.clock, survey.settings.empty_at)
    return {
        "headways": headway_summary(crossings),
        "journeys": _timed(travelled, survey),
        "travel_times": travel_time_summary(travelled),
        "queues": _dated(queue_lengths(entries, survey.intervals), survey),
        "waits": wait_summary(entries),
        "doors": _dated(doors if doors_of(survey.drawing) else doors.iloc[:0], survey),
        "near_misses": _timed(survey.near_misses, survey),
    }


def _days(survey: Survey, crossings: Table, entries: Table) -> dict[str, Table]:
    """The series are the lines, or the gates if nothing is drawn, and the visits to the drawn zones."""
    drawing = survey.drawing
    lines = survey.counter.lines.iloc[: None if drawing.lines or not drawing.zones else 0]
    zones = pd.DataFrame({"place": sorted(drawing.zones), "direction": days.VISITS}, dtype="str")
    series = pd.concat([lines.rename(columns={"line": "place"}), zones])
    visits = entries[["time", "zone"]].rename(columns={"zone": "place"}).assign(direction=days.VISITS)
    passages = pd.concat([crossings[["time", "line", "direction"]].rename(columns={"line": "place"}), visits])
    quarters = _dated(counts.per_interval(passages, survey.quarters, series), survey)
    return {"quarters": quarters, **days.day_tables(quarters, survey.settings.compare)}


def _with_turns(movements: Table, survey: Survey) -> Table:
    ends = counts.series_in(movements, "origin", "destination")
    names = [survey.turning.junction.turn(*pair) for pair in ends.itertuples(index=False)]
    return movements.join(ends.assign(turn=pd.array(names, "str")).set_index(list(ends)), list(ends))


def _timed_crossings(survey: Survey) -> Table:
    """The crossings of the drawn lines, with the `moment` at which each met its line, and its `headway`."""
    names = "time", "lateness", "track_id", "given_id", "track_name", "class", "line", "direction"
    crossings = of_kind(survey.events.iloc[: None if survey.drawing.lines else 0], CROSSING, *names)
    crossings["moment"] = crossings["time"] - crossings["lateness"].fillna(0)
    return crossings.assign(headway=headways(crossings, survey.timeline))


def _seconds(column: pd.Series) -> pd.Series:
    return column.astype(float).round(SECONDS_DECIMALS)


def _in_view(survey: Survey) -> Floats:
    """The mean number of objects in view while each interval was filmed."""
    arrivals, departures = (np.sort(survey.objects[end].to_numpy()) for end in ("start", "end"))
    seconds = counts.presence(arrivals, departures, survey.intervals)[0]
    return seconds / np.where(survey.intervals.filmed > 0, survey.intervals.filmed, np.nan)


def _dated(table: Table, survey: Survey) -> Table:
    """A table by interval, with the `clock` of each one's start."""
    dated = with_clock(table, "start", survey.timeline.clock)
    return dated[[*dated.columns.drop(list(LAST_COLUMNS), "ignore"), *dated.filter(LAST_COLUMNS)]]


def _timed(table: Table, survey: Survey) -> Table:
    """A table of moments, with the `clock` beside each `time`."""
    dated = with_clock(table, "time", survey.timeline.clock)
    return dated[sorted(dated.columns, key=lambda name: table.columns.get_loc(name.replace("clock", "time")))]


def _listed(survey: Survey, turns: pd.Series, headway: pd.Series) -> Table:
    events = survey.events
    events = events.assign(
        inferred=events["inferred"].astype(np.int8),
        track_id=events["given_id"],
        speed=events.get("speed", np.nan),
        turn=turns,
        headway=headway.astype(np.float32),
    )
    return with_clock(events, "time", survey.timeline.clock).filter(EVENT_COLUMNS)
