"""The one list from which every count is made."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from ..core.arrays import Array, Bools, Ints
from ..core.table import CLASS_PROBABILITY, Table, first_and_last
from .breaks import Breaks
from .confidence import CONFIRMED, EVIDENCE, depths_across, depths_along, depths_around, track_evidence
from .drawing import Drawing
from .gates import IN_VIEW, Gates
from .passages import crossings, visits
from .standstills import standstills, waits

CROSSING, ENTRY, EXIT, TRIP, TURN = "crossing", "entry", "exit", "trip", "turn"
"""A trip is from a track's first zone, or gate, to its last. A turn is the same for lines, or for the stated arms."""
WORDS = ("event", "line", "zone", "direction", "origin", "destination")
TEXT_COLUMNS = (*WORDS, "turn")
"""A movement's turn is added once all the events are known."""
GATE_DIRECTIONS = ("in", "out")
TIMINGS = ("lateness", "until_wait", "wait")
"""Seconds that the studies need: the first is of a crossing, and the others are of an entry to a drawn zone."""
PLACE_COLUMNS = ["line", "zone", "direction", "dwell", *TIMINGS]
"""What a movement does not take over from the passage at which it begins."""


def find_passages(
    trajectories: Table, drawing: Drawing, gates: Gates, breaks: Breaks, rejoin: float, y_is_up: bool, step: float
) -> Table:
    """The events that each come straight from a trajectory, in order of time, with their `EVIDENCE`.

    Whatever is not drawn, the gates stand in for. `track_id` is that of the trajectories, whose rows are usually `step`
    seconds apart. A crossing's `lateness` is the time from its meeting the line to its row.
    """
    first, last = first_and_last(trajectories)
    times = trajectories["time"].to_numpy()
    origins, destinations, stays = gate_ends(trajectories, gates, breaks)
    travel = depths_along(trajectories, first, last)
    parts = [_at(first[:0], **dict.fromkeys(WORDS, ""), dwell=0.0, depth=0.0, **dict.fromkeys(TIMINGS, 0.0))]
    for name, line in drawing.lines.items():
        rows, sides, moments = crossings(trajectories, line, drawing.ignored)
        directions = np.array(drawing.directions_of(name, y_is_up))[sides]
        measures = {"depth": depths_across(trajectories, line, rows), "lateness": times[rows] - moments}
        parts.append(_at(rows, event=CROSSING, line=name, direction=directions, **measures))
    if not drawing.lines:
        for rows, names, direction in zip((first, last), (origins, destinations), GATE_DIRECTIONS):
            found = _at(rows, event=CROSSING, line=names, direction=direction, depth=travel)
            parts.append(found[(names != IN_VIEW) & ~stays])
    parts += _stays(trajectories, drawing, gates, rejoin)
    if not drawing.zones:
        parts.append(_at(first, event=TRIP, origin=origins, destination=destinations, depth=travel)[~stays])
    return _described(pd.concat(parts), trajectories, step)


def gate_ends(trajectories: Table, gates: Gates, breaks: Breaks) -> tuple[Array, Array, Bools]:
    """As `Gates.ends_of`, but an object that is in view when the footage begins or ends did not use a gate then."""
    *names, stays = gates.ends_of(trajectories)
    times = trajectories["time"].to_numpy()
    origins, destinations = (
        np.where(breaks.explain(times[rows]), IN_VIEW, own) for rows, own in zip(first_and_last(trajectories), names)
    )
    return origins, destinations, stays


def with_movements(passages: Table, drawing: Drawing) -> Table:
    """With the trips between drawn zones and the turns between arms, which follow from the passages."""
    events = passages
    if drawing.zones:
        events = _in_order(pd.concat([events, _first_to_last(at_places(passages, (), list(drawing.zones)), TRIP)]))
    if movement_kind(drawing) == TURN:
        events = _in_order(pd.concat([events, _first_to_last(at_places(passages, *arms_of(drawing)), TURN)]))
    return events.astype(dict.fromkeys(WORDS, "str"))


def at_places(events: Table, lines: Sequence[str], zones: Sequence[str], *columns: str) -> Table:
    """The crossings of these lines and the entries to these zones, each with its line or zone as its `place`."""
    is_crossing = (events["event"] == CROSSING) & events["line"].isin(lines)
    is_entry = (events["event"] == ENTRY) & events["zone"].isin(zones)
    found = as_text((events.filter([*columns, "line", "zone"]) if columns else events)[is_crossing | is_entry])
    return found.assign(place=found["line"].astype("str").fillna(found["zone"].astype("str")))


