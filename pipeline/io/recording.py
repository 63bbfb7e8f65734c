"""The `Recording`: everything that an opened input holds."""

import logging
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import pairwise, starmap
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...stages.core.errors import SceneMotionError
from ...stages.core.footage import Footage, Size
from ...stages.core.regions import NOWHERE, Regions
from ...stages.core.table import Table, has_tracks
from ...stages.core.timeline import Interval, Timeline, elapsed, longest
from ...stages.extract.view_changes import Stretch
from ...stages.learn.training import TrainingData
from ..storage.fingerprints import digest
from ..storage.rows import InMemoryRows, Rows
from .formats.clock_times import is_epoch
from .picture import rescaled
from .retiming import retimed
from .spans import span_seconds

log = logging.getLogger(__name__)

GAPS_NAMED = 5
"""The number of gaps that a warning describes one by one, starting with the longest."""


class FootageFile(NamedTuple):
    """One file of a recording's footage."""

    stop: int
    """The number of the first frame after this file."""
    fingerprint: str
    """A fingerprint of this file and all earlier ones, including their positions in time."""


@dataclass(frozen=True)
class Recording:
    """An opened input: footage, a table of detections or tracks, both of these, or features extracted earlier."""

    path: Path
    fingerprint: str
    size: Size | None = None
    units: str | None = None
    footage: Footage | None = None
    table: Table | None = None
    long_table: Rows | None = None
    """A table that is too long for memory, in place of `table`. The property `rows` gives whichever exists."""
    detector: str = ""
    """The key of the built-in detector that made the table, as in the table's header, or an empty string."""
    by_motion: bool = False
    """Whether that detector finds objects by their motion alone."""
    has_own_rate: bool = False
    """Whether the table may count frames at another rate than its video, so that rows must be placed by their times."""
    features: TrainingData | None = None
    """Tracklets or cuboids that `extract` wrote."""
    timeline: Timeline = field(default_factory=Timeline)
    frames: range = range(0)
    """The frames of the footage that are to be used. Under `--span` they keep their original numbers and times."""
    pixel_aspect: Fraction = Fraction(1)
    clock_doubt: str = ""
    """The reason why a start time that the input states is not trusted, or an empty string."""
    ignored: Regions = NOWHERE
    files: tuple[FootageFile, ...] = ()
    changes: tuple[Stretch, ...] = ()
    """The stretches in which the camera was re-aimed, or shows another view."""
    is_in_one_view: bool = False
    """Whether scenemotion made the table from footage, so that its coordinates are already those of the first view."""

    def held(self, frames: range) -> list[range]:
        """Split `frames` wherever the camera was re-aimed, and leave out the stretches that show another view."""
        cuts = {end for each in self.changes for end in (each.frames.start, each.frames.stop) if end in frames}
        parts = starmap(range, pairwise(sorted({frames.start, frames.stop, *cuts})))
        return [
            part
            for part in parts
            if not any(part.start in each.frames and each.matrix is None for each in self.changes)
        ]

    def fingerprint_before(self, stop: int) -> str:
        """Return a fingerprint of the footage before the frame `stop`. Appending files does not change it."""
        return self.files[bisect_left(self.files, stop, key=lambda file: file.stop)].fingerprint

    @property
    def rows(self) -> Rows | None:
        return self.long_table if self.table is None else InMemoryRows(self.table)

    def with_rows(self, rows: Rows | None) -> "Recording":
        if isinstance(rows, InMemoryRows):
            return replace(self, table=rows.table, long_table=None)
        return replace(self, table=None, long_table=rows)

    @property
    def has_tracks(self) -> bool:
        return self.rows is not None and has_tracks(self.rows.opening)

    @property
    def first_time(self) -> float:
        if self.timeline.span:
            return self.timeline.span[0]
        first = self.rows.opening["time"].min() if self.rows else np.nan
        return float(np.nan_to_num(first))

    @property
    def start_time(self) -> float:
        """The `time` at which the recording began: zero, unless its table has Unix times."""
        return self.first_time if is_epoch(self.first_time) else 0.0

    def as_detections(self, use_detector: bool = False) -> "Recording":
        """Prepare for tracking anew: drop the ids and the inferred rows, or with `use_detector` the whole table."""
        if use_detector:
            self.need_footage("--detector")
        if use_detector or not self.rows:
            return self.without_table()
        return self._changed(_without_ids, "without ids")

    def without_table(self) -> "Recording":
        if not self.rows:
            return self
        return replace(self.with_rows(None), fingerprint=digest(self.fingerprint, "without its table"))

    def _changed(self, change: Callable[[Table], Table], description: object) -> "Recording":
        changed = self.with_rows(self.rows and self.rows.mapped(change))
        return replace(changed, fingerprint=digest(self.fingerprint, description))

    def with_table(self, boxes: "Recording") -> "Recording":
        """Attach the table of `boxes`, rescaled to the footage. The table's clock is used if the footage has none."""
        table = boxes.need_table()
        if self.footage and boxes.size and boxes.size != self.footage.size and boxes.units != "m":
            message = "%s is for a %dx%d picture, and is rescaled to the footage's %dx%d."
            log.warning(message, boxes.path, *boxes.size, *self.footage.size)
            table = rescaled(table, boxes.size, self.footage.size)
            boxes = replace(boxes, fingerprint=digest(boxes.fingerprint, boxes.size))
        if self.footage and boxes.has_own_rate:
            table = retimed(table, self.footage.times)
            if boxes.need_table()["time"].max() > self.footage.times[-1] + 1:
                log.warning("%s runs on after the end of %s; check that they belong together.", boxes.path, self.path)
        timeline = self.timeline if self.footage else boxes.timeline
        clock, footage = boxes.timeline.clock, self.footage
        if footage and clock and not timeline.clock and len(table) and table["frame"].iloc[0] < len(footage.times):
            lead = np.nan_to_num(table["time"].iloc[0] - footage.times[table["frame"].iloc[0]])
            timeline = replace(timeline, clock=clock.later(lead))
        fingerprint = digest(self.fingerprint, boxes.fingerprint)
        placed = replace(self, table=table, units=boxes.units or self.units, is_in_one_view=boxes.is_in_one_view)
        return replace(placed, timeline=timeline, fingerprint=fingerprint)

    def ignoring(self, regions: Regions) -> "Recording":
        """Drop the rows in these regions, and record that nothing is to be detected there."""
        if not regions:
            return self
        outlines = [polygon.tolist() for polygon in regions.polygons]
        return replace(self._changed(regions.removed_from, outlines), ignored=regions)

    def during(self, span: Interval | tuple[str, str] | None) -> "Recording":
        """Cut the recording to `span`, which is given in seconds or as two clock times."""
        if span is None:
            return self
        if self.features:
            raise SceneMotionError(f"--span applies to footage and tables, and {self.path} holds extracted features.")
        return self.between(*self.seconds_of(span))

    def between(self, start: float, end: float) -> "Recording":
        table, frames = self.table, self.frames
        if table is not None:  # a long table is cut to the span as it is read
            table = table[table["time"].between(start, end, "left")].reset_index(drop=True)
        if self.footage:
            first, stop = np.searchsorted(self.footage.times, [start, end]).tolist()
            frames = range(max(first, frames.start), min(stop, frames.stop))
        if not (frames if self.footage else self.rows and len(self.rows.opening if table is None else table)):
            raise self.nothing_during(start, end)
        timeline = self.timeline.during(start, end)
        fingerprint = digest(self.fingerprint, (start, end))
        return replace(self, table=table, frames=frames, timeline=timeline, fingerprint=fingerprint)

    def seconds_of(self, span: Interval | tuple[str, str]) -> Interval:
        return span_seconds(span, self.timeline.clock, self.first_time, self.path)

    def nothing_during(self, start: float, end: float) -> SceneMotionError:
        """Return the error to raise when the recording has nothing between two times."""
        problem = f"{self.path} has nothing from {elapsed(max(start, 0))} to {elapsed(max(end, 0))}; check --span."
        if self.timeline.clock:
            asked = " to ".join(map(self.timeline.describe, (start, end)))
            began = self.first_time
            problem = (
                f"{self.path} began at {self.timeline.describe(began)} and has nothing from {asked}; check --span, "
                "which counts from the start unless it is written as T08:15-T08:30."
            )
        return SceneMotionError(problem)

    def warn_of_gaps(self) -> None:
        if gaps := self.timeline.gaps:
            describe = self.timeline.describe
            named = "; ".join(f"from {describe(start)} to {describe(end)}" for start, end in longest(gaps, GAPS_NAMED))
            others = f"; and in {len(gaps) - GAPS_NAMED} shorter ones" if len(gaps) > GAPS_NAMED else ""
            total = elapsed(sum(end - start for start, end in gaps))
            count = "a gap" if len(gaps) == 1 else f"{len(gaps)} gaps"
            log.warning("%s has no footage in %s, %s in all: %s%s.", self.path, count, total, named, others)

    def need_footage(self, purpose: str) -> Footage:
        if self.footage is None:
            raise SceneMotionError(
                f"{purpose} needs pictures, and {self.path} has none; give a video or an image folder."
            )
        return self.footage

    def need_rows(self) -> Rows:
        if not (rows := self.rows):
            raise SceneMotionError(f"{self.path} is not a table of detections or tracks; make one with `track`.")
        return rows

    def need_track_rows(self) -> Rows:
        """Return the rows that have a track id. Raise an error if the table holds only detections."""
        rows = self.need_rows()
        if len(rows.opening) and not self.has_tracks:
            raise SceneMotionError(f"{self.path} holds detections without ids; run `track` on it first.")
        return rows.mapped(lambda table: table[table["track_id"].notna()])

    def need_table(self) -> Table:
        """Return the whole table in memory. Raise an error if there is none."""
        return self.need_rows().whole()

    def need_tracks(self) -> Table:
        return self.need_track_rows().whole()


def _without_ids(table: Table) -> Table:
    table = table[~table["filled"]].drop(columns="track_name", errors="ignore")
    return table.assign(track_id=pd.array(np.full(len(table), np.nan), "Int64")).reset_index(drop=True)
