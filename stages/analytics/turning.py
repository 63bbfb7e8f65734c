"""A recording's turning movements: those that were seen whole, those that are inferred, and the name of each turn."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.table import Table, ids_of
from ..core.timeline import Timeline
from .breaks import Breaks
from .counter import Counter
from .drawing import Drawing
from .events import PLACE_COLUMNS, arms_of, as_categories, as_text, at_places, concatenated, movement_kind, of_kind
from .gates import IN_VIEW
from .inference import Routes, infer_movements
from .junction import Junction

ENDS = ["origin", "destination"]


@dataclass(frozen=True)
class ObservedMovements:
    """The objects of a recording or a scene, with as much of their movements as was seen."""

    pieces: Table
    """A row for each object. Its `event` is the row of the events table at which its movement is counted, or -1."""
    paths: Floats
    """The resampled paths, which the pieces' `track_id` indexes from 1."""

    @classmethod
    def of(cls, events: Table, objects: Table, paths: Floats, counter: Counter) -> Self:
        """Find each object's known origin and destination.

        An object that passed only one drawn arm has it as its origin.
        """
        seen = of_kind(events, movement_kind(counter.drawing), "track_id", *ENDS)
        passages = at_places(events, *arms_of(counter.drawing), "track_id").drop_duplicates("track_id", keep=False)
        ends = pd.concat([seen, passages[["track_id", "place"]].rename(columns={"place": "origin"})])
        pieces = objects[["track_id", "start", "end"]].merge(ends.reset_index(names="event"), "left", "track_id")
        pieces = pieces.fillna({"event": -1, **dict.fromkeys(ENDS, IN_VIEW)}).astype({"event": int})
        is_whole = (pieces[ENDS] != IN_VIEW).all(axis=1).to_numpy()
        for end in ("start", "end"):
            is_cut = objects[f"mid_view_{end}"].to_numpy() | counter.breaks.explain(objects[end].to_numpy())
            pieces[f"open_{end}"] = is_cut & ~is_whole
        return cls(pieces, paths)

    @classmethod
    def in_scene(cls, tracks: Table, counter: Counter) -> Self:
        """Count a scene's training tracks, whose clips each begin and end with a break, and return their movements."""
        counter = replace(counter, timeline=Timeline(), breaks=Breaks.around_clips(tracks))
        batch = counter.count(tracks)
        return cls.of(batch.events, batch.objects, batch.paths, counter)

    @property
    def is_open(self) -> pd.Series:
        """Whether each piece is cut off, in mid-view or by a break, with its origin or its destination unknown."""
        return self.pieces["open_start"] | self.pieces["open_end"]

    @property
    def whole(self) -> Table:
        """The pieces that were seen from one arm to another."""
        return self.pieces[(self.pieces[ENDS] != IN_VIEW).all(axis=1)]


@dataclass(frozen=True)
class Turning:
    """A summary of how a recording's turning movements were obtained."""

    junction: Junction
    """The junction's layout, with the user's names for the turns."""
    places: list[str]
    """The lines, zones or gates between which the movements are counted."""
    seen: int
    """The number of movements that were seen whole."""
    inferred: int
    """The number of movements that were inferred from broken tracks."""
    unresolved: int
    """The number of tracks that pass an arm and begin or end in mid-view, but whose movement could not be inferred."""
    one_armed: int = 0
    """The number of unbroken tracks that pass only one arm."""

    def statement(self, drawing: Drawing) -> str:
        """Describe where the movements are counted and how they are known.

        The text is empty if there are no movements.
        """
        if not self.seen + self.inferred:
            return ""
        lines, zones = arms_of(drawing)
        kind = "arms" if drawing.arms else "lines" if lines else "zones" if zones else "learned gates"
        text = f"Movements are counted between the {kind} {', '.join(self.places)}. Seen whole: {self.seen:,}."
        if self.inferred:
            text += f" Inferred from the routes, for tracks that begin or end in mid-view: {self.inferred:,}."
        if self.unresolved:
            text += f" Tracks that begin or end in mid-view and follow no known route: {self.unresolved:,}."
        if self.one_armed:
            text += f" Other tracks that pass only one of them, and so make no movement: {self.one_armed:,}."
        return text


def with_inferred(events: Table, objects: Table, paths: Floats, counter: Counter) -> tuple[Table, Turning]:
    """Return the events with the movements of broken tracks added and marked as `inferred`, and a summary.

    The table that is passed as `events` may be emptied.
    """
    own = known = ObservedMovements.of(events, objects, paths, counter)
    examples = counter.view.examples
    if examples is not None and examples["track_id"].nunique() > len(objects):
        known = max(own, ObservedMovements.in_scene(examples, counter), key=lambda each: len(each.whole))
    places = _place_centres(counter)
    junction = Junction.of(places, known.whole, known.paths, counter.view.in_metres)
    renamed = {(origin, to): name for origin, names in counter.drawing.turns.items() for to, name in names.items()}
    junction = replace(junction, turns={**junction.turns, **renamed})
    pieces = own.pieces[own.is_open]
    at_an_arm = int((pieces[ENDS] != IN_VIEW).any(axis=1).sum())
    routes = Routes.of(known.pieces[~known.is_open], known.paths, counter.view.extent, counter.measures.size)
    one_armed = int(((own.pieces.loc[~own.is_open, ENDS] != IN_VIEW).sum(axis=1) == 1).sum())
    events["inferred"] = False
    if not (counter.settings.infer and at_an_arm and len(routes.paths) and len(known.whole)):
        return events, Turning(junction, list(places), len(own.whole), 0, at_an_arm, one_armed)
    is_drawn = any(arms_of(counter.drawing))
    found = infer_movements(pieces, paths[ids_of(pieces) - 1], routes, either_end=is_drawn)
    unresolved = int(((pieces[ENDS] != IN_VIEW).any(axis=1) & (found["probability"] == 0)).sum())
    found = found.assign(event=pieces["event"]).query("probability > 0 and event >= 0").sort_values("event")
    inferred = _inferred_events(events, found.drop_duplicates("chain"), movement_kind(counter.drawing))
    kept = np.ones(len(events) + len(inferred), bool)
    kept[found["event"]] = is_drawn
    order = np.argsort(np.r_[np.arange(len(events)), inferred.index], kind="stable")
    turning = Turning(junction, list(places), len(own.whole), len(inferred), unresolved, one_armed)
    return concatenated([events, inferred], order[kept[order]]), turning


def _place_centres(counter: Counter) -> Mapping[str, Floats]:
    """Return the centre of each line, zone or gate between which movements are counted."""
    drawing, gates = counter.drawing, counter.view.gates
    lines, zones = arms_of(drawing)
    drawn = {name: drawing.lines[name] for name in lines} | {name: drawing.zones[name] for name in zones}
    return {name: points.mean(0) for name, points in drawn.items()} or dict(zip(gates.names, gates.centres))


def _inferred_events(events: Table, found: Table, kind: str) -> Table:
    """Return an event for each inferred movement, copied from the passage or partial trip that it is inferred from."""
    rows = as_text(events.iloc[found["event"]])
    rows = rows.drop(columns=PLACE_COLUMNS).assign(
        event=kind,
        **{end: found[end].to_numpy() for end in ENDS},
        confidence=rows["confidence"] * found["probability"].to_numpy(),
        inferred=True,
    )
    numbers = {name: kind for name, kind in events.dtypes.items() if kind != "category"}
    return as_categories(rows.reindex(columns=events.columns).astype(numbers))
