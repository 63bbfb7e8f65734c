"""What the followers share: which targets are live in each frame, and the table that results."""

import logging
from collections.abc import Iterator

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.boxes import centres, point_clearance
from ..core.footage import Footage, Frame, Size
from ..core.table import Table, boxes_of, by_frame, empty_table, ids_of, make_table

log = logging.getLogger(__name__)

MOST_NAMED_LOSSES = 10


def first_boxes(tracks: Table) -> Table:
    """Each track's first row, with the `last_frame` that it states, or else that of its last row if it has more."""
    ends = tracks.groupby("track_id")["frame"].transform(lambda frames: frames.max() if len(frames) > 1 else np.nan)
    last = tracks["last_frame"].fillna(ends) if "last_frame" in tracks else ends
    return by_frame(tracks.assign(last_frame=last)).drop_duplicates("track_id")


class Targets:
    """A target is lost once it has not been seen for `patience` seconds, or leaves the picture.

    Its rows are then marked `lost`. With a `last_frame` it is still followed, and may be found again; without, it ends.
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
        """Each frame from `lead` seconds before the first target, with the targets that go on in it and that start."""
        times = self.footage.times
        started = np.zeros(len(self), bool)
        if len(self):
            start = int(np.searchsorted(times, times[self.first.min()] - lead))
            for frame in self.footage.frames(range(start, min(self.last.max() + 1, len(times))), size):
                due = (self.first <= frame.number) & (frame.number <= self.last)
                yield frame, np.flatnonzero(due & started), np.flatnonzero(due & ~started)
                started |= due
                if frame.number >= self.last.max():
                    return

    def record(self, frame: Frame, which: Ints, boxes: Floats, scores: Floats, seen: Bools) -> None:
        self.seen_at[which[seen]] = frame.time
        gone = point_clearance(np.array([0, 0, *self.footage.size]), centres(boxes)) < 0
        lost = gone | (frame.time - self.seen_at[which] > self.patience)
        self.last[which[lost & self.open_ended[which]]] = frame.number
        self._rows.append((np.full(len(which), frame.number), which, boxes, scores, lost))

    def result(self) -> Table:
        if not self._rows:
            return empty_table()
        frames, which, boxes, scores, lost = map(np.concatenate, zip(*self._rows))
        ids = ids_of(self.table)[which]
        carried = {name: self.table[name].array[which] for name in ("class", "track_name") if name in self.table}
        table = make_table(
            frames, self.footage.times[frames], boxes=boxes, track_id=ids, score=scores, lost=lost, **carried
        )
        if len(losses := table[lost].drop_duplicates("track_id")):
            cases = ", ".join(f"{row.track_id} at frame {row.frame}" for row in losses[:MOST_NAMED_LOSSES].itertuples())
            log.warning("Lost %d of %d targets (see the `lost` column): %s.", len(losses), len(self), cases)
        return by_frame(table)
