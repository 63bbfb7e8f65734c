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
"""A verdict applies to the object's nearest event within this time, since tracking again may move a slow crossing."""
SAME_CROSSING_SECONDS = 1.0
"""Two crossings of a line may be the same one if they are within this time, and within an object's length."""


def with_verdicts(passages: Table, verdicts: Sequence[Verdict]) -> tuple[Table, list[Correction]]:
    """Return the passages that are not deleted, with the confirmed ones marked, and the verdicts that matched none."""
    is_deleted, is_confirmed = np.zeros((2, len(passages)), bool)
    lost = []
    rows_by_id = passages.groupby("given_id").indices
    for correction, given_id in verdicts:
        rows = _matching_rows(passages, rows_by_id.get(given_id, np.zeros(0, int)), correction)
        if not len(rows):
            lost.append(correction)
        is_deleted[rows] = correction.action == "delete"
        is_confirmed[rows] = correction.action == "confirm"
    return passages.assign(**{CONFIRMED: is_confirmed})[~is_deleted], lost


def _matching_rows(passages: Table, rows: Ints, correction: Correction) -> Ints:
    """Return those of one object's `rows` that a correction refers to: a crossing, or a visit's entry and exit."""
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
    """Return the positions of the `crossings` that may be the one that an `add` or a `dismiss` refers to.

    `crossings` are in order of time. `size` is the object length to use if the correction states none. A correction
    without a point matches no crossing.
    """
    if not correction.at:
        return np.zeros(0, int)
    first, stop = np.searchsorted(
        crossings["time"], [correction.time - SAME_CROSSING_SECONDS, correction.time + SAME_CROSSING_SECONDS]
    )
    near = crossings.iloc[first:stop]
    is_close = length(points_of(near) - correction.at) <= max(correction.size or [size])
    return first + np.flatnonzero(
        is_close & (near["line"] == correction.line) & (near["direction"] == correction.direction)
    )


def is_at_line(addition: Correction, lines: Mapping[str, Floats], size: float) -> bool:
    """Return whether an added crossing lies within an object length of its line, which may have been moved since."""
    if not addition.at or (line := lines.get(str(addition.line))) is None:
        return True
    return bool(squared_distances(line, np.array([addition.at]))[0] <= max(addition.size or [size]) ** 2)


def with_neighbours(correction: Correction, events: Table, size: float) -> Correction:
    """Return an addition with `beside` set to the number of tracked crossings near it, unless that is set already.

    `events` are as in `events.csv`, where added crossings have no `track_id`.
    """
    if not correction.at or correction.beside is not None:
        return correction
    near = events.iloc[rows_beside(correction, events, size)]
    return correction.model_copy(update={"beside": int(near["track_id"].count())})


def still_missed(additions: Sequence[Correction], events: Table, size: float) -> list[Correction]:
    """Return the additions that tracking has not found since they were made, so that no crossing is counted twice."""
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
    """Return a crossing with no track for each addition. One without a point is placed at the middle of its line."""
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
