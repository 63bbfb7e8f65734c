import numpy as np
import pytest
from made import extracted, sliding, straight

from scenemotion.stages.core.perspective import Perspective
from scenemotion.stages.extract.tracklets import TrackletExtractor, TrackletSettings, crosses_itself, cut_tracklets

VIEW, SETTINGS = Perspective.flat(20, 0.4), TrackletSettings()


def test_tracklets_start_in_every_frame_and_follow_a_texture():
    footage = sliding(lambda n: (1.5 * n, -0.5 * n), 30)
    found = extracted(
        footage, TrackletExtractor(footage.size, footage.size, 0.1, VIEW, SETTINGS), range(12), range(12, 30)
    )
    assert set(found["frame"]) == set(range(20))
    assert np.median(found["points"][:, -1] - found["points"][:, 0], 0) == pytest.approx([15, -5], abs=0.2)


def test_what_sways_in_place_gives_no_tracklet():
    footage = sliding(lambda n: (1.5 * np.sin(n * 1.3), 0), 25)
    assert not len(
        extracted(footage, TrackletExtractor(footage.size, footage.size, 0.1, VIEW, SETTINGS), range(25))["frame"]
    )


def test_a_loop_crosses_itself_and_a_bend_does_not():
    paths = np.array([[[0, 0], [4, 0], [2, 2], [2, -2]], [[0, 0], [4, 0], [4, 2], [0, 2]]], float)
    assert crosses_itself(paths).tolist() == [True, False]


def test_tracklets_cut_from_tracks_lie_on_the_body_and_span_no_gap():
    track = straight((0, 40, (0, 100), (30, 0)))
    found = cut_tracklets(track[~track["frame"].between(15, 24)], VIEW, SETTINGS, 100)
    assert found["frame"].tolist() == [0, 1, 2, 3, 4, 25, 26, 27, 28, 29]
    assert found["points"][0] == pytest.approx(np.column_stack([np.linspace(0, 30, 9), np.full(9, 75)]), abs=1e-3)


def test_repeated_frames_do_not_make_a_steady_motion_jerky():
    footage = sliding(lambda number: (3.0 * (number // 3), 0), 40)
    extractor = TrackletExtractor(footage.size, footage.size, 0.1, Perspective.flat(20), TrackletSettings())
    paths = extracted(footage, extractor, range(40))["points"]
    assert np.median(np.abs(np.diff(paths[..., 0], 2))) < 0.02
