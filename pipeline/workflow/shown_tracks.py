"""Selecting the tracks that a report holds: all of them, or those within sampled stretches of a long recording."""

from itertools import chain

import numpy as np
import pandas as pd

from ...stages.analytics.quality import is_at_break
from ...stages.core.table import Table
from ...stages.core.timeline import Interval
from .counting import Counting
from .dependencies import batch_rows

SHOWN_COLUMNS = [
    "frame",
    "time",
    "track_id",
    "given_id",
    "track_name",
    "class",
    "x",
    "y",
    "width",
    "height",
    "margin",
    "speed",
]


def shown_tracks(counting: Counting) -> tuple[Table, list[Interval]]:
    """Return the trajectories exactly as they were counted, and the time spans of the sample if one was taken.

    A track that the end of a stretch may have cut is left out, since its ends would make false events.
    """
    tracks, config = counting.tracks, counting.config
    stretches = tracks.rows.stretches(config.report.rows)
    edited = [tracks.edits.edited] if len(tracks.edits.edited) else []
    batches = (
        map(tracks.between, stretches) if len(stretches) > 1 else chain(tracks.untouched(batch_rows(config)), edited)
    )
    parts: list[Table] = []
    spans: list[Interval] = []
    objects = 0
    for number, batch in enumerate(batches):
        part = _shown(batch, counting)
        part["track_id"] += objects
        objects += part["track_id"].nunique()
        if len(stretches) > 1 and len(part):
            spans.append((part["time"].min(), part["time"].max()))
            cuts = np.array(spans[-1])[np.isfinite(stretches[number])]
            at_cut = is_at_break(part["time"].to_numpy(), cuts, counting.counter.measures.step)
            part = part[~part["track_id"].isin(part["track_id"][at_cut])]
        parts.append(part)
    return pd.concat(parts, ignore_index=True), spans


def tracks_during(counting: Counting, start: float, end: float) -> Table:
    """Return the trajectories between two times in seconds, for playback."""
    rows = counting.tracks.between(counting.tracks.rows.frames_during(start, end))
    return _shown(rows[rows["time"].between(start, end)], counting)


def _shown(tracks: Table, counting: Counting) -> Table:
    return counting.counter.trajectories(tracks).filter(SHOWN_COLUMNS).astype({"class": "str"})
