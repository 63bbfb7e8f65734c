"""The `particle` and `template` trackers share this record of their targets: when each is active, and its boxes."""

import logging
from collections.abc import Iterator

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.boxes import centres, point_clearance
from ..core.footage import Footage, Frame, Size
from ..core.table import Table, boxes_of, by_frame, empty_table, ids_of, make_table

log = logging.getLogger(__name__)

MAX_NAMED_LOSSES = 10
"""The warning about lost targets names at most this many."""


def first_boxes(tracks: Table) -> Table:
    """Return each track's first row, with a `last_frame` column.

    A stated `last_frame` is kept. Otherwise it is the frame of the track's last row, or missing if there is only one
    row.
    """
    ends = tracks.groupby("track_id")["frame"].transform(lambda frames: frames.max() if len(frames) > 1 else np.nan)
    last = tracks["last_frame"].fillna(ends) if "last_frame" in tracks else ends
    return by_frame(tracks.assign(last_frame=last)).drop_duplicates("track_id")


class Targets:
    """The targets to follow, and the boxes found for them so far.

    A target is lost once it has not been seen for `patience` seconds, or leaves the picture. Its rows are then marked
    `lost`. A lost target that has a `last_frame` is still followed, and may be found again; any other ends.
    """

    def __init__(self, table: Table, footage: Footage, patience: float) -> None:
        self.table = table
        self.footage = footage
        self.patience = patience
        self.boxes = boxes_of(table)
        self.first = table["frame"].to_numpy()
        self.open_ended = table["last_frame"].isna().to_numpy()
        self.last = table["last_frame"].fillna(len(footage.times) - 1).to_numpy(np.int64, copy=True)
        self.seen_at = footage.times[self.first]
        self._rows: list[tuple[Ints, Ints, Floats, Floats, Bools]] = []

    def __len__(self) -> int:
        return len(self.first)

    def frames(self, size: Size, lead: float = 0.0) -> Iterator[tuple[Frame, Ints, Ints]]:
        """Yield each frame at `size`, with the rows of the targets that continue in it and of those that start in it.

        The frames begin `lead` seconds before the first target starts.
        """
        times = self.footage.times
        started = np.zeros(len(self), bool)
        if len(self):
            start = int(np.searchsorted(times, times[self.first.min()] - lead))
            for frame in self.footage.frames(range(start, min(self.last.max() + 1, len(times))), size):
                active = (self.first <= frame.number) & (frame.number <= self.last)
                yield frame, np.flatnonzero(active & started), np.flatnonzero(active & ~started)
                started |= active
                if frame.number >= self.last.max():
                    return

    def record(self, frame: Frame, target_rows: Ints, boxes: Floats, scores: Floats, seen: Bools) -> None:
        """Store the selected targets' boxes and scores in `frame`, and end the lost ones that have no `last_frame`."""
        self.seen_at[target_rows[seen]] = frame.time
        outside = point_clearance(np.array([0, 0, *self.footage.size]), centres(boxes)) < 0
        lost = outside | (frame.time - self.seen_at[target_rows] > self.patience)
        self.last[target_rows[lost & self.open_ended[target_rows]]] = frame.number
        self._rows.append((np.full(len(target_rows), frame.number), target_rows, boxes, scores, lost))

    def result(self) -> Table:
        """Return the recorded boxes as a table of tracks, and warn of any lost targets."""
        if not self._rows:
            return empty_table()
        frames, target_rows, boxes, scores, lost = map(np.concatenate, zip(*self._rows))
        ids = ids_of(self.table)[target_rows]
        carried = {name: self.table[name].array[target_rows] for name in ("class", "track_name") if name in self.table}
        table = make_table(
            frames, self.footage.times[frames], boxes=boxes, track_id=ids, score=scores, lost=lost, **carried
        )
        if len(losses := table[lost].drop_duplicates("track_id")):
            cases = ", ".join(f"{row.track_id} at frame {row.frame}" for row in losses[:MAX_NAMED_LOSSES].itertuples())
            log.warning("Lost %d of %d targets (see the `lost` column): %s.", len(losses), len(self), cases)
        return by_frame(table)
