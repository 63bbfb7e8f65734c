import bz2
import json

import pytest
from hypothesis import given
from three_boxes import ROWS, any_rows, holds, read, same_boxes

from scenemotion import pipeline as api

START = 1709280420  # 2024-03-01 08:07, in local time that is written as UTC


def packed(data, version="1.3", normalized=False):
    video = {"width": 200.0, "height": 100.0, "recorded_fps": 20.0, "recorded_start_date": START}
    metadata = {"otdet_version": version, "video": video, "detection": {"normalized_bbox": normalized}}
    return bz2.compress(json.dumps({"metadata": metadata, "data": data}).encode())


def detections(rows, late=0.0):
    return [
        dict(zip("xywh", box)) | {"frame": frame + 1, "occurrence": START + late + frame / 20, "track-id": i}
        for frame, i, *box in rows
    ]


@given(any_rows)
def test_any_tracks_are_read_back(tmp_path, rows):
    assert holds(read(tmp_path / "t.ottrk", packed({"detections": detections(rows)})), rows)


def test_detections_are_grouped_by_frame(tmp_path):
    first, second, third = ({name: each[name] for name in "xywh"} for each in detections(ROWS))
    listed = {"1": [first, second], "2": [], "3": [third]}
    data = {n: {"detections": each, "occurrence": START + (int(n) - 1) / 20} for n, each in listed.items()}
    assert same_boxes(read(tmp_path / "t.otdet", packed(data)))


def test_the_size_and_the_clock_are_the_videos(tmp_path):
    read(tmp_path / "t.ottrk", packed({"detections": detections(ROWS, late=3)}))
    facts = api.info(tmp_path / "t.ottrk")
    assert (facts["size"], facts["start"]) == ((200, 100), "2024-03-01T08:07:00")


def test_frames_renumbered_from_the_first_track_are_put_back(tmp_path):
    assert read(tmp_path / "t.ottrk", packed({"detections": detections(ROWS, late=3)}))["frame"].tolist() == [
        60,
        60,
        62,
    ]


def test_the_first_version_gives_centres(tmp_path):
    centred = [(frame, i, x + w / 2, y + h / 2, w, h) for frame, i, x, y, w, h in ROWS]
    assert holds(read(tmp_path / "t.ottrk", packed({"detections": detections(centred)}, "1.0")), ROWS)


def test_normalised_boxes_become_pixels(tmp_path):
    shares = [(frame, i, x / 200, y / 100, w / 200, h / 100) for frame, i, x, y, w, h in ROWS]
    assert holds(read(tmp_path / "t.ottrk", packed({"detections": detections(shares)}, normalized=True)), ROWS)


@pytest.mark.parametrize("hours", [1, -5, 5.5])
def test_a_start_in_true_utc_does_not_move_the_frames(tmp_path, hours):
    assert holds(read(tmp_path / "t.ottrk", packed({"detections": detections(ROWS, late=3600 * hours)})), ROWS)


def test_a_new_track_with_the_id_of_one_that_is_carried_over_is_another(tmp_path):
    old, new = (
        detections((n, 5, 10 + n, 0, 9, 9) for n in range(4)),
        detections((n, 5, 90, n, 9, 9) for n in range(1, 6)),
    )
    old[-1]["finished"] = new[0]["first"] = True
    table = read(tmp_path / "t.ottrk", packed({"detections": new + old}))
    assert sorted(table.groupby("track_id")["left"].agg(list)) == [[10, 11, 12, 13], [90] * 5]
