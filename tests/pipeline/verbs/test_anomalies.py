from pathlib import Path

import cv2
import numpy as np
import pandas as pd
import pytest
from made import straight, walkers
from recorders import encode

from scenemotion import pipeline as api
from scenemotion.pipeline.reporting.anomalies import REASON_SENTENCES


@pytest.mark.slow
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


def parade(path, seconds, glider=None, seed=0):
    """Walkers of many greys and strides, one every two seconds, at one pace. The one numbered `glider` skates."""
    greys, strides, lanes = np.random.default_rng(seed).uniform((20, 12, 50), (90, 17, 70), (seconds, 3)).T

    def paint(frame):
        image = np.full((120, 200, 3), 160, np.uint8)
        for number in range(max(frame // 20 - 4, 0), frame // 20 + 1):
            x, y = 2.5 * (frame - 20 * number) - 10, lanes[number]
            swing = 6 if number == glider else 8 * np.sin(x * np.pi / strides[number])
            for foot, width in (((x, y - 16), 8), ((x + swing, y + 18), 3), ((x - swing, y + 18), 3)):
                ends = np.rint(16 * np.array([(x, y), foot])).astype(int).tolist()
                cv2.line(image, *ends, (greys[number],) * 3, width, cv2.LINE_AA, 4)
        return image

    return encode(path, 10 * seconds, paint=paint, rate=10, options={"crf": "18"})


@pytest.fixture(scope="module")
def promenade(tmp_path_factory):
    folder = tmp_path_factory.mktemp("promenade")
    return api.learn(parade(folder / "normal.mp4", 60), folder / "scene.npz", models="codebook")


@pytest.mark.slow
def test_a_skater_at_the_walkers_pace_is_one_event_with_a_strip_and_plain_words(promenade, tmp_path):
    (folder,) = api.run(parade(tmp_path / "v.mp4", 20, glider=4, seed=1), tmp_path / "run", scene=promenade)
    (event,) = pd.read_csv(folder / "anomalies.csv").to_dict("records")
    assert event["reason"] in ("gliding", "odd shape") and 8 <= event["start"] < event["end"] <= 17
    assert event["x"] == pytest.approx(25 * (event["frame"] / 10 - 8) - 10, abs=15)
    with np.load(folder / "thumbnails.npz") as pictures:
        assert pictures["0"].shape[1] == 4 * pictures["0"].shape[0]
    assert REASON_SENTENCES[event["reason"]] in (folder / "report.html").read_text()


@pytest.mark.slow
def test_a_skater_does_not_vouch_for_itself_in_the_footage_that_is_learned_from(tmp_path):
    (folder,) = api.run(parade(tmp_path / "v.mp4", 90, glider=20), tmp_path / "run", set={"learn.models": ["codebook"]})
    assert pd.read_csv(folder / "anomalies.csv")["start"].between(40, 48).tolist() == [True]


def test_a_scene_of_the_first_release_still_judges_footage(demo):
    scene = Path(__file__).parents[2] / "stored" / "1" / "scene.npz"
    assert "other_reasons" in api.anomalies(
        demo / "video.mp4", scene, set={"input.span": "0-4", "anomalies.margin": 1.6}
    )


def test_a_reused_id_is_no_anomaly_and_events_keep_the_given_ids(truth, tmp_path):
    truth.to_parquet(tmp_path / "normal.parquet")
    scene = api.learn(tmp_path / "normal.parquet", tmp_path / "scene.npz", models="gaussian")
    walks = [(80 * number, 80, (20, 130), (45, 0)) for number in range(3)]
    runner = walkers(1, seconds=30, anomalies=1).query("anomaly == 'too fast'").assign(track_id=70)
    pd.concat([straight(*walks, fps=12).assign(track_id=7), runner]).to_parquet(tmp_path / "new.parquet")
    assert api.anomalies(tmp_path / "new.parquet", scene).query("reason == 'too fast'")["track_id"].tolist() == [70]


def test_an_event_names_a_track_whose_id_is_text(tmp_path):
    scene = api.learn(as_file(walkers(seconds=120), tmp_path / "usual.csv"), tmp_path / "scene.npz", models="kde")
    runner = straight((0, 20, (40, 255), (250, 0))).assign(track_id="runner_7")
    assert api.anomalies(as_file(runner, tmp_path / "runner.csv"), scene)["track_name"].tolist() == ["runner_7"]


def as_file(table, path):
    table.to_csv(path, index=False)
    return path
