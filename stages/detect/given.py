"""The user's own detections, with their footage: described, and fused with the foreground."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.table import COLUMNS, Table, boxes_of, scores_of, usual_step
from .candidates import with_blobs
from .detector import NO_CLASS, Answers, Boxes, DetectorContext, Fusion, Shot, Traits, Watcher
from .motion.detector import MotionDetector, motion_detector
from .settings import DetectorSettings

ADDED = "added by the foreground"
ADDED_QUANTILE = 0.2
"""Of the user's scores: that of a box which only the foreground shows."""


@dataclass(frozen=True)
class GivenBoxes:
    """A box's label is its place among the user's rows of its frame."""

    frames: Ints
    boxes: Floats
    """In the picture's pixels."""
    scales: Floats
    """What takes a box to the calibration's resolution."""
    first_frame: int
    stride: int
    """The detector looked at one frame in so many."""
    traits: Traits
    motion: MotionDetector | None
    """The motion detector, if the boxes are to be fused with its own."""

    @classmethod
    def of(cls, table: Table, context: DetectorContext, settings: DetectorSettings) -> Self:
        """The table need only be the first rows of a long one, since `holding` gives it the others."""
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
        """The same detector, for the frames of these rows."""
        return replace(self, frames=table["frame"].to_numpy(), boxes=boxes_of(table))

    def start(self) -> "_Watcher":
        return _Watcher(self, self.motion.start() if self.motion else None)


@dataclass(frozen=True)
class _Watcher:
    given: GivenBoxes
    motion: Watcher | None

    def feed(self, shot: Shot) -> Answers:
        given, number = self.given, shot.frame.number
        rows = np.arange(*np.searchsorted(given.frames, [number, number + 1]))
        if not len(rows) and (number - given.first_frame) % given.stride:
            return []
        found = Boxes.of(given.boxes[rows] * given.scales, np.ones(len(rows)), np.arange(len(rows)))
        return [(shot, with_blobs(found, shot, self.motion) if self.motion else found)]

    def finish(self) -> Answers:
        return []


def with_given_columns(found: Table, given: Table, example: Table) -> Table:
    """The rows that were kept, with their own columns, and those that the foreground added.

    `given` holds the user's rows of these frames, and `example` enough of them to show the range of their scores.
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
    """So that a row which is not `filled` is always one of the user's."""
    if ADDED not in tracks:
        return tracks
    return tracks.assign(filled=tracks["filled"] | tracks[ADDED].eq(True)).drop(columns=ADDED)
