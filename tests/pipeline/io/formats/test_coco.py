import json

import pytest
from three_boxes import EXPECTED, read, same_boxes

from scenemotion import pipeline as api


def test_coco_frames_come_from_the_image_list_or_a_stated_rule(tmp_path):
    entries = [{"image_id": 50 + frame, "category_id": 3, "bbox": box, "score": 0.5} for frame, *box in EXPECTED]
    with pytest.raises(api.SceneMotionError, match=r"input\.first_image"):
        read(tmp_path / "results.json", json.dumps(entries))
    assert same_boxes(read(tmp_path / "results.json", first_image=50))
    images = [{"id": 52, "file_name": "10.jpg"}, {"id": 50, "file_name": "8.jpg"}, {"id": 9, "file_name": "9.jpg"}]
    (tmp_path / "val.json").write_text(json.dumps({"images": images, "categories": [{"id": 3, "name": "car"}]}))
    assert same_boxes(table := read(tmp_path / "results.json")) and table["class"][0] == "car"
