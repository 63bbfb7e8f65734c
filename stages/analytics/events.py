"""The table of events (crossings, entries, exits, trips and turns), from which every count is made."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from ..core.arrays import Array, Bools, Ints
from ..core.table import CLASS_PROBABILITY, Table, first_and_last
from .breaks import Breaks
from .confidence import CONFIRMED, EVIDENCE, crossing_depths, track_evidence, trip_depths, visit_depths
from .drawing import Drawing
from .gates import IN_VIEW, Gates
from .passages import crossings, visits
from .standstills import standstills, waits

CROSSING = "crossing"
"""The event of an object crossing a line."""
ENTRY = "entry"
"""The event of an object entering a zone."""
EXIT = "exit"
"""The event of an object leaving a zone."""
TRIP = "trip"
"""A movement from a track's first zone, or gate, to its last."""
TURN = "turn"
"""A movement from a track's first line to its last, or between the arms that the user has stated."""
LABEL_COLUMNS = ("event", "line", "zone", "direction", "origin", "destination")
"""The text columns that say what an event is and where it happened."""
TEXT_COLUMNS = (*LABEL_COLUMNS, "turn")
"""The `LABEL_COLUMNS`, and a movement's `turn`, which is added once all the events are known."""
GATE_DIRECTIONS = ("in", "out")
"""The directions of a crossing at a learned gate: into the field of view, and out of it."""
TIMINGS = ("lateness", "until_wait", "wait")
"""The columns of seconds that the studies need.

`lateness` is the time from an object's meeting a line to the row of its crossing. `until_wait` is the time from an
entry into a drawn zone to the first standstill, and `wait` is the time from then to the end of the last.
"""
PLACE_COLUMNS = ["line", "zone", "direction", "dwell", *TIMINGS]
"""The columns that a movement does not inherit from the crossing or entry at which it begins."""


def find_passages(
    trajectories: Table, drawing: Drawing, gates: Gates, breaks: Breaks, rejoin: float, y_is_up: bool, step: float
) -> Table:
    """Find the events that each come directly from a trajectory, in order of time, with their `EVIDENCE` columns.

    The learned gates stand in for the lines if none is drawn, and likewise for the zones. `track_id` is that of the
    trajectories, whose rows are usually `step` seconds apart. `rejoin` is as in `visits`.
    """
    first, last = first_and_last(trajectories)
    times = trajectories["time"].to_numpy()
    origins, destinations, stays = gate_ends(trajectories, gates, breaks)
    travel = trip_depths(trajectories, first, last)
    parts = [
        _events_at(first[:0], **dict.fromkeys(LABEL_COLUMNS, ""), dwell=0.0, depth=0.0, **dict.fromkeys(TIMINGS, 0.0))
    ]
    for name, line in drawing.lines.items():
        rows, sides, moments = crossings(trajectories, line, drawing.ignored)
        directions = np.array(drawing.directions_of(name, y_is_up))[sides]
        measures = {"depth": crossing_depths(trajectories, line, rows), "lateness": times[rows] - moments}
        parts.append(_events_at(rows, event=CROSSING, line=name, direction=directions, **measures))
    if not drawing.lines:
        for rows, names, direction in zip((first, last), (origins, destinations), GATE_DIRECTIONS):
            found = _events_at(rows, event=CROSSING, line=names, direction=direction, depth=travel)
            parts.append(found[(names != IN_VIEW) & ~stays])
    parts += _zone_events(trajectories, drawing, gates, rejoin)
    if not drawing.zones:
        parts.append(_events_at(first, event=TRIP, origin=origins, destination=destinations, depth=travel)[~stays])
    return _with_track_columns(pd.concat(parts), trajectories, step)


def gate_ends(trajectories: Table, gates: Gates, breaks: Breaks) -> tuple[Array, Array, Bools]:
    """Return the same as `Gates.ends_of`, but with `IN_VIEW` for a track's end that is at a break in the footage."""
    *names, stays = gates.ends_of(trajectories)
    times = trajectories["time"].to_numpy()
    origins, destinations = (
        np.where(breaks.explain(times[rows]), IN_VIEW, own) for rows, own in zip(first_and_last(trajectories), names)
    )
    return origins, destinations, stays


def with_movements(passages: Table, drawing: Drawing) -> Table:
    """Return the passages together with the trips between drawn zones and the turns between arms that they imply."""
    events = passages
    if drawing.zones:
        events = _sorted_by_time(
            pd.concat([events, _first_to_last(at_places(passages, (), list(drawing.zones)), TRIP)])
        )
    if movement_kind(drawing) == TURN:
        events = _sorted_by_time(pd.concat([events, _first_to_last(at_places(passages, *arms_of(drawing)), TURN)]))
    return events.astype(dict.fromkeys(LABEL_COLUMNS, "str"))


def at_places(events: Table, lines: Sequence[str], zones: Sequence[str], *columns: str) -> Table:
    """Select the crossings of `lines` and the entries into `zones`, with the line or zone in a new column `place`.

    If `columns` are named, only those are kept, besides `line` and `zone`.
    """
    is_crossing = (events["event"] == CROSSING) & events["line"].isin(lines)
    is_entry = (events["event"] == ENTRY) & events["zone"].isin(zones)
    found = as_text((events.filter([*columns, "line", "zone"]) if columns else events)[is_crossing | is_entry])
    return found.assign(place=found["line"].astype("str").fillna(found["zone"].astype("str")))


def of_kind(events: Table, kind: str, *columns: str) -> Table:
    """Select the events of one `kind`. If `columns` are named, only those of them that exist are kept."""
    return as_text((events.filter(columns) if columns else events)[events["event"] == kind])


