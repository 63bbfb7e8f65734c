"""The user's own detections, with their footage: described, and fused with the foreground."""

from dataclasses import dataclass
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
    """Its labels are row numbers."""

    frames: Ints
    boxes: Floats
    stride: int
    """The detector looked at one frame in so many."""
    fusion: Fusion | None
    traits: Traits

    @classmethod
    def of(cls, table: Table, context: DetectorContext, settings: DetectorSettings) -> Self:
        boxes = boxes_of(table) * np.tile(np.divide(context.calibration.size, context.picture), 2)
        frames = table["frame"].to_numpy()
        fusion = None
        if settings.fuses:
            tightening = tightening_for(frames[:JITTER_ROWS], boxes[:JITTER_ROWS])
            wandering = None if settings.keep_static else STATIC_TRAVEL_SIZES
            fusion = Fusion(motion_detector(context, settings), 1.0, 0.0, tightening, wandering)
        traits = Traits(skips_still_frames=False, confirm=fusion.confirm if fusion else None)
        return cls(frames, boxes, max(round(usual_step(table, "frame")), 1), fusion, traits)

    def start(self) -> Self:
        return self

    def feed(self, shot: Shot) -> Answers:
        number = shot.frame.number
        rows = np.arange(*np.searchsorted(self.frames, [number, number + 1]))
        if not len(rows) and (number - self.frames[0]) % self.stride:
            return []
        found = Boxes.of(self.boxes[rows], np.ones(len(rows)), rows)
        return [(shot, self.fusion.fuse(shot.mask, found) if self.fusion else found)]

    def finish(self) -> Answers:
        return []


def with_given_columns(found: Arrays, given: Table, footage: Footage) -> Table:
    """The rows that were kept, with their own columns, and those that the foreground added."""
    rows = found["label"]
    whole_numbers = dict.fromkeys(given.select_dtypes("integer"), "Int64")
    table = given.astype(whole_numbers).reset_index(drop=True).reindex(rows).reset_index(drop=True)
    made = make_table(found["frame"], footage.times[found["frame"]], boxes=found["boxes"])
    table[made.columns] = made
    if "score" in table:
        table.loc[rows == NO_CLASS, "score"] = np.quantile(scores_of(given), ADDED_QUANTILE)
    return table.assign(**{ADDED: rows == NO_CLASS})


def with_added_as_filled(tracks: Table) -> Table:
    """So that a row which is not `filled` is always one of the user's."""
    if ADDED not in tracks:
        return tracks
    return tracks.assign(filled=tracks["filled"] | tracks[ADDED].eq(True)).drop(columns=ADDED)
