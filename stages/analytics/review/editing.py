"""Finds the objects that corrections refer to, and deletes, reclassifies, splits and joins their tracks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ...core.arrays import length
from ...core.boxes import centred_on, centres, iou
from ...core.table import (
    CLASS_PROBABILITY,
    Table,
    boxes_of,
    by_frame,
    by_track,
    class_names,
    empty_table,
    has_boxes,
    ids_of,
    points_of,
)
from ...core.timeline import Timeline
from ...track.reused_ids import TrackScales, object_numbers
from ..trajectories import CORRECTED_ID
from .corrections import Correction, Sighting

TOLERANCE_SECONDS = 0.5
"""A track is taken to be present for this long beyond its rows, since tracking again may move its ends."""
BOX_SLACK = 1.2
"""A point counts as inside a box that is enlarged by this factor."""
MIN_SIGHTING_IOU = 0.3
"""The IoU that an object's box needs with the box of a sighting that states its size."""


class Located(NamedTuple):
    """The key of one row of the tracks."""

    track_id: int
    frame: int


class Verdict(NamedTuple):
    """A correction of one crossing or visit, with the id that its object has after all the edits."""

    correction: Correction
    given_id: int


def tolerance(measures: TrackScales) -> float:
    """Return the greatest time, in seconds, between a sighting and a row that matches it."""
    return max(TOLERANCE_SECONDS, measures.step)


def sightings_of(correction: Correction) -> list[Sighting]:
    """Return a correction's references to tracked objects: two for a join, none for a missed crossing, else one."""
    return [correction, *filter(None, [correction.to])] if correction.is_of_object else []


def locate(sighting: Sighting, tracks: Table, measures: TrackScales) -> Located | None:
    """Return the row that best matches a sighting, or None if none matches. `tracks` are in order of time."""
    reach = tolerance(measures)
    times = tracks["time"].to_numpy()
    near = tracks.iloc[np.searchsorted(times, sighting.time - reach) : np.searchsorted(times, sighting.time + reach)]
    near = near.assign(late=(near["time"] - sighting.time).abs()).sort_values("late", kind="stable")
    near = near.drop_duplicates("track_id")
    if not len(near):
        return None
    at = np.array(sighting.at)
    if not has_boxes(near):
        misfit = length(points_of(near) - at) / measures.size
    elif sighting.size:
        misfit = (1 - iou(boxes_of(near), centred_on(at, np.array(sighting.size)))) / (1 - MIN_SIGHTING_IOU)
    else:
        boxes = boxes_of(near)
        misfit = (np.abs(at - centres(boxes)) / (boxes[:, 2:] * BOX_SLACK / 2)).max(1)
    if not (misfit <= 1).any():
        return None
    best = np.where(misfit <= 1, misfit + near["late"].to_numpy() / reach, np.inf).argmin()
    return Located(int(ids_of(near)[best]), int(near["frame"].iloc[best]))


@dataclass(frozen=True)
class Edits:
    """The tracks that corrections touch, before and after editing, and the verdicts still to apply to their events."""

    corrections: Sequence[Correction] = ()
    original: Table = field(default_factory=empty_table)
    edited: Table = field(default_factory=empty_table)
    """The tracks after editing.

    Each object has its own `track_id`, and `CORRECTED_ID` is the id that the results show.
    """
    verdicts: Sequence[Verdict] = ()
    lost: Sequence[Correction] = ()
    """The corrections that matched no object."""

    @classmethod
    def of(
        cls,
        corrections: Sequence[Correction],
        located: Mapping[Sighting, Located | None],
        original: Table,
        measures: TrackScales,
        timeline: Timeline,
        spare_id: int,
    ) -> Self:
        """Apply the corrections, in order, to the tracks in `original`.

        `located` maps each sighting to its row, and `original` has all the rows of each located id. Ids from `spare_id`
        upwards are unused.
        """
        found = [each for each in corrections if each.is_of_object and all(map(located.get, sightings_of(each)))]
        lost = [each for each in corrections if each.is_of_object and not all(map(located.get, sightings_of(each)))]
        if not len(original):
            return cls(corrections, lost=lost)
        editor = _Editor(by_track(original), measures, timeline, spare_id)
        rows = [[editor.row_of(located[each]) for each in sightings_of(correction)] for correction in found]
        for correction, own in zip(found, rows):
            editor.apply(correction, *own)
        verdicts = [
            Verdict(correction, int(editor.ids[row]))
            for correction, (row, *_) in zip(found, rows)
            if (correction.line or correction.zone) and not editor.is_deleted[row]
        ]
        return cls(corrections, original, editor.result(), verdicts, lost)

    def mapped(self, change: Callable[[Table], Table]) -> Self:
        """Return these edits with `change` applied to both the original and the edited tracks."""
        return replace(self, original=change(self.original), edited=change(self.edited))


class _Editor:
    """Applies corrections one by one, keeping the object that each row of some whole tracks now belongs to."""

    def __init__(self, tracks: Table, measures: TrackScales, timeline: Timeline, spare_id: int) -> None:
        self.tracks = tracks
        self.rows = pd.MultiIndex.from_arrays([ids_of(tracks), tracks["frame"]])
        self.times = tracks["time"].to_numpy()
        self.objects = object_numbers(tracks, measures, timeline)
        self.ids = ids_of(tracks).copy()
        self.spare_id = spare_id
        self.is_deleted = np.zeros(len(tracks), bool)
        self.joins = np.zeros(len(tracks), int)
        """The rank of each row in the joins.

        Of an object's two rows in one frame, the one with the lower rank is kept.
        """
        self.classes: list[tuple[int, str]] = []
        """The classes that were set, in order, each with a row of its object."""

    def row_of(self, located: Located | None) -> int:
        return int(self.rows.get_loc(located))

    def apply(self, correction: Correction, row: int, other_row: int | None = None) -> None:
        """Apply one correction to the object at `row`.

        For a join, `other_row` is a row of the object that continues it.
        """
        own = self.objects == self.objects[row]
        if correction.action == "delete" and not (correction.line or correction.zone):
            self.is_deleted |= own
        elif correction.action == "class":
            self.classes.append((row, str(correction.class_name)))
        elif correction.action == "split" and (own & (self.times < self.times[row])).any():
            later = own & (self.times >= self.times[row])
            self.objects[later], self.ids[later] = self.objects.max() + 1, self.spare_id
            self.spare_id += 1
        elif correction.action == "join" and not own[other_row]:
            other = self.objects == self.objects[other_row]
            self.objects[other], self.ids[other] = self.objects[row], self.ids[row]
            self.joins[other] += self.joins[own].max() + 1

    def result(self) -> Table:
        objects = pd.Series(self.objects)
        tracks = self.tracks.assign(track_id=(objects + self.spare_id).astype("Int64"), **{CORRECTED_ID: self.ids})
        if self.classes:
            chosen = objects.map({self.objects[row]: name for row, name in self.classes}).astype("str")
            tracks["class"] = chosen.fillna(class_names(tracks["class"]))
            tracks[CLASS_PROBABILITY] = np.where(chosen.notna(), 1.0, tracks.get(CLASS_PROBABILITY, np.nan))
        if "track_name" in tracks:
            names = self.tracks.groupby("track_id")["track_name"].first()
            ids = pd.Series(self.ids)
            tracks["track_name"] = ids.map(names).fillna(tracks["track_name"] + " (split " + ids.astype("str") + ")")
        kept = np.flatnonzero(~self.is_deleted)
        kept = kept[np.argsort(self.joins[kept], kind="stable")]
        return by_frame(tracks.iloc[kept].drop_duplicates(["track_id", "frame"]))
