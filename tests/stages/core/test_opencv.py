import cv2
import pytest
from recorders import encode

from scenemotion import pipeline as api
from scenemotion.stages.detect import face


@pytest.mark.parametrize(
    ("detector", "missing"), [("hog", "HOGDescriptor"), ("face", "CascadeClassifier"), ("face", "data")]
)
def test_a_replaced_opencv_is_named_with_the_way_out(tmp_path, monkeypatch, detector, missing):
    monkeypatch.delattr(cv2, missing)
    face._cascade.cache_clear()
    with pytest.raises(api.SceneMotionError, match=r"pip install .* opencv-contrib-python-headless"):
        api.extract("detections", encode(tmp_path / "a.mp4", 5), detector=detector)
