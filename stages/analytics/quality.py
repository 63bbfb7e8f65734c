"""Measures of how far a recording's counts can be trusted."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints, length
from ..core.boxes import clearance
from ..core.table import Table, boxes_of, first_and_last, ids_of, points_of
from ..core.timeline import Interval, Timeline, elapsed
from .breaks import Breaks
from .gates import Gates

EDGE_SHARE = 0.05
"""A track's end is at the picture's edge if it is within this share of the picture's longer side, plus one step."""
CUT_SECONDS = 1.0
"""A track's end is at a break in the footage if it is within this time of the break."""


@dataclass(frozen=True)
class Quality:
    """The coverage of a recording, and how complete its tracks are."""

    period: Interval | None
    filmed: float
    """The seconds of the period that were filmed."""
    is_stated: bool
    """Whether the input says what was filmed."""
    tracks: int
    """The number of distinct ids among the counted tracks."""
    split: int
    """How many times an id was taken to have passed to another object."""
    mid_view: float
    """The share of the tracks that begin or end with no edge, gate or break in the footage to explain it."""
    inferred: float
    """The share of the positions that were filled in rather than detected."""

    @classmethod
    def of(cls, objects: Table, period: Interval | None, timeline: Timeline, step: float) -> Self:
        """Measure the quality from the table of `objects_of`, whose tracks usually have a row every `step` seconds."""
        given = objects["given_id"].nunique()
        breaks = np.r_[period or (), np.ravel(timeline.gaps)]
        unexplained = [
            objects[f"mid_view_{end}"] & ~is_at_break(objects[end].to_numpy(), breaks, step) for end in ("start", "end")
        ]
        filmed = period[1] - period[0] - timeline.unfilmed(np.array(period)).sum() if period else 0
        return cls(
            period,
            float(filmed),
            timeline.span is not None,
            given,
            len(objects) - given,
            float((unexplained[0] | unexplained[1]).sum() / max(len(objects), 1)),
            float(objects["filled"].sum() / max(objects["rows"].sum(), 1)),
        )

    @property
    def coverage(self) -> float:
        return self.filmed / (self.period[1] - self.period[0]) if self.period else 0.0

    def statements(self) -> list[str]:
        if not self.period:
            return ["There is nothing to count."]
        whole = elapsed(self.period[1] - self.period[0])
        found = [
            f"Coverage: {self.coverage:.0%} of the period was filmed, {elapsed(self.filmed)} of {whole}."
            if self.is_stated
            else f"Coverage: the input does not say what was filmed, so the {whole} from its first row to its last are "
            "taken as filmed.",
            f"{self.mid_view:.0%} of the {self.tracks + self.split:,} tracks begin or end in mid-view, away from the "
            "picture's edge and from any gate. Such tracks are often broken, and their movements missed.",
            f"{self.inferred:.0%} of the positions were inferred across gaps rather than seen.",
        ]
        if self.split:
            found.append(f"{self.split:,} times an id returned after a gap or a jump, and was counted as a new track.")
        return found


def objects_of(trajectories: Table, counted: Table, extent: Floats, gates: Gates) -> Table:
    """Summarise each counted trajectory: its start and end, whether they are in mid-view, and its filled rows.

    `counted` is `trajectories` without the rows in ignored regions. A track that goes on into such a region does not
    end in mid-view.
    """
    first, last = first_and_last(counted)
    times, frames = counted["time"].to_numpy(), counted["frame"].to_numpy()
    filled = np.r_[0, np.cumsum(counted["filled"])]
    own = np.isin(ids_of(trajectories)[first_and_last(trajectories)[0]], ids_of(counted)[first])
    begins, ends = (rows[own] for rows in first_and_last(trajectories))
    is_kept = [
        trajectories["frame"].to_numpy()[whole] == frames[part] for whole, part in ((begins, first), (ends, last))
    ]
    at_no_gate = gates.used_by(trajectories)[:, own] == len(gates.names)
    columns = {
        "track_id": ids_of(counted)[first],
        "given_id": counted["given_id"].to_numpy()[first],
        "start": times[first],
        "end": times[last],
        "first_frame": frames[first],
        "last_frame": frames[last],
        "mid_view_start": is_kept[0] & at_no_gate[0] & ~_is_at_edge(trajectories, begins, ends, extent),
        "mid_view_end": is_kept[1] & at_no_gate[1] & ~_is_at_edge(trajectories, ends, begins, extent),
        "rows": last - first + 1,
        "filled": filled[last + 1] - filled[first],
    }
    return pd.DataFrame(columns)


def is_at_break(times: Floats, breaks: Floats, step: float) -> Bools:
    """Return whether each of the `times`, at which tracks begin or end, may be explained by one of the `breaks`.

    The reach is wider than counting's `break_reach`, since an end that is wrongly put down to a break loses no count.
    """
    return Breaks(np.sort(breaks), max(CUT_SECONDS, 2 * step)).explain(times)


def _is_at_edge(trajectories: Table, rows: Ints, others: Ints, extent: Floats) -> Bools:
    """Return whether the track ends at `rows` lie at the picture's edge.

    `others` are the same tracks' opposite ends.
    """
    if not len(rows):
        return np.zeros(0, bool)
    points, inner = points_of(trajectories), rows + np.sign(others - rows)
    boxes = boxes_of(trajectories.iloc[rows])
    boxes = np.where(np.isnan(boxes), np.hstack([points[rows], 0 * points[rows]]), boxes)
    return clearance(boxes, extent) < EDGE_SHARE * extent[2:].max() + length(points[rows] - points[inner])
