"""The calls that the report's page makes to the server about one folder. The client side is `server.js`."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from ...stages.analytics.events import as_text
from ...stages.analytics.review.corrections import Corrections
from ...stages.analytics.review.queue import Item, answered
from ...stages.analytics.review.verdicts import with_neighbours
from ...stages.core.errors import SceneMotionError
from ...stages.core.settings import Settings
from ..reporting.columns import packed_table, packed_trajectories
from ..settings.validation import validate
from ..storage.names import REPORT
from ..workflow.shown_tracks import tracks_during
from .folder import ReviewedFolder

MAX_EVENTS = 20_000
"""The most events that one reply lists."""
MAX_TRACK_SECONDS = 600
"""The longest span of tracks that one reply holds."""

Reply = dict[str, Any]


class Span(Settings):
    start: float
    end: float


class EventQuery(Span):
    streams: list[dict[Literal["event", "line", "zone", "direction", "origin", "destination", "class"], str]]
    """The filters. An event is returned if it has all the values of at least one filter."""


class Change(Settings):
    added: Corrections = Field(default_factory=Corrections)
    removed: Corrections = Field(default_factory=Corrections)
    position: int | None = Field(None, ge=0)
    """The index in the file at which the added corrections are inserted. By default they go last."""


class Answer(Settings):
    item: Item
    is_real: bool
    class_name: str | None = None


class SavedDrawing(Settings):
    drawing: dict[str, Any]
    base: str


def status(folder: ReviewedFolder, _: object) -> Reply:
    """Return the folder's state. The page polls this, so it also starts a recount if files were changed elsewhere."""
    folder.follow()
    is_counting = folder.is_counting
    try:
        entries = _as_data(folder.corrections)
    except SceneMotionError:  # counting reports it
        entries = _as_data(Corrections())
    version = str((folder.path / REPORT).stat().st_mtime_ns)
    return {"isCounting": is_counting, "problem": folder.problem, "version": version, **entries}


def _as_data(file: Corrections) -> Reply:
    return {key: [each.as_data() for each in entries] for key, entries in file}


def recount(folder: ReviewedFolder, _: object) -> Reply:
    folder.follow(again=True)
    return {}


def tracks(folder: ReviewedFolder, body: object) -> Reply:
    span = validate(Span, body, "The request")
    end = np.clip(span.end, span.start, span.start + MAX_TRACK_SECONDS)
    return packed_trajectories(tracks_during(folder.counts.counting, span.start, end))


def events(folder: ReviewedFolder, body: object) -> Reply:
    query = validate(EventQuery, body, "The request")
    table = folder.counts.events
    table = table.iloc[slice(*np.searchsorted(table["time"], [query.start, query.end]))]
    is_wanted = pd.Series(False, table.index)
    for stream in query.streams:
        is_wanted |= (table[list(stream)] == pd.Series(stream, dtype=object)).all(axis=1)
    return {"events": packed_table(as_text(table[is_wanted].head(MAX_EVENTS))), "total": int(is_wanted.sum())}


def change(folder: ReviewedFolder, body: object) -> Reply:
    return _changed(folder, validate(Change, body, "The correction"))


def answer(folder: ReviewedFolder, body: object) -> Reply:
    given = validate(Answer, body, "The answer")
    corrections = answered(given.item, given.is_real, given.class_name)
    return _changed(folder, Change(added=Corrections(corrections=corrections)))


def _changed(folder: ReviewedFolder, wanted: Change) -> Reply:
    """Apply a change, and return the added entries as they were written, which is how an undo must name them."""
    counts = folder.counts
    corrections = [
        with_neighbours(each, counts.events, counts.counting.counter.measures.size) if each.action == "add" else each
        for each in wanted.added.corrections
    ]
    checked = [
        each.model_copy(update={"ignored": each.ignored or counts.counting.counter.drawing.ignored_share(each.line)})
        for each in wanted.added.checked
    ]
    added = Corrections(corrections=corrections, checked=checked)
    folder.change(added, wanted.removed, wanted.position)
    return _as_data(added)


def drawing(folder: ReviewedFolder, body: object) -> Reply:
    saved = validate(SavedDrawing, body, "The drawing")
    return {"version": folder.save_drawing(saved.drawing, saved.base)}


CALLS: dict[str, Callable[[ReviewedFolder, object], Reply]] = {
    call.__name__: call for call in (status, recount, tracks, events, change, answer, drawing)
}
