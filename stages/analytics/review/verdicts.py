"""Corrections of single events: deleting or confirming one that was counted, and adding one that was missed."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints, length
from ...core.table import Table, points_of
from ..confidence import CONFIRMED
from ..events import CROSSING, ENTRY, EXIT
from ..passages import squared_distances
from .corrections import Correction
from .editing import Verdict

VERDICT_SECONDS = 3.0
"""A verdict is of the object's nearest event within this time, since tracking again may move a slow crossing."""
SAME_SECONDS = 1.0
"""Two crossings of a line may be the same one if they are within this time, and within an object's length."""


def with_verdicts(passages: Table, verdicts: Sequence[Verdict]) -> tuple[Table, list[Correction]]:
    """The passages that remain, with the confirmed ones marked; and the verdicts that found none."""
    is_deleted, is_confirmed = np.zeros((2, len(passages)), bool)
    lost = []
    rows_by_id = passages.groupby("given_id").indices
    for correction, given_id in verdicts:
        rows = _judged_rows(passages, rows_by_id.get(given_id, np.zeros(0, int)), correction)
        if not len(rows):
            lost.append(correction)
        is_deleted[rows] = correction.action == "delete"
        is_confirmed[rows] = correction.action == "confirm"
    return passages.assign(**{CONFIRMED: is_confirmed})[~is_deleted], lost


def _judged_rows(passages: Table, rows: Ints, correction: Correction) -> Ints:
    """Among these rows of one object, the crossing that is meant, or the entry and the exit of the visit."""
    own = passages.iloc[rows]
    if correction.line:
        is_alike = (own["line"] == correction.line) & (own["direction"] == (correction.direction or own["direction"]))
    else:
        is_alike = (own["zone"] == correction.zone) & (own["event"] == ENTRY)
    times = own["time"].to_numpy()
    ends = times + own["dwell"].fillna(0).to_numpy()
    apart = np.where(is_alike, np.maximum(times - correction.time, correction.time - ends), np.inf)
    if not (apart <= VERDICT_SECONDS).any():
        return rows[:0]
    nearest = apart.argmin()
    if correction.line:
        return rows[[nearest]]
    exits = np.flatnonzero((own["zone"] == correction.zone) & (own["event"] == EXIT))
    return rows[[nearest, exits[is_alike.to_numpy()[:nearest].sum()]]]


def rows_beside(correction: Correction, crossings: Table, size: float) -> Ints:
    """The crossings, in order of time, that may be the one that an `add` or a `dismiss` names.

    `size` is an object's length, for a correction that states none. One without a point names no counted crossing.
    """
    if not correction.at:
        return np.zeros(0, int)
    first, stop = np.searchsorted(crossings["time"], [correction.time - SAME_SECONDS, correction.time + SAME_SECONDS])
    near = crossings.iloc[first:stop]
    is_close = length(points_of(near) - correction.at) <= max(correction.size or [size])
    return first + np.flatnonzero(
        is_close & (near["line"] == correction.line) & (near["direction"] == correction.direction)
    )


def is_at_line(addition: Correction, lines: Mapping[str, Floats], size: float) -> bool:
    """Whether it lies within an object's length of its line. It does not once the line has been moved elsewhere."""
    if not addition.at or (line := lines.get(str(addition.line))) is None:
        return True
    return bool(squared_distances(line, np.array([addition.at]))[0] <= max(addition.size or [size]) ** 2)


def with_neighbours(correction: Correction, events: Table, size: float) -> Correction:
    """An addition, with the number of tracked crossings `beside` it unless it states that already.

    The events are as in `events.csv`, where those that were added have no `track_id`.
    """
    if not correction.at or correction.beside is not None:
        return correction
    near = events.iloc[rows_beside(correction, events, size)]
    return correction.model_copy(update={"beside": int(near["track_id"].count())})


def still_missed(additions: Sequence[Correction], events: Table, size: float) -> list[Correction]:
    """The added crossings that no track has made since. One that a later tracking finds is not counted twice."""
    claimed: set[int] = set()
    missed = []
    for addition in additions:
        unclaimed = [row for row in rows_beside(addition, events, size).tolist() if row not in claimed]
        if addition.beside is not None and len(unclaimed) > addition.beside:
            claimed.add(unclaimed[0])
        else:
            missed.append(addition)
    return missed


def added_events(additions: Sequence[Correction], middles: Mapping[str, Floats], usual_class: str) -> Table:
    """A crossing with no track for each addition. One that gives no point is placed at the middle of its line."""
    x, y = np.reshape([each.at or middles[str(each.line)] for each in additions], (-1, 2)).astype(float).T
    return pd.DataFrame(
        {
            "time": np.round([each.time for each in additions], 3),
            "track_id": 0,
            "given_id": pd.array([None] * len(additions), "Int64"),
            "class": [each.class_name or usual_class for each in additions],
            "event": CROSSING,
            "line": [each.line for each in additions],
            "direction": [each.direction for each in additions],
            "x": x,
            "y": y,
            "confidence": 1.0,
        }
    )
