"""Turning a tracker's tracks into road users: one track and one class for each, and no track for an insect."""

from ..core.table import BY_MOTION, Table, has_boxes
from .classes import SEEN_AS, VOTE, with_decided_classes
from .insects import insect_ids
from .merging import with_one_row_per_frame, with_parts_joined
from .postprocess import SOURCE_ROW, renumbered
from .riders import with_two_wheeler_votes

WORKING_COLUMNS = [SOURCE_ROW, SEEN_AS, VOTE, BY_MOTION]
"""The tracks may arrive with any of these columns, which are dropped from the result."""


def road_users(tracks: Table, detections: Table) -> Table:
    """Drop insects, merge the tracks of each road user, and decide the classes. Both tables are in frame order.

    Tracks with neither classes nor blobs give these rules nothing to go by, and only lose their working columns.
    """
    has_classes = SEEN_AS in tracks
    has_blobs = BY_MOTION in tracks and has_boxes(tracks)
    if not len(tracks) or not (has_classes or has_blobs):
        return tracks.drop(columns=WORKING_COLUMNS, errors="ignore")
    if has_blobs:
        tracks = tracks[~tracks["track_id"].isin(insect_ids(tracks, detections))]
    if has_boxes(tracks):
        tracks = with_parts_joined(tracks)
    if has_classes:
        tracks = with_decided_classes(with_two_wheeler_votes(tracks, detections) if has_boxes(tracks) else tracks)
    return renumbered(with_one_row_per_frame(tracks).drop(columns=WORKING_COLUMNS, errors="ignore"))
