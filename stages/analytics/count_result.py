"""The complete count of one recording: its events, with corrections applied and broken tracks' movements inferred."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.table import Table
from ..core.timeline import Interval, Timeline
from . import counts
from .confidence import company, confidences
from .counter import BatchCount, Counter, FieldOfView
from .drawing import Drawing
from .events import CROSSING, as_text, merge_batches, with_added
from .intervals import MINUTE, Intervals, period_of
from .quality import Quality
from .review.corrections import Correction
from .review.editing import Edits
from .review.misses import probable_misses
from .review.verdicts import added_events, is_at_line, rows_beside, still_missed
from .settings import CountSettings
from .studies.near_misses import COLUMNS as NEAR_MISS_COLUMNS
from .tables import tables_of
from .trajectories import SOLE_CLASS, TIME_DECIMALS, UNKNOWN_CLASS
from .turning import Turning, with_inferred

OWN_UNIT = "the table's own unit"
"""The name of the unit of speed when there are no metres."""


@dataclass(frozen=True)
class CountResult:
    """The result of counting one recording, from which all the tables are made."""

    counter: Counter
    events: Table
    """The events in order of time. `track_id` numbers the objects from 1, and is 0 for a crossing that a user added."""
    objects: Table
    paths: Floats
    """The resampled path of every object, including those within the ignored regions."""
    candidates: Table
    """The candidates for missed crossings, in order of time."""
    classes: list[str]
    speed_unit: str
    intervals: Intervals
    quality: Quality
    changes: Table
    """The corrected tracks' events, with a `sign` of -1 as they were before the corrections, and 1 as they are now."""
    corrections: Sequence[Correction]
    lost: Sequence[Correction]
    """The corrections that found no object, event or line to apply to."""
    turning: Turning
    near_misses: Table

    @classmethod
    def of(
        cls,
        counter: Counter,
        batches: Iterable[Table],
        edits: Edits | None = None,
        untracked: Iterable[Table] = (),
        near_misses: Table | None = None,
    ) -> Self:
        """Count one or more batches of whole tracks, of which only one is in memory at a time.

        The tracks of the `edits` are not among the batches. `untracked` are batches of tracklets that belong to no
        track.
        """
        edits = edits or Edits()
        counted: list[BatchCount] = []
        for tracks in batches:
            counted.append(counter.count(tracks, sum(len(each.paths) for each in counted)))
        times = [time for each in counted for time in each.times]
        changes = [counted[0].events.iloc[:0].assign(sign=1)]
        if len(edits.original):
            before = counter.count(edits.original)
            counted.append(counter.count(edits.edited, sum(len(each.paths) for each in counted), edits.verdicts))
            changes += [before.events.assign(sign=-1), counted[-1].events.assign(sign=1)]
            times += before.times
        objects = pd.concat([each.objects for each in counted], ignore_index=True)
        period = period_of(counter.timeline, np.array(times))
        classes = set().union(*(each.classes for each in counted))
        events = merge_batches([each.events for each in counted])
        events["company"] = company(events, events, counter.drawing.lines).astype(np.float32)
        events["confidence"] = confidences(events)
        paths = np.concatenate([each.paths for each in counted])
        events, turning = with_inferred(events, objects, paths, counter)
        added, unplaced = _additions(edits.corrections, counter, events, objects, classes, period)
        if len(added):
            events = with_added(events, added)
            changes.append(added.assign(sign=1))
            period = period_of(counter.timeline, np.r_[times, added["time"]])
        misses = [part for each in counted for part in each.misses]
        misses += [part for tracklets in untracked for part in counter.misses_among(tracklets)]
        lost = {*edits.lost, *counted[-1].lost, *unplaced}
        return cls(
            counter,
            events,
            objects,
            paths,
            pd.concat(misses).sort_values(["time", "x", "y"], ignore_index=True) if misses else pd.DataFrame(),
            sorted(classes | set(added["class"])),
            counter.settings.speed_unit if any(each.has_metres for each in counted) else OWN_UNIT,
            Intervals.over(period, counter.timeline, counter.settings.interval),
            Quality.of(objects, period, counter.timeline, counter.measures.step),
            pd.concat(map(as_text, changes), ignore_index=True),
            edits.corrections,
            [each for each in edits.corrections if each in lost],
            turning,
            pd.DataFrame(columns=NEAR_MISS_COLUMNS) if near_misses is None else near_misses,
        )

    @property
    def view(self) -> FieldOfView:
        return self.counter.view

    @property
    def timeline(self) -> Timeline:
        return self.counter.timeline

    @property
    def drawing(self) -> Drawing:
        return self.counter.drawing

    @property
    def settings(self) -> CountSettings:
        return self.counter.settings

    @property
    def zones(self) -> list[str]:
        return sorted(self.drawing.zones or self.view.gates.names)

    @cached_property
    def quarters(self) -> Intervals:
        return Intervals.over(self.quality.period, self.timeline, counts.QUARTER_SECONDS)

    @cached_property
    def tables(self) -> dict[str, Table]:
        return tables_of(self)

    def misses(self) -> Table:
        """Return the probable missed crossings within the footage, less those that a person has added or dismissed."""
        found, period = self.candidates, self.quality.period
        if not len(found) or not period:
            return pd.DataFrame({"doubt": []})
        found = found[found["time"].between(*period, "left") & ~self.timeline.is_in_gap(found["time"].to_numpy())]
        found = found.assign(time=found["time"].round(TIME_DECIMALS)).reset_index(drop=True)
        tracked = self.events.loc[(self.events["event"] == CROSSING) & (self.events["track_id"] > 0)]
        misses = probable_misses(found, tracked, self.drawing.lines)
        size = self.counter.measures.size
        answered = [rows_beside(each, misses, size) for each in self.corrections if not each.is_of_object]
        misses = misses.drop(np.concatenate([np.zeros(0, int), *answered]))
        return misses.assign(frame=_frames_at(misses["time"].to_numpy(), self.objects, self.timeline))


