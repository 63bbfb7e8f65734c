"""The detections that the tracker left out, for the review to look through."""

from collections.abc import Iterator

from ...stages.core.table import Table
from ...stages.track.untracked import untracked_chains
from ..storage.rows import Rows
from .counting import measures_of


def untracked_parts(detections: Rows, tracks: Rows, size: int) -> Iterator[Table]:
    """Their chains, a window of about `size` rows at a time, with ids that rise throughout."""
    if not tracks.count:
        return
    measures = measures_of(tracks)
    last_id = 0
    for window in detections.windows(size):
        chains = untracked_chains(detections.between(window.own), tracks.between(window.own), measures)
        if len(chains):
            yield chains.assign(track_id=chains["track_id"] + last_id)
            last_id += int(chains["track_id"].max())
