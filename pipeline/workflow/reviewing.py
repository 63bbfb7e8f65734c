"""The inputs of a count other than the tracks: the user's corrections and tally, and the untracked detections."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from ...stages.analytics.count_result import CountResult
from ...stages.analytics.counter import Counter
from ...stages.analytics.drawing import Drawing
from ...stages.analytics.events import CROSSING, of_kind
from ...stages.analytics.review.corrections import CheckedStretch, Corrections
from ...stages.core.table import Table
from ...stages.evaluate.accuracy import Accuracy, random_stretches
from ..io.tables import Source
from ..settings.corrections import read_corrections
from ..settings.options import PathLike
from ..storage.names import CORRECTIONS, TALLIES, UNTRACKED
from ..storage.stored_rows import stored_rows
from ..storage.summary import Summary
from .tallying import Counted, filmed_part, tally_cells

log = logging.getLogger(__name__)

LINE_TOLERANCE_PIXELS = 0.01
"""A line whose end points have moved by no more than this still counts as the line that was checked."""


@dataclass(frozen=True)
class ReviewFiles:
    """The locations of the corrections, the manual tally and the untracked detections. Each may be absent."""

    corrections: PathLike | None = None
    tally: Source | None = None
    untracked: Path | None = None

    @classmethod
    def within(cls, folder: Path) -> Self:
        """Return the review files that exist in a result folder."""

        def first(*names: str) -> Path | None:
            return next((folder / name for name in names if (folder / name).is_file()), None)

        return cls(first(CORRECTIONS), first(*TALLIES), first(UNTRACKED))

    @cached_property
    def content(self) -> Corrections:
        return read_corrections(self.corrections) if self.corrections else Corrections()

    def check(self) -> None:
        """Raise an error now, before any work is done, if the corrections file cannot be read."""
        _ = self.content

    def untracked_batches(self, size: int) -> Iterable[Table]:
        return stored_rows(self.untracked, size).whole_tracks(size) if self.untracked else ()

    def unchecked_stretches(self, summary: Summary, counter: Counter, seed: int) -> Table:
        """Return the stretches still to be checked, in their random order. `done` lists the lines checked in each."""
        stretches = random_stretches(summary.quality.period, summary.timeline, seed)
        done = defaultdict(set)
        for check in self.content.checked:
            if still_holds(check, counter.drawing):
                done[check.start].add(check.line)
        lines = set(counter.lines["line"])
        stretches = stretches.assign(done=[sorted(done[start]) for start in stretches["start"]])
        return stretches.loc[[not lines <= done[start] for start in stretches["start"]]]

    def accuracy_of(self, counts: CountResult) -> list[Accuracy]:
        """Estimate the count's accuracy from the checked stretches and from the tally, for whichever exist."""
        if not counts.quality.period:
            return []
        summary = Summary.of("", counts, [])
        cells = {}
        checks = self.content.with_directions(counts.drawing.direction_name).checked
        if len(checked := _checked_cells(checks, counts)):
            cells["stretches"] = filmed_part(checked, summary)
            if len(cells["stretches"]) < len(checked):
                log.warning("Some checks in %s are of times that were not filmed, and are not used.", CORRECTIONS)
        if self.tally is not None:
            cells["tally"] = tally_cells(Counted(summary, counts.tables["events"]), self.tally, summary.interval)
        return [_accuracy(source, own, counts) for source, own in cells.items() if len(own)]


def still_holds(check: CheckedStretch, drawing: Drawing) -> bool:
    """Return whether a checked line has not moved, and the same share of it is ignored as when it was checked.

    If no lines are drawn, counting is at learned gates, and a check holds if it recorded no line's points.
    """
    if not drawing.lines:
        return not check.points
    line = drawing.lines.get(check.line)
    if line is None or not check.points:
        return line is not None
    return (
        np.allclose(line, check.points, 0, LINE_TOLERANCE_PIXELS) and drawing.ignored_share(check.line) == check.ignored
    )


def _checked_cells(checks: list[CheckedStretch], counts: CountResult) -> Table:
    """Return the checked count for each stretch, line and direction. Of two overlapping checks, the later one wins."""
    line_directions = set(counts.counter.lines.itertuples(index=False, name=None))
    kept: dict[str, list[CheckedStretch]] = {}
    outdated = set()
    for check in reversed(checks):
        others = kept.setdefault(check.line, [])
        if not still_holds(check, counts.drawing) or not {(check.line, way) for way in check.counts} <= line_directions:
            outdated.add(check.line)
        elif not any(check.start < each.end and each.start < check.end for each in others):
            others.append(check)
    if outdated:
        message = "The checks at %s are not used: no such line is drawn now, or it was moved or partly ignored since."
        log.warning(message, ", ".join(map(repr, sorted(outdated))))
    rows = [
        (check.start, check.end, CROSSING, line, direction, count)
        for line, own in sorted(kept.items())
        for check in own
        for direction, count in sorted(check.counts.items())
    ]
    return pd.DataFrame(rows, columns=["start", "end", "event", "line", "direction", "count"])


def _accuracy(source: str, cells: Table, counts: CountResult) -> Accuracy:
    kind = cells["event"].iloc[0]
    events = of_kind(counts.tables["events"], kind)
    changes = counts.changes[counts.changes["event"] == kind]
    if "turn" in cells:
        changes = changes.merge(events[["origin", "destination", "turn"]].drop_duplicates(), "left")
    return Accuracy.of(source, cells, events, changes, counts.quality.filmed)
