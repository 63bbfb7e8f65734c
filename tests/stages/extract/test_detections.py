import cv2
import numpy as np
import pytest
from made import Painted
from recorders import encode, numbered

from scenemotion import pipeline as api
from scenemotion.stages.core.boxes import iou
from scenemotion.stages.core.perspective import Perspective
from scenemotion.stages.detect import face
from scenemotion.stages.detect.silhouettes import explain
from scenemotion.stages.extract.background import Background, BackgroundSettings
from scenemotion.stages.extract.calibration import Calibration
from scenemotion.stages.extract.foreground import to_mask

GROUND = np.clip(np.random.default_rng(0).normal((120, 150, 140), 2, (120, 200, 3)), 0, 255).astype(np.uint8)


def with_block(x):
    return cv2.rectangle(GROUND.copy(), (x, 40), (x + 19, 89), (30, 30, 200), -1)


@pytest.mark.parametrize("waits", [15, 36], ids=["a third of the time", "most of the time"])
def test_an_object_that_waits_from_the_first_frame_is_found_and_leaves_no_ghost(waits):
    images = [with_block(20 if n < waits else 60 + 11 * (n - waits) % 110) for n in range(48)]
    background = Background.fit(images, BackgroundSettings())
    assert to_mask(background.log_odds(images[0]), 50)[42:88, 22:38].all()
    assert not to_mask(background.log_odds(GROUND), 50).any()


def test_a_shadow_and_a_change_of_exposure_are_background():
    background = Background.fit([GROUND] * 10, BackgroundSettings())
    image = with_block(20) * 0.85
    image[90:110, 30:120] *= 0.7
    mask = to_mask(background.log_odds(image.astype(np.uint8)), 50)
    assert mask[42:88, 22:38].all() and mask[:, 50:].mean() < 0.005


def test_expected_size_rejects_specks_joins_pieces_and_splits_pairs():
    mask = np.zeros((120, 240), np.uint8)
    mask[10:13, 10:13] = mask[40:60, 40:60] = mask[65:90, 40:60] = mask[40:90, 120:160] = 1
    boxes, _ = explain(mask, Perspective.flat(50, 0.4), np.ones((16, 8)), 0.25)
    expected = np.array([[40, 40, 20, 50], [120, 40, 20, 50], [140, 40, 20, 50]], float)
    assert len(boxes) == 3 and (iou(expected[:, None], boxes).max(1) > 0.75).all()


def test_a_moving_camera_is_warned_of(caplog):
    world = cv2.GaussianBlur(np.random.default_rng(0).integers(0, 255, (120, 400, 3), np.uint8), (0, 0), 2)
    Calibration.measure(Painted(lambda n: world[:, 2 * n : 2 * n + 200].copy(), 30), range(30), BackgroundSettings())
    assert "camera moves" in caplog.text


@pytest.mark.parametrize(
    ("detector", "missing"), [("hog", "HOGDescriptor"), ("face", "CascadeClassifier"), ("face", "data")]
)
def test_a_replaced_opencv_is_named_with_the_way_out(tmp_path, monkeypatch, detector, missing):
    monkeypatch.delattr(cv2, missing)
    face._cascade.cache_clear()
    with pytest.raises(api.SceneMotionError, match=r"pip install .* opencv-contrib-python-headless"):
        api.extract("detections", encode(tmp_path / "a.mp4", 5), detector=detector)


def test_a_burnt_in_counter_on_a_plain_view_is_no_camera_motion(caplog):
    def paint(number):
        return np.vstack([numbered(7 * number)[:8], np.full((56, 96, 3), 90, np.uint8)])

    Calibration.measure(Painted(paint, 60), range(60), BackgroundSettings())
    assert not caplog.text