def _additions(
    corrections: Sequence[Correction],
    counter: Counter,
    events: Table,
    objects: Table,
    classes: set[str],
    period: Interval | None,
) -> tuple[Table, list[Correction]]:
    """Return the crossings that corrections add, and the additions that are at no counted line or outside the footage.

    If the input does not say what was filmed, the footage is taken to reach a minute beyond its rows at each end.
    """
    line_directions, timeline = set(counter.lines.itertuples(index=False, name=None)), counter.timeline
    start, end = timeline.span or (np.add(period, (-MINUTE, MINUTE)) if period else (-np.inf, np.inf))
    additions = [each for each in corrections if each.action == "add"]
    is_placed = [
        (each.line, each.direction) in line_directions
        and start <= each.time <= end
        and is_at_line(each, counter.drawing.lines, counter.measures.size)
        for each in additions
    ]
    missed = still_missed([each for each, fits in zip(additions, is_placed) if fits], events, counter.measures.size)
    middles = {name: line.mean(0) for name, line in counter.drawing.lines.items()}
    middles = middles or dict(zip(counter.view.gates.names, counter.view.gates.centres))
    added = added_events(missed, middles, UNKNOWN_CLASS if len(classes) > 1 else min(classes, default=SOLE_CLASS))
    added["class"] = added["class"].map(counter.drawing.class_in_scheme)
    added["frame"] = _frames_at(added["time"].to_numpy(), objects, timeline)
    return added, [each for each, fits in zip(additions, is_placed) if not fits]


def _frames_at(times: Floats, objects: Table, timeline: Timeline) -> Ints:
    """Estimate the frame number at each time from the objects' first and last frames. No frames pass during a gap."""
    known, rows = np.unique(objects[["start", "end"]].to_numpy(), return_index=True)
    frames = objects[["first_frame", "last_frame"]].to_numpy().ravel()[rows]
    if len(known) < 2 or not len(times):
        return np.full(len(times), frames.min(initial=0))

    def filmed(moments: Floats) -> Floats:
        return moments - timeline.unfilmed(np.r_[min(known[0], times.min()), moments]).cumsum()

    known, times = filmed(known), filmed(times)
    beyond = (times - np.clip(times, known[0], known[-1])) * np.ptp(frames) / np.ptp(known)
    return np.rint(np.interp(times, known, frames) + beyond).clip(0).astype(np.int64)
