import cv2
import numpy as np
import pytest
from made import Painted, extracted, sliding

from scenemotion.stages.extract.cuboids import CuboidGeometry
from scenemotion.stages.learn.priors.hmm.patterns import optical_flow


def test_cuboids_recover_a_known_flow_however_the_frames_are_chunked():
    footage, cuboids = sliding(lambda n: (0.8 * n, -0.4 * n), 21), CuboidGeometry(128, 96, 16, 4, 0.1, 1.0)
    whole, parts = extracted(footage, cuboids, range(21)), extracted(footage, cuboids, range(7), range(7, 21))
    assert whole["frame"].tolist() == [0, 4, 8, 12, 16]
    assert np.array_equal(whole["covariances"], parts["covariances"])
    assert np.median(optical_flow(whole["means"], whole["covariances"])[0], (0, 1)) == pytest.approx(
        [0.8, -0.4], rel=0.1
    )


def test_a_plain_edge_gives_the_normal_flow():
    footage = Painted(lambda n: cv2.rectangle(np.zeros((16, 32, 3), np.uint8), (0, 0), (12 + n, 16), (200,) * 3, -1), 5)
    found = extracted(footage, CuboidGeometry(32, 16, 32, 4, 0.1, 1.0), range(5))
    assert optical_flow(found["means"], found["covariances"])[0][0, 0] == pytest.approx([1, 0], abs=0.2)
