"""The user's own detections, with their footage: described, and fused with the foreground."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..core.arrays import Arrays, Floats, Ints
from ..core.footage import Footage
from ..core.table import Table, boxes_of, make_table, scores_of, usual_step
from .detector import NO_CLASS, Answers, Boxes, DetectorContext, Shot, Traits
from .fusion import Fusion, tightening_for
from .motion.detector import motion_detector
from .settings import DetectorSettings

STATIC_TRAVEL_SIZES = 0.5
ADDED = "added by the foreground"
JITTER_ROWS = 20_000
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
    fusion: Fusion | None
    traits: Traits

    @classmethod
    def of(cls, table: Table, context: DetectorContext, settings: DetectorSettings) -> Self:
        """The table need only be the first rows of a long one, since `holding` gives it the others."""
        scales = np.tile(np.divide(context.calibration.size, context.picture), 2)
        frames, boxes = table["frame"].to_numpy(), boxes_of(table)
        fusion = None
        if settings.fuses:
            tightening = tightening_for(frames[:JITTER_ROWS], boxes[:JITTER_ROWS] * scales)
            wandering = None if settings.keep_static else STATIC_TRAVEL_SIZES
            fusion = Fusion(motion_detector(context, settings), 1.0, 0.0, tightening, wandering)
        traits = Traits(skips_still_frames=False, confirm=fusion.confirm if fusion else None)
        return cls(frames, boxes, scales, frames[0], max(round(usual_step(table, "frame")), 1), fusion, traits)

    def holding(self, table: Table) -> Self:
        """The same detector, for the frames of these rows."""
        return replace(self, frames=table["frame"].to_numpy(), boxes=boxes_of(table))

    def start(self) -> Self:
        return self

    def feed(self, shot: Shot) -> Answers:
        number = shot.frame.number
        rows = np.arange(*np.searchsorted(self.frames, [number, number + 1]))
        if not len(rows) and (number - self.first_frame) % self.stride:
            return []
        found = Boxes.of(self.boxes[rows] * self.scales, np.ones(len(rows)), np.arange(len(rows)))
        return [(shot, self.fusion.fuse(shot.mask, found) if self.fusion else found)]

    def finish(self) -> Answers:
        return []


def with_given_columns(found: Arrays, given: Table, footage: Footage, example: Table) -> Table:
    """The rows that were kept, with their own columns, and those that the foreground added.

    `given` holds the user's rows of these frames, and `example` enough of them to show the range of their scores.
    """
    rows = np.where(
        found["label"] == NO_CLASS, NO_CLASS, np.searchsorted(given["frame"], found["frame"]) + found["label"]
    )
    whole_numbers = dict.fromkeys(given.select_dtypes("integer"), "Int64")
    table = given.astype(whole_numbers).reset_index(drop=True).reindex(rows).reset_index(drop=True)
    made = make_table(found["frame"], footage.times[found["frame"]], boxes=found["boxes"])
    table[made.columns] = made
    if "score" in table:
        table.loc[rows == NO_CLASS, "score"] = np.quantile(scores_of(example), ADDED_QUANTILE)
    return table.assign(**{ADDED: rows == NO_CLASS})


def with_added_as_filled(tracks: Table) -> Table:
    """So that a row which is not `filled` is always one of the user's."""
    if ADDED not in tracks:
        return tracks
    return tracks.assign(filled=tracks["filled"] | tracks[ADDED].eq(True)).drop(columns=ADDED)
