from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from recorders import encode, walker

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.video.reader import Video
from scenemotion.stages.core.boxes import iou
from scenemotion.stages.core.perspective import Perspective
from scenemotion.stages.detect.hog import SUPPRESSION_IOU, HogDetector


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


def test_hog_keeps_overlapping_windows_only_without_suppression(data):
    video = Video.open(data / "mot/PETS09-S2L1/video.mp4")
    detector = HogDetector(video.size, replace(Perspective.flat(80.0), smallest=70.0, largest=90.0), 0.0)
    frame = next(video.frames([0]))
    found = (each.detect(frame, frame.image).boxes for each in (detector, replace(detector, suppression=1)))
    suppressed, unsuppressed = (np.triu(iou(boxes[:, None], boxes), 1).max() for boxes in found)
    assert suppressed <= SUPPRESSION_IOU < unsuppressed
