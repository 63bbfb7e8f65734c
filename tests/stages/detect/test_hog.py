import pandas as pd
from recorders import encode, walker

from scenemotion import pipeline as api


def test_hog_finds_most_people_on_pets(data, tmp_path):
    sequence = data / "mot/PETS09-S2L1"
    found = api.extract("detections", sequence / "video.mp4", tmp_path / "found.csv", detector="hog", span="0-3")
    truth = pd.read_csv(sequence / "gt/gt.txt", header=None)
    truth[truth[0] <= found["frame"].max() + 1].to_csv(tmp_path / "gt.txt", header=False, index=False)
    assert api.evaluate("detections", tmp_path / "found.csv", tmp_path / "gt.txt")["DR@1FPPI"] > 50


def test_hog_finds_nobody_in_an_empty_view(tmp_path):
    video = encode(tmp_path / "empty.mp4", 3, paint=lambda number: walker(0).repeat(3, 0).repeat(3, 1))
    assert api.extract("detections", video, detector="hog").empty
