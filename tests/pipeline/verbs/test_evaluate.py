import numpy as np
import pandas as pd
import pytest
from made import straight
from three_boxes import CLEAN, read

from scenemotion import pipeline as api
from scenemotion.stages.core.table import shifted


def test_different_frame_ranges_are_reported_in_one_line(tmp_path, caplog):
    read(tmp_path / "a.csv", CLEAN), read(tmp_path / "b.csv", CLEAN.replace("\n2,", "\n90,"))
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
