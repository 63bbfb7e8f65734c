"""Counting one batch of whole tracks at a drawing."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from ..core.arrays import Floats
from ..core.table import Table, class_names
from ..core.timeline import Timeline
from ..track.reuse import TrackMeasures
from .breaks import Breaks
from .drawing import Drawing
from .events import GATE_DIRECTIONS, as_categories, find_passages, with_movements
from .gates import Gates
from .movements import resampled_paths
from .quality import objects_of
from .review.corrections import Correction
from .review.editing import Verdict
from .review.misses import candidates
from .review.verdicts import with_verdicts
from .settings import CountSettings
from .trajectories import trajectories


@dataclass(frozen=True)
class View:
    """What is known of the picture, whatever is drawn on it."""

    extent: Floats
    gates: Gates
    in_metres: bool
    """Then y points up."""
    examples: Table | None = None
    """A scene's own tracks, in clips, which may show the routes better than a short recording does."""


class Batch(NamedTuple):
    """What is kept of a batch of tracks once it is counted."""

    events: Table
    objects: Table
    """A row for each object outside the ignored regions."""
    paths: Floats
    """An entry for each object, even within the ignored regions."""
    misses: list[Table]
    """The candidates for missed crossings."""
    classes: set[str]
    times: list[float]
    """Those of its first row and its last, if it has any."""
    has_metres: bool
    lost: list[Correction]
    """The verdicts that found no event."""


@dataclass(frozen=True)
class Counter:
    """All that is the same for every batch of a recording."""

    measures: TrackMeasures
    view: View
    timeline: Timeline
    drawing: Drawing
    settings: CountSettings
    breaks: Breaks = field(default_factory=Breaks)

    @property
    def lines(self) -> Table:
        """Each `line` and `direction` that is counted."""
        drawn = {name: sorted(self.drawing.directions_of(name, self.view.in_metres)) for name in self.drawing.lines}
        ways = drawn or {name: [*GATE_DIRECTIONS] for name in self.view.gates.names}
        pairs = [(name, direction) for name in sorted(ways) for direction in ways[name]]
        return pd.DataFrame(pairs, columns=["line", "direction"], dtype="str")

    def trajectories(self, tracks: Table) -> Table:
        if self.drawing.classes and "class" in tracks:
            names = class_names(tracks["class"])
            scheme = {name: self.drawing.class_in_scheme(name) for name in names.dropna().unique()}
            tracks = tracks.assign(**{"class": names.map(scheme)})
        return trajectories(tracks, self.measures, self.timeline, self.settings, self.view.in_metres)

    def count(self, tracks: Table, earlier_objects: int = 0, verdicts: Sequence[Verdict] = ()) -> Batch:
        """The batch's objects are numbered on from the earlier ones."""
        drawing, view = self.drawing, self.view
        whole = self.trajectories(tracks)
        whole["track_id"] += earlier_objects
        counted = drawing.ignored.removed_from(whole)
        passages = find_passages(
            counted, drawing, view.gates, self.breaks, self.settings.rejoin, view.in_metres, self.measures.step
        )
        passages, lost = with_verdicts(passages, verdicts) if verdicts else (passages, [])
        return Batch(
            as_categories(with_movements(passages, drawing)),
            objects_of(whole, counted, view.extent, view.gates),
            resampled_paths(whole, self.measures.size),
            self._misses(counted, untracked=False),
            set(whole["class"].cat.categories) if len(whole) or not earlier_objects else set(),
            [whole["time"].min(), whole["time"].max()] if len(whole) else [],
            view.in_metres or "ground_x" in whole,
            lost,
        )

    def misses_among(self, untracked: Table) -> list[Table]:
        """The candidates for missed crossings among chains of detections that are in no track."""
        return self._misses(self.drawing.ignored.removed_from(self.trajectories(untracked)), untracked=True)

    def _misses(self, counted: Table, untracked: bool) -> list[Table]:
        drawing, view = self.drawing, self.view
        if not drawing.lines or not len(counted):
            return []
        return candidates(counted, drawing, view.extent, view.in_metres, untracked)
