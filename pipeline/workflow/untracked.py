"""Collecting the detections that the tracker left out, for the review to search."""

from collections.abc import Iterator

from ...stages.core.table import Table
from ...stages.track.untracked import untracked_tracklets
from ..storage.rows import Rows
from .counting import measures_of


def untracked_parts(detections: Rows, tracks: Rows, size: int) -> Iterator[Table]:
    """Yield tracklets of the untracked detections, in windows of about `size` rows. Ids rise across the windows."""
    if not tracks.count:
        return
    measures = measures_of(tracks)
    last_id = 0
    for window in detections.windows(size):
        tracklets = untracked_tracklets(detections.between(window.own), tracks.between(window.own), measures)
        if len(tracklets):
            yield tracklets.assign(track_id=tracklets["track_id"] + last_id)
            last_id += int(tracklets["track_id"].max())