def as_categories(events: Table) -> Table:
    """Convert the text columns to categories. Among millions of events, text takes as much memory as the numbers."""
    text_columns = events.filter([*TEXT_COLUMNS, "class", "track_name"])
    return events.assign(**{name: column.astype("str").astype("category") for name, column in text_columns.items()})


def as_text(events: Table) -> Table:
    """Convert categorical columns back to text, which undoes `as_categories`."""
    return events.astype(dict.fromkeys(events.select_dtypes("category"), "str"))


def merge_batches(parts: list[Table]) -> Table:
    """Merge the events of all batches in order of time. The tables in `parts` are emptied."""
    keys = [np.concatenate([part[name] for part in parts]) for name in ("row", "given_id", "time")]
    return concatenated(parts, np.lexsort(keys))


def concatenated(parts: list[Table], order: Ints | slice = slice(None)) -> Table:
    """Concatenate tables, keeping categorical columns categorical, and take the rows in the given `order`.

    The tables in `parts` are emptied column by column, so that only one column is in memory twice.
    """

    def whole(name: str) -> pd.api.extensions.ExtensionArray:
        pieces = [part.pop(name) for part in parts]
        return union_categoricals(pieces) if pieces[0].dtype == "category" else pd.concat(pieces).array

    return pd.DataFrame({name: whole(name)[order] for name in list(parts[0])}, copy=False)


def with_added(events: Table, added: Table) -> Table:
    """Merge the crossings that a user `added` into the `events`, in order of time, and mark them as confirmed.

    The text columns of `events` are categories. `added` may lack some columns.
    """
    text_columns = {name: column.cat.categories for name, column in events.select_dtypes("category").items()}
    dtypes = {
        name: pd.CategoricalDtype(known.union(added.get(name, known), sort=False).unique())
        for name, known in text_columns.items()
    }
    dtypes["given_id"] = pd.Int64Dtype()
    added = (
        added.assign(row=0, inferred=False, **{CONFIRMED: True})
        .reindex(columns=events.columns)
        .astype(dict(events.dtypes) | dtypes)
    )
    return pd.concat([events.astype(dtypes), added]).sort_values("time", kind="stable", ignore_index=True)


def movement_kind(drawing: Drawing) -> str:
    """Return the kind of event that is counted as a turning movement.

    It is `TURN` if arms are stated, or if there are at least two lines and more lines than zones. Else it is `TRIP`.
    """
    return TURN if drawing.arms or len(drawing.lines) > max(len(drawing.zones), 1) else TRIP


def arms_of(drawing: Drawing) -> tuple[list[str], list[str]]:
    """Return the lines and the zones between which turning movements are counted. If both are empty, gates are used."""
    if drawing.arms:
        lines, zones = ([name for name in drawing.arms if name in own] for own in (drawing.lines, drawing.zones))
        return lines, zones
    return (list(drawing.lines), []) if movement_kind(drawing) == TURN else ([], list(drawing.zones))


def _first_to_last(events: Table, kind: str) -> Table:
    """Make a movement of the given `kind` for each track that has several of the `events`.

    The movement is a copy of the track's first event, with the first and last `place` as origin and destination. Its
    evidence is the weaker of those two events'.
    """
    several = events[events.duplicated("track_id", keep=False)]
    firsts = several.drop_duplicates("track_id")
    lasts = several.drop_duplicates("track_id", keep="last").set_index("track_id").loc[firsts["track_id"]]
    lasts = lasts.set_axis(firsts.index)
    found = firsts.assign(
        event=kind,
        origin=firsts["place"],
        destination=lasts["place"],
        depth=np.minimum(firsts["depth"], lasts["depth"]),
        link_doubt=np.maximum(firsts["link_doubt"], lasts["link_doubt"]),
        **{CONFIRMED: firsts[CONFIRMED] & lasts[CONFIRMED]},
    )
    return found.drop(columns=["place", *PLACE_COLUMNS])


def _events_at(rows: Ints, **columns: object) -> Table:
    return pd.DataFrame({"row": rows, **columns})


def _zone_events(trajectories: Table, drawing: Drawing, gates: Gates, rejoin: float) -> Iterator[Table]:
    """Yield tables of the entries into and exits from each drawn zone, or each gate if no zone is drawn."""
    times = trajectories["time"].to_numpy()
    is_standing = standstills(trajectories) if drawing.zones else np.zeros(len(times), bool)
    for name, polygon in (drawing.zones or gates.polygons()).items():
        entries, exits = visits(trajectories, polygon, drawing.ignored, rejoin)
        until_wait, wait = waits(times, is_standing, entries, exits)
        seconds = {"dwell": times[exits] - times[entries], "until_wait": until_wait, "wait": wait}
        yield _events_at(entries, event=ENTRY, zone=name, depth=visit_depths(trajectories, entries), **seconds)
        yield _events_at(exits, event=EXIT, zone=name, depth=visit_depths(trajectories, exits))


def _with_track_columns(found: Table, trajectories: Table, step: float) -> Table:
    """Add to each event the columns of its trajectory's row and its track's evidence, and sort the events by time."""
    names = ["time", "frame", "track_id", "given_id", "track_name", "class", "speed", "x", "y"]
    float32_columns = ["size", "width", "height", CLASS_PROBABILITY]
    rows = trajectories.filter([*names, *float32_columns]).iloc[found["row"]]
    events = pd.concat([rows.reset_index(drop=True), found.reset_index(drop=True)], axis=1)
    events = events.assign(**track_evidence(trajectories, events["row"].to_numpy(), step), **{CONFIRMED: False})
    return _sorted_by_time(events.astype(dict.fromkeys([*float32_columns, *EVIDENCE, *TIMINGS], np.float32)))


def _sorted_by_time(events: Table) -> Table:
    return events.sort_values(["time", "row"], kind="stable", ignore_index=True)
