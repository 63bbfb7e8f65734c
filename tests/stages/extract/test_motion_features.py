import cv2
import numpy as np
import pytest
from made import Painted, sliding, straight

from scenemotion.stages.core.arrays import concatenate
from scenemotion.stages.core.perspective import Perspective
from scenemotion.stages.extract.cuboids import Cuboids
from scenemotion.stages.extract.scan import scan_chunk
from scenemotion.stages.extract.tracklets import Tracklets, TrackletSettings, crosses_itself, cut_tracklets
from scenemotion.stages.learn.priors.hmm.patterns import optical_flow

VIEW, SETTINGS = Perspective.flat(20, 0.4), TrackletSettings()


def extract(footage, extractor, *chunks):
    found = concatenate(
        [scan_chunk(footage, chunk, range(len(footage.times)), {"": extractor}, footage.size) for chunk in chunks]
    )
    return {name[1:]: array for name, array in found.items()}


def test_tracklets_start_in_every_frame_and_follow_a_texture():
    footage = sliding(lambda n: (1.5 * n, -0.5 * n), 30)
    found = extract(footage, Tracklets(footage.size, footage.size, 0.1, VIEW, SETTINGS), range(12), range(12, 30))
    assert set(found["frame"]) == set(range(20))
    assert np.median(found["points"][:, -1] - found["points"][:, 0], 0) == pytest.approx([15, -5], abs=0.2)


def test_what_sways_in_place_gives_no_tracklet():
    footage = sliding(lambda n: (1.5 * np.sin(n * 1.3), 0), 25)
    assert not len(extract(footage, Tracklets(footage.size, footage.size, 0.1, VIEW, SETTINGS), range(25))["frame"])


def test_a_loop_crosses_itself_and_a_bend_does_not():
    paths = np.array([[[0, 0], [4, 0], [2, 2], [2, -2]], [[0, 0], [4, 0], [4, 2], [0, 2]]], float)
    assert crosses_itself(paths).tolist() == [True, False]


def test_tracklets_cut_from_tracks_lie_on_the_body_and_span_no_gap():
    track = straight((0, 40, (0, 100), (30, 0)))
    found = cut_tracklets(track[~track["frame"].between(15, 24)], VIEW, SETTINGS, 100)
    assert found["frame"].tolist() == [0, 1, 2, 3, 4, 25, 26, 27, 28, 29]
    assert found["points"][0] == pytest.approx(np.column_stack([np.linspace(0, 30, 9), np.full(9, 75)]), abs=1e-3)


def test_cuboids_recover_a_known_flow_however_the_frames_are_chunked():
    footage, cuboids = sliding(lambda n: (0.8 * n, -0.4 * n), 21), Cuboids(128, 96, 16, 4, 0.1, 1.0)
    whole, parts = extract(footage, cuboids, range(21)), extract(footage, cuboids, range(7), range(7, 21))
    assert whole["frame"].tolist() == [0, 4, 8, 12, 16]
    assert np.array_equal(whole["covariances"], parts["covariances"])
    assert np.median(optical_flow(whole["means"], whole["covariances"])[0], (0, 1)) == pytest.approx(
        [0.8, -0.4], rel=0.1
    )


def test_a_plain_edge_gives_the_normal_flow():
    footage = Painted(lambda n: cv2.rectangle(np.zeros((16, 32, 3), np.uint8), (0, 0), (12 + n, 16), (200,) * 3, -1), 5)
    found = extract(footage, Cuboids(32, 16, 32, 4, 0.1, 1.0), range(5))
    assert optical_flow(found["means"], found["covariances"])[0][0, 0] == pytest.approx([1, 0], abs=0.2)