def of_kind(events: Table, kind: str, *columns: str) -> Table:
    """The events of one kind, with all their columns or with those of these that they have."""
    return as_text((events.filter(columns) if columns else events)[events["event"] == kind])


def as_categories(events: Table) -> Table:
    """A long recording has millions of events, and their words would take as much memory as their numbers."""
    words = events.filter([*TEXT_COLUMNS, "class", "track_name"])
    return events.assign(**{name: column.astype("str").astype("category") for name, column in words.items()})


def as_text(events: Table) -> Table:
    """The reverse of `as_categories`."""
    return events.astype(dict.fromkeys(events.select_dtypes("category"), "str"))


def joined(parts: list[Table]) -> Table:
    """The events of all batches in order of time. The parts are emptied."""
    keys = [np.concatenate([part[name] for part in parts]) for name in ("row", "given_id", "time")]
    return concatenated(parts, np.lexsort(keys))


def concatenated(parts: list[Table], order: Ints | slice = slice(None)) -> Table:
    """One table whose words stay categories. The parts are emptied, so that only one column is held twice."""

    def whole(name: str) -> pd.api.extensions.ExtensionArray:
        pieces = [part.pop(name) for part in parts]
        return union_categoricals(pieces) if pieces[0].dtype == "category" else pd.concat(pieces).array

    return pd.DataFrame({name: whole(name)[order] for name in list(parts[0])}, copy=False)


def with_added(events: Table, added: Table) -> Table:
    """Events with their words as categories, and more of them that lack some columns, in order of time."""
    words = {name: column.cat.categories for name, column in events.select_dtypes("category").items()}
    kinds = {
        name: pd.CategoricalDtype(known.union(added.get(name, known), sort=False).unique())
        for name, known in words.items()
    }
    kinds["given_id"] = pd.Int64Dtype()
    added = (
        added.assign(row=0, inferred=False, **{CONFIRMED: True})
        .reindex(columns=events.columns)
        .astype(dict(events.dtypes) | kinds)
    )
    return pd.concat([events.astype(kinds), added]).sort_values("time", kind="stable", ignore_index=True)


def movement_kind(drawing: Drawing) -> str:
    """The events that are turning movements: turns where arms are stated or drawn as lines, and else trips."""
    return TURN if drawing.arms or len(drawing.lines) > max(len(drawing.zones), 1) else TRIP


def arms_of(drawing: Drawing) -> tuple[list[str], list[str]]:
    """The lines and the zones between which turning movements are counted. With neither, the gates stand in."""
    if drawing.arms:
        lines, zones = ([name for name in drawing.arms if name in own] for own in (drawing.lines, drawing.zones))
        return lines, zones
    return (list(drawing.lines), []) if movement_kind(drawing) == TURN else ([], list(drawing.zones))


def _first_to_last(events: Table, kind: str) -> Table:
    """The first event of each track that has several, with its first and last `place` as origin and destination.

    Its evidence is the weaker of the two events'.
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


def _at(rows: Ints, **columns: object) -> Table:
    return pd.DataFrame({"row": rows, **columns})


def _stays(trajectories: Table, drawing: Drawing, gates: Gates, rejoin: float) -> Iterator[Table]:
    times = trajectories["time"].to_numpy()
    is_standing = standstills(trajectories) if drawing.zones else np.zeros(len(times), bool)
    for name, polygon in (drawing.zones or gates.polygons()).items():
        entries, exits = visits(trajectories, polygon, drawing.ignored, rejoin)
        until_wait, wait = waits(times, is_standing, entries, exits)
        seconds = {"dwell": times[exits] - times[entries], "until_wait": until_wait, "wait": wait}
        yield _at(entries, event=ENTRY, zone=name, depth=depths_around(trajectories, entries), **seconds)
        yield _at(exits, event=EXIT, zone=name, depth=depths_around(trajectories, exits))


def _described(found: Table, trajectories: Table, step: float) -> Table:
    names = ["time", "frame", "track_id", "given_id", "track_name", "class", "speed", "x", "y"]
    minor = ["size", "width", "height", CLASS_PROBABILITY]
    rows = trajectories.filter([*names, *minor]).iloc[found["row"]]
    events = pd.concat([rows.reset_index(drop=True), found.reset_index(drop=True)], axis=1)
    events = events.assign(**track_evidence(trajectories, events["row"].to_numpy(), step), **{CONFIRMED: False})
    return _in_order(events.astype(dict.fromkeys([*minor, *EVIDENCE, *TIMINGS], np.float32)))


def _in_order(events: Table) -> Table:
    return events.sort_values(["time", "row"], kind="stable", ignore_index=True)
