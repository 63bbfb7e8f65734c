import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from recorders import encode
from three_boxes import holds, read

from scenemotion import pipeline as api
from scenemotion.pipeline.io.inputs import open_input
from scenemotion.pipeline.io.settings import InputSettings


def region(*keyframes, **more):
    """Keyframes of frame, x and enabled, in a video of 10 frames at 5 a second."""
    sequence = [
        {"frame": frame, "time": frame / 5, "enabled": enabled, "x": x, "y": 10, "width": 5, "height": 20, **more}
        for frame, x, enabled in keyframes
    ]
    return {"framesCount": 10, "duration": 2.04, "labels": ["Car"], "sequence": sequence}


def task(*regions, video="a.mp4"):
    results = [{"id": f"r{n}", "type": "videorectangle", "value": each} for n, each in enumerate(regions)]
    return {"data": {"video": f"/data/upload/1/{video}"}, "annotations": [{"result": results}]}


def table_of(folder, *tasks, **settings):
    return read(folder / "t.json", json.dumps(tasks), size="200x100", **settings)


MOVING = region((1, 10, True), (5, 30, False))


def test_keyframes_are_interpolated_in_pixels(tmp_path):
    assert holds(table_of(tmp_path, task(MOVING)), [(n, 1, 20 + 10 * n, 10, 10, 20) for n in range(5)])


def test_the_short_export_reads_the_same(tmp_path):
    assert table_of(tmp_path, {"video": "a.mp4", "box": [MOVING]}).equals(table_of(tmp_path, task(MOVING)))


def test_times_follow_the_projects_rate(tmp_path):
    assert table_of(tmp_path, task(MOVING))["time"].tolist() == pytest.approx([0, 0.2, 0.4, 0.6, 0.8])


@given(st.dictionaries(st.integers(1, 10), st.booleans(), min_size=1))
def test_a_region_is_present_on_its_keyframes_and_after_enabled_ones(tmp_path, enabled):
    table = table_of(tmp_path, task(region(*((frame, 10, each) for frame, each in enabled.items()))))
    later = range(min(enabled), 11)
    present = [n - 1 for n in later if n in enabled or enabled[max(key for key in enabled if key < n)]]
    assert table["frame"].tolist() == present


def test_a_turned_rectangle_gives_the_box_around_it(tmp_path):
    assert holds(table_of(tmp_path, task(region((1, 50, False), rotation=90))), [(0, 1, 80, 10, 20, 10)])


def test_percentages_ask_for_the_size(tmp_path):
    with pytest.raises(api.SceneMotionError, match="--size"):
        read(tmp_path / "t.json", json.dumps([task(MOVING)]))


def test_several_videos_name_the_setting_that_chooses(tmp_path):
    tasks = task(MOVING), task(MOVING, MOVING, video="b.mp4")
    with pytest.raises(api.SceneMotionError, match=r"input\.files"):
        table_of(tmp_path, *tasks)
    assert table_of(tmp_path, *tasks, files="b*")["track_id"].nunique() == 2


def test_an_endless_region_is_refused(tmp_path):
    with pytest.raises(api.SceneMotionError, match="the limit is"):
        table_of(tmp_path, task(region((1, 10, True)) | {"framesCount": 10**11}))


@pytest.mark.parametrize("rate", [2, 8])
def test_boxes_are_placed_on_a_video_by_their_times(tmp_path, rate):
    (labels := tmp_path / "t.json").write_text(json.dumps([task(region((6, 10, True), (11, 50, False)))]))
    table = open_input(encode(tmp_path / "a.mp4", 3 * rate, rate=rate), InputSettings(), labels).table
    assert table["frame"].tolist() == list(range(rate, 2 * rate + 1))
    assert table["left"].tolist() == pytest.approx(0.96 * (10 + 40 * (table["time"] - 1)))
    assert api.evaluate("tracks", table, labels, size="96x64")["HOTA"] == 100


@pytest.mark.parametrize("order", [1, -1])
def test_the_newest_annotation_is_read_wherever_it_stands(tmp_path, order):
    versions = [
        {"video": "a.mp4", "box": [region((1, x, False))], "created_at": f"2024-03-0{day}T00:00:00Z"}
        for x, day in ((10, 1), (50, 2))
    ]
    assert table_of(tmp_path, *versions[::order])["left"].tolist() == [100]
