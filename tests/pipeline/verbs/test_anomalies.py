import numpy as np
import pandas as pd

from scenemotion import pipeline as api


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
