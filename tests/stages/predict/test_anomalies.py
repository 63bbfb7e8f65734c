import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made import walkers
from scipy.stats import mannwhitneyu

from scenemotion import pipeline as api
from scenemotion.stages.analytics.anomalies import AnomalySettings, events, track_findings
from scenemotion.stages.evaluate.anomalies import marked_events, score_frames
from scenemotion.stages.synthetic.walkers import KINDS


def found(tracks, scene, **settings):
    return events(track_findings(tracks, scene, AnomalySettings(**settings)), 1.0)


def test_every_generated_kind_is_found_with_the_right_reason_and_nothing_else(scene):
    tracks = walkers(1, seconds=200, anomalies=len(KINDS))
    pairs = [set(zip(each["track_id"], each["reason"])) for each in (found(tracks, scene), marked_events(tracks))]
    assert pairs[0] == pairs[1] and len(pairs[1]) == len(KINDS)


def test_the_papers_test_finds_the_runner_and_the_wrong_way(scene):
    tracks = walkers(1, seconds=60, anomalies=2)
    assert set(found(tracks, scene, method="mahalanobis")["reason"]) == {"too fast", "wrong way"}


def test_from_video_the_wrong_way_at_walking_pace_is_found_and_every_frame_scored(demo_run, tmp_path):
    folder = api.demo(tmp_path, set={"demo.seconds": 22, "demo.anomalies": 2})
    result = api.anomalies(
        folder / "video.mp4", demo_run / "scene.npz", tmp_path / "events.csv", scores=tmp_path / "scores.csv"
    )
    assert {"too fast", "wrong way"} <= set(result["reason"])
    scores = pd.read_csv(tmp_path / "scores.csv")
    assert scores["frame"].tolist() == list(range(264)) and np.isfinite(scores["score"]).all()
    assert api.evaluate("anomalies", tmp_path / "scores.csv", folder / "truth.parquet")["AUC"] > 0.8
    assert api.evaluate("anomalies", tmp_path / "events.csv", folder / "truth.parquet")["recall_with_reason"] == 1


@given(st.lists(st.integers(0, 5), min_size=1), st.lists(st.integers(0, 5), min_size=1))
def test_the_auc_is_the_mann_whitney_statistic(odd, normal):
    labels = np.repeat([True, False], [len(odd), len(normal)])
    expected = mannwhitneyu(odd, normal, method="asymptotic").statistic / len(odd) / len(normal)
    assert score_frames(labels, np.array(odd + normal))["AUC"] == pytest.approx(expected)
