import numpy as np
import pandas as pd
import pytest

from scenemotion.stages.core.table import make_table
from scenemotion.stages.track.emergence import with_ends_in_groups

FRAMES = np.arange(40)


def blobs(frames, boxes, **columns):
    return make_table(frames, frames / 10, boxes=np.array(boxes, float), by_motion=True, **columns)


@pytest.mark.parametrize(("group", "first"), [((80, 0, 60, 110), 14), ((200, 0, 60, 110), 20), ((100, 70, 20, 20), 20)])
def test_a_track_reaches_back_only_into_a_larger_blob_that_it_came_out_of(group, first):
    """It moves 4.9 pixels a frame, so one and a half sizes take six frames."""
    own = blobs(FRAMES[20:], [(100, 4.9 * frame, 20, 20) for frame in FRAMES[20:]], track_id=1)
    detections = pd.concat([own, blobs(FRAMES, [group] * len(FRAMES))]).sort_values("frame", kind="stable")
    tracks = with_ends_in_groups(own, detections).sort_values("frame")
    assert tracks["frame"].tolist() == list(range(first, 40))
    assert tracks["top"].to_numpy() == pytest.approx(4.9 * tracks["frame"])
    assert tracks["filled"].tolist() == (tracks["frame"] < 20).tolist()
