"""From a tracker's tracks to road users: one track and one class for each, and none for insects."""

from ..core.table import BY_MOTION, Table, has_boxes
from .classes import SEEN_AS, VOTE, with_decided_classes
from .fleeting import fleeting_ids
from .merging import with_one_row_per_frame, with_parts_joined
from .postprocess import SOURCE_ROW, renumbered
from .riders import with_machines_as_views

WORKING_COLUMNS = [SOURCE_ROW, SEEN_AS, VOTE, BY_MOTION]
"""The tracks come with those of these that apply, and leave without them."""


def road_users(tracks: Table, detections: Table) -> Table:
    """Both tables are in frame order. Boxes with neither classes nor pictures behind them give nothing to go by."""
    has_classes = SEEN_AS in tracks
    has_blobs = BY_MOTION in tracks and has_boxes(tracks)
    if not len(tracks) or not (has_classes or has_blobs):
        return tracks.drop(columns=WORKING_COLUMNS, errors="ignore")
    if has_blobs:
        tracks = tracks[~tracks["track_id"].isin(fleeting_ids(tracks, detections))]
    if has_boxes(tracks):
        tracks = with_parts_joined(tracks)
    if has_classes:
        tracks = with_decided_classes(with_machines_as_views(tracks, detections) if has_boxes(tracks) else tracks)
    return renumbered(with_one_row_per_frame(tracks).drop(columns=WORKING_COLUMNS, errors="ignore"))
