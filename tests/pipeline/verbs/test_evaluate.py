import re

import numpy as np
import pandas as pd
import pytest
from made import straight
from three_boxes import CLEAN, read

from scenemotion import pipeline as api
from scenemotion.stages.core.table import shifted


def test_different_frame_ranges_are_reported_in_one_line(tmp_path, caplog):
    read(tmp_path / "a.csv", CLEAN), read(tmp_path / "b.csv", CLEAN.replace("\n2,", "\n90,"))
    caplog.set_level("WARNING")
    api.evaluate("tracks", tmp_path / "a.csv", tmp_path / "b.csv")
    assert caplog.messages == ["The result covers frames 0 to 2 and the truth 0 to 90 (from 0)."]


@pytest.fixture
def scored(tmp_path):
    """Of ten frames with one object: six found surely, two found faintly, and five false boxes between."""
    truth = straight((0, 10, (50, 100), (10, 0)))
    false = shifted(truth[:5], np.array([[300, 0]])).assign(score=0.5)
    found = pd.concat([truth[:6].assign(score=0.9), false, truth[6:8].assign(score=0.2)])
    truth.to_csv(tmp_path / "truth.csv", index=False)
    found.drop(columns="track_id").to_csv(tmp_path / "found.csv", index=False)
    return tmp_path / "found.csv", tmp_path / "truth.csv"


def test_detections_are_scored_within_each_budget_of_false_positives(scored):
    expected = {"DR@0.1FPPI": 60, "DR@0.5FPPI": 80, "DR@1FPPI": 80, "DR": 80, "FPPI": 0.5}
    assert api.evaluate("detections", *scored) == pytest.approx(expected)


def test_the_curve_has_a_row_per_threshold(scored, tmp_path):
    api.evaluate("detections", *scored, curve=tmp_path / "curve.csv")
    curve = pd.read_csv(tmp_path / "curve.csv")[["threshold", "detection_rate", "fppi"]].to_numpy()
    assert curve == pytest.approx(np.array([[0.9, 0.6, 0], [0.5, 0.6, 0.5], [0.2, 0.8, 0.5]]))


def mot_files(folder, *objects):
    """A perfect result and its truth, for five frames of objects that are each a flag and a class."""
    boxes = [(f"{n},{i},{100 * i},5,20,40", each) for n in range(1, 6) for i, each in enumerate(objects)]
    (folder / "result.txt").write_text("".join(f"{box},1,-1,-1,-1\n" for box, _ in boxes))
    (folder / "truth.txt").write_text("".join(f"{box},{flag},{kind},1\n" for box, (flag, kind) in boxes))
    return folder / "result.txt", folder / "truth.txt"


def test_truth_without_pedestrians_is_scored_whole(tmp_path):
    assert api.evaluate("tracks", *mot_files(tmp_path, (1, 3), (1, 7)))["HOTA"] == pytest.approx(100)


@pytest.mark.parametrize("kind", ["tracks", "detections"])
@pytest.mark.parametrize(
    ("objects", "said"),
    [
        ([(1, 3)], r"every class is scored\. Dropped 0 of 5 truth rows"),
        ([(1, 1), (0, 7)], r"MOT17.* Dropped 5 of 10 truth rows .* 5 of 10 result rows"),
        ([(1, 1), (1, 3)], r"Warning: 5 rows .* not of class 1.*--benchmark MOT15"),
    ],
)
def test_the_rule_and_what_it_drops_are_stated(tmp_path, cli, kind, objects, said):
    result, truth = mot_files(tmp_path, *objects)
    assert re.search(said, cli("evaluate", kind, result, "--truth", truth).stderr)


def test_a_benchmark_that_leaves_no_truth_is_refused(tmp_path):
    with pytest.raises(api.SceneMotionError, match="no rows left"):
        api.evaluate("tracks", *mot_files(tmp_path, (1, 3)), benchmark="MOT17")


def test_points_cannot_be_scored_as_detections(tmp_path):
    straight((0, 10, (50, 100), (10, 0)))[["frame", "x", "y"]].to_csv(points := tmp_path / "points.csv", index=False)
    with pytest.raises(api.SceneMotionError, match="scoring detections needs"):
        api.evaluate("detections", points, points, radius=5)


def test_one_row_with_an_id_does_not_pool_the_scores_of_the_rest(scored):
    found, truth = scored
    plain = api.evaluate("detections", found, truth)
    pd.read_csv(found).assign(track_id=pd.Series([1])).to_csv(found, index=False)
    assert api.evaluate("detections", found, truth) == plain


def test_targets_that_were_never_found_have_no_error(tmp_path):
    truth = straight((0, 10, (50, 100), (10, 0)))
    truth.to_csv(true := tmp_path / "truth.csv", index=False)
    truth.assign(track_id=2).to_csv(tmp_path / "found.csv", index=False)
    scores = api.evaluate("tracks", tmp_path / "found.csv", true, targets=true)
    assert scores["within"] == 0 and "error" not in scores


@pytest.mark.parametrize("marks", [(0, 1), (False, True), ("", "running")])
def test_only_the_marked_rows_of_true_tracks_are_anomalous(tmp_path, marks):
    walks = (0, 10, (50, 100), (10, 0)), (20, 10, (50, 100), (10, 0))
    straight(*walks, anomaly=marks).to_csv(tmp_path / "truth.csv", index=False)
    (tmp_path / "events.csv").write_text("first_frame,last_frame,reason\n0,9,odd\n20,29,odd\n")
    assert api.evaluate("anomalies", tmp_path / "events.csv", tmp_path / "truth.csv")["precision"] == 0.5
