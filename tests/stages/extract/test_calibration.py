import cv2
import numpy as np
from made import Painted
from recorders import numbered

from scenemotion.stages.extract.background import BackgroundSettings
from scenemotion.stages.extract.calibration import Calibration


def test_a_moving_camera_is_warned_of(caplog):
    world = cv2.GaussianBlur(np.random.default_rng(0).integers(0, 255, (120, 400, 3), np.uint8), (0, 0), 2)
    Calibration.measure(Painted(lambda n: world[:, 2 * n : 2 * n + 200].copy(), 30), range(30), BackgroundSettings())
    assert "camera moves" in caplog.text


def test_a_burnt_in_counter_on_a_plain_view_is_no_camera_motion(caplog):
    def paint(number):
        return np.vstack([numbered(7 * number)[:8], np.full((56, 96, 3), 90, np.uint8)])

    Calibration.measure(Painted(paint, 60), range(60), BackgroundSettings())
    assert not caplog.text
