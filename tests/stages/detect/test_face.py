import cv2
import numpy as np
import pytest
from matplotlib.cbook import get_sample_data
from recorders import encode

from scenemotion import pipeline as api
from scenemotion.stages.core.boxes import centres
from scenemotion.stages.core.table import boxes_of


def test_a_face_is_found_where_it_is_in_each_frame(tmp_path):
    portrait = cv2.resize(cv2.imread(get_sample_data("grace_hopper.jpg", asfileobj=False)), (256, 300))

    def paint(number):
        return np.pad(portrait, ((50, 50), (200 * number, 544 - 200 * number), (0, 0)), constant_values=128)

    found = api.extract("detections", encode(tmp_path / "face.mp4", 3, paint=paint), detector="face")
    nose = np.array([[132 + 200 * number, 160] for number in range(3)])
    assert centres(boxes_of(found)) == pytest.approx(nose, abs=15)
