import numpy as np
import pandas as pd
import pytest
from made import bootstrap_tracks, config, detected, straight

from scenemotion.stages.core.table import by_frame, make_table
from scenemotion.stages.track.inputs import TrackerInput


def tracked(detections):
    return bootstrap_tracks(TrackerInput(by_frame(detections), size=(320, 240)), config().linker, 60_000)


def test_one_who_leaves_the_picture_is_not_the_next_to_come_in_there():
    tracks = tracked(detected(straight((0, 70, (100, 150), (30, 0)), (100, 70, (307, 150), (-30, 0)))))
    assert tracks["track_id"].nunique() == 2 and not tracks["filled"].any()


def test_exact_boxes_that_grow_from_the_edge_and_then_mostly_stand_are_followed_closely():
    frames = np.arange(300)
    parts = []
    for place in range(3):
        right = np.minimum(12 * (frames - 10 * place), 200 - 44 * place) + 12 * np.maximum(frames - 250 - 5 * place, 0)
        left, right = np.clip([right - 36, right], 0, 320)
        boxes = np.column_stack([left, np.full(300, 100), right - left, np.full(300, 22)]).astype(float)
        parts.append(make_table(frames, frames / 5, boxes=boxes)[right > left])
    tracks = tracked(pd.concat(parts))
    assert tracks["track_id"].nunique() == 3
    assert tracks.query("track_id == 1")["x"].to_numpy() == pytest.approx(parts[0]["x"].to_numpy(), abs=8)
