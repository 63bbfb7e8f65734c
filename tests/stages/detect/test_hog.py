import numpy as np
import pandas as pd
import pytest
from recorders import encode, walker

from scenemotion import pipeline as api
from scenemotion.stages.core.boxes import iou
from scenemotion.stages.core.table import boxes_of


@pytest.mark.slow
def test_hog_finds_most_people_on_pets(data, tmp_path):
    sequence = data / "mot/PETS09-S2L1"
    found = api.extract("detections", sequence / "video.mp4", tmp_path / "found.csv", detector="hog", span="0-3")
    truth = pd.read_csv(sequence / "gt/gt.txt", header=None)
    truth[truth[0] <= found["frame"].max() + 1].to_csv(tmp_path / "gt.txt", header=False, index=False)
    assert api.evaluate("detections", tmp_path / "found.csv", tmp_path / "gt.txt")["DR@1FPPI"] > 50


def test_hog_finds_nobody_in_an_empty_view(tmp_path):
    video = encode(tmp_path / "empty.mp4", 3, paint=lambda number: walker(0).repeat(3, 0).repeat(3, 1))
    assert api.extract("detections", video, detector="hog").empty


@pytest.mark.slow
def test_the_codebook_preset_hands_on_the_windows_that_hog_suppresses_by_default(data):
    video = data / "mot/PETS09-S2L1/video.mp4"

    def greatest_overlap(**options):
        boxes = boxes_of(api.extract("detections", video, detector="hog", span="0-0.3", **options).query("frame == 0"))
        return np.triu(iou(boxes[:, None], boxes), 1).max()

    assert greatest_overlap() < 0.35 and greatest_overlap(config="gp-tracklet-codebook") > 0.7
