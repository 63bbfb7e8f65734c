"""The tracks that a report holds: all of them, or those within some stretches of a long recording."""

import numpy as np
import pandas as pd

from ...stages.analytics.quality import is_at_break
from ...stages.analytics.trajectories import trajectories
from ...stages.core.table import Table
from ...stages.core.timeline import Interval
from ..io.recording import Recording
from ..settings.config import Config
from .counting import measures_of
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


def shown_tracks(recording: Recording, config: Config) -> tuple[Table, list[Interval]]:
    """The trajectories, with the very numbers that were counted; and the stretches' times, if they are a sample.

    A track that the end of a stretch may have cut is left out, since its ends would make false events.
    """
    tracks = recording.need_track_rows()
    measures = measures_of(tracks)
    homography = config.ground.homography
    stretches = tracks.stretches(config.report.rows)
    batches = map(tracks.between, stretches) if len(stretches) > 1 else tracks.whole_tracks(batch_rows(config))
    parts: list[Table] = []
    spans: list[Interval] = []
    objects = 0
    for number, batch in enumerate(batches):
        batch = homography.measured(batch) if homography else batch
        part = trajectories(batch, measures, recording.timeline, config.count, recording.units == "m")
        part = part.filter(SHOWN_COLUMNS).assign(track_id=part["track_id"] + objects)
        objects += part["track_id"].nunique()
        if len(stretches) > 1 and len(part):
            spans.append((part["time"].min(), part["time"].max()))
            cuts = np.array(spans[-1])[np.isfinite(stretches[number])]
            at_cut = is_at_break(part["time"].to_numpy(), cuts, measures.step)
            part = part[~part["track_id"].isin(part["track_id"][at_cut])]
        parts.append(part.astype({"class": "str"}))
    return pd.concat(parts, ignore_index=True), spans
