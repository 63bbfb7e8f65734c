"""Counts one batch of whole tracks at the user's lines and zones, or at the learned gates."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from ..core.arrays import Floats
from ..core.table import Table, class_names
from ..core.timeline import Timeline
from ..track.reused_ids import TrackScales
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
class FieldOfView:
    """What is known of the camera's field of view, independently of the user's drawing."""

    extent: Floats
    gates: Gates
    in_metres: bool
    """Whether the tracks' coordinates are metres on the ground, in which case y points up."""
    examples: Table | None = None
    """The scene's training tracks, in clips, which may show the routes better than a short recording does."""


class BatchCount(NamedTuple):
    """The results that are kept from counting one batch of tracks."""

    events: Table
    objects: Table
    """A summary row for each object that was seen outside the ignored regions."""
    paths: Floats
    """The resampled path of every object, including those within the ignored regions."""
    misses: list[Table]
    """The candidates for missed crossings."""
    classes: set[str]
    times: list[float]
    """The times of the batch's first and last rows. The list is empty if there are no rows."""
    has_metres: bool
    lost: list[Correction]
    """The verdicts that matched no event."""


@dataclass(frozen=True)
class Counter:
    """Counts batches of tracks, and holds everything that the batches of one recording share."""

    measures: TrackScales
    view: FieldOfView
    timeline: Timeline
    drawing: Drawing
    settings: CountSettings
    breaks: Breaks = field(default_factory=Breaks)

    @property
    def lines(self) -> Table:
        """A table of each `line` and `direction` that is counted. If no line is drawn, the gates are the lines."""
        drawn = {name: sorted(self.drawing.directions_of(name, self.view.in_metres)) for name in self.drawing.lines}
        ways = drawn or {name: [*GATE_DIRECTIONS] for name in self.view.gates.names}
        pairs = [(name, direction) for name in sorted(ways) for direction in ways[name]]
        return pd.DataFrame(pairs, columns=["line", "direction"], dtype="str")

    def trajectories(self, tracks: Table) -> Table:
        """Prepare tracks for counting, with their classes mapped by the drawing's class scheme."""
        if self.drawing.classes and "class" in tracks:
            names = class_names(tracks["class"])
            scheme = {name: self.drawing.class_in_scheme(name) for name in names.dropna().unique()}
            tracks = tracks.assign(**{"class": names.map(scheme)})
        return trajectories(tracks, self.measures, self.timeline, self.settings, self.view.in_metres)

    def count(self, tracks: Table, earlier_objects: int = 0, verdicts: Sequence[Verdict] = ()) -> BatchCount:
        """Count one batch of whole tracks, and apply the user's `verdicts` to its events.

        The batch's objects are numbered from `earlier_objects` + 1.
        """
        drawing, view = self.drawing, self.view
        whole = self.trajectories(tracks)
        whole["track_id"] += earlier_objects
        counted = drawing.ignored.removed_from(whole)
        passages = find_passages(
            counted, drawing, view.gates, self.breaks, self.settings.rejoin, view.in_metres, self.measures.step
        )
        passages, lost = with_verdicts(passages, verdicts) if verdicts else (passages, [])
        return BatchCount(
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
        """Return the candidates for missed crossings among the `untracked` tracklets, which belong to no track."""
        return self._misses(self.drawing.ignored.removed_from(self.trajectories(untracked)), untracked=True)

    def _misses(self, counted: Table, untracked: bool) -> list[Table]:
        drawing, view = self.drawing, self.view
        if not drawing.lines or not len(counted):
            return []
        return candidates(counted, drawing, view.extent, view.in_metres, untracked)
