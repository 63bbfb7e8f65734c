"""The user's own detections as a detector, so that their appearance is described and the foreground is fused in."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.table import COLUMNS, Table, boxes_of, scores_of, usual_step
from .candidates import with_blobs
from .detector import NO_CLASS, Boxes, DetectorContext, FrameResults, Fusion, StatefulDetector, Traits, WorkingFrame
from .motion.detector import MotionDetector, motion_detector
from .settings import DetectorSettings

ADDED = "added by the foreground"
"""The name of a temporary column that marks the rows which only the foreground shows."""
ADDED_QUANTILE = 0.2
"""A box that only the foreground shows is given this quantile of the user's scores."""


@dataclass(frozen=True)
class GivenBoxes:
    """A detector that replays the user's boxes. A box's label is its position among the user's rows for its frame."""

    frames: Ints
    boxes: Floats
    """The user's boxes, in picture pixels."""
    scales: Floats
    """The four factors that convert a box to the working resolution."""
    first_frame: int
    stride: int
    """The user's detector was run on one frame in this many."""
    traits: Traits
    motion: MotionDetector | None
    """The motion detector, if the boxes are to be fused with its own."""

    @classmethod
    def of(cls, table: Table, context: DetectorContext, settings: DetectorSettings) -> Self:
        """Build the detector.

        `table` need only be the first rows of a long table, because `holding` supplies the rest.
        """
        scales = np.tile(np.divide(context.calibration.size, context.picture), 2)
        frames, boxes = table["frame"].to_numpy(), boxes_of(table)
        fusion = None
        if settings.fuses:
            fusion = Fusion(tightens=True, adds_objects=False, keeps_static=settings.keep_static is not False)
        traits = Traits(skips_still_frames=False, fusion=fusion)
        stride = max(round(usual_step(table, "frame")), 1)
        return cls(
            frames, boxes, scales, frames[0], stride, traits, motion_detector(context, settings) if fusion else None
        )

    def holding(self, table: Table) -> Self:
        """Return the same detector with the boxes of `table` in place of its own."""
        return replace(self, frames=table["frame"].to_numpy(), boxes=boxes_of(table))

    def start(self) -> "_GivenState":
        return _GivenState(self, self.motion.start() if self.motion else None)


@dataclass(frozen=True)
class _GivenState:
    """Replays the user's boxes over one chunk, and gives no result for frames that their detector skipped."""

    given: GivenBoxes
    motion: StatefulDetector | None

    def feed(self, working: WorkingFrame) -> FrameResults:
        given, number = self.given, working.frame.number
        rows = np.arange(*np.searchsorted(given.frames, [number, number + 1]))
        if not len(rows) and (number - given.first_frame) % given.stride:
            return []
        found = Boxes.of(given.boxes[rows] * given.scales, np.ones(len(rows)), np.arange(len(rows)))
        return [(working, with_blobs(found, working, self.motion) if self.motion else found)]

    def finish(self) -> FrameResults:
        return []


def with_given_columns(found: Table, given: Table, example: Table) -> Table:
    """Return the fused detections `found`, with the user's own columns restored on the rows that came from them.

    `given` holds the user's rows of these frames, and `example` enough of their rows to show the range of the scores.
    """
    rows = np.where(
        found["label"] == NO_CLASS, NO_CLASS, np.searchsorted(given["frame"], found["frame"]) + found["label"]
    )
    whole_numbers = dict.fromkeys(given.select_dtypes("integer"), "Int64")
    table = given.astype(whole_numbers).reset_index(drop=True).reindex(rows).reset_index(drop=True)
    table[COLUMNS] = found[COLUMNS]
    if "score" in table:
        table.loc[rows == NO_CLASS, "score"] = np.quantile(scores_of(example), ADDED_QUANTILE)
    return table.assign(**{ADDED: rows == NO_CLASS})


def with_added_as_filled(tracks: Table) -> Table:
    """Mark the rows that the foreground added as `filled`, so that every other row is one of the user's."""
    if ADDED not in tracks:
        return tracks
    return tracks.assign(filled=tracks["filled"] | tracks[ADDED].eq(True)).drop(columns=ADDED)
