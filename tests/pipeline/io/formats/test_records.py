import json

import pytest
from hypothesis import given
from three_boxes import ROWS, any_rows, holds, read

from scenemotion import pipeline as api


def sink(rows, **more):
    return [
        {"x_min": x, "y_min": y, "x_max": x + w, "y_max": y + h, "tracker_id": i, "frame_index": frame, **more}
        for frame, i, x, y, w, h in rows
    ]


def lines(objects):
    return "".join(json.dumps(each) + "\n" for each in objects)


@given(any_rows)
def test_any_boxes_are_read_back_from_supervisions_sink(tmp_path, rows):
    assert holds(read(tmp_path / "t.json", json.dumps(sink(rows), indent=4)), rows)


@pytest.mark.parametrize("name", ["t.jsonl", "t.ndjson", "t.json"])
@given(rows=any_rows)
def test_any_boxes_are_read_back_from_json_lines(tmp_path, name, rows):
    assert holds(read(tmp_path / name, lines(sink(rows))), rows)


def test_an_empty_text_is_a_missing_value(tmp_path):
    table = read(tmp_path / "t.json", json.dumps(sink(ROWS, tracker_id="", confidence="", class_id="")))
    assert table["track_id"].isna().all() and not {"score", "class"} & set(table)


def test_a_frame_hands_its_number_down_to_its_detections(tmp_path):
    frames = [{"frame": 1, "detections": []}] + [
        {"frame": frame, "width": 640, "detections": [{"id": i, "box": {"x1": x, "y1": y, "x2": x + w, "y2": y + h}}]}
        for frame, i, x, y, w, h in ROWS
    ]
    assert holds(read(tmp_path / "t.jsonl", lines(frames)), ROWS)


def test_a_box_as_a_bare_list_names_the_setting_that_settles_it(tmp_path):
    with pytest.raises(api.SceneMotionError, match=r"input\.columns"):
        read(tmp_path / "t.jsonl", lines({"frame": frame, "id": i, "bbox": box} for frame, i, *box in ROWS))
    columns = {"left": "bbox_0", "top": "bbox_1", "width": "bbox_2", "height": "bbox_3"}
    assert holds(read(tmp_path / "t.jsonl", columns=columns), ROWS)


def test_a_broken_line_is_named(tmp_path):
    with pytest.raises(api.SceneMotionError, match="line 3 is not valid JSON"):
        read(tmp_path / "t.jsonl", lines(sink(ROWS))[:-9])
