"""The functions as a notebook uses them: with DataFrames, dicts and functions in place of files."""

import os
import re
import subprocess
import sys
from dataclasses import FrozenInstanceError
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from made import detected, straight, walkers
from recorders import encode, walker

from scenemotion import pipeline as sm
from scenemotion.stages.core.table import BOX

GATE = {"lines": {"gate": np.array([[100, 0], [100, 240]])}}
TRACKS = straight((0, 50, (20, 100), (40, 0)), (30, 50, (200, 200), (-40, 0)))


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    truth = walkers(seconds=120)
    path = tmp_path_factory.mktemp("learned") / "scene.npz"
    return sm.learn(truth[~truth["hidden"]], path, models=["gaussian", "kde"], size="640x360")


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    return encode(tmp_path_factory.mktemp("video") / "video.mp4", 40, paint=partial(walker, frames=40), rate=10)


CALLS = {
    "track": lambda table, scene: sm.track(table),
    "repair": lambda table, scene: sm.repair(table),
    "count": lambda table, scene: sm.count(table, zones=GATE)["events"],
    "predict": lambda table, scene: sm.predict(table, scene),
    "anomalies": lambda table, scene: sm.anomalies(table, scene),
    "extract": lambda table, scene: sm.extract("tracklets", table),
    "info": lambda table, scene: pd.DataFrame([sm.info(table)]),
    "evaluate tracks": lambda table, scene: pd.DataFrame([sm.evaluate("tracks", table, table, targets=table)]),
    "evaluate counts": lambda table, scene: pd.DataFrame([sm.evaluate("counts", table, table, zones=GATE)]),
}


@pytest.mark.parametrize("verb", CALLS)
def test_a_dataframe_gives_what_its_file_gives_and_is_left_as_it_was(learned, tmp_path, verb):
    frame = TRACKS.rename(columns={"track_id": "ID"}).sample(frac=1, random_state=0).set_index("frame")
    before = frame.copy()
    frame.to_parquet(tmp_path / "tracks.parquet")
    pd.testing.assert_frame_equal(CALLS[verb](frame, learned), CALLS[verb](tmp_path / "tracks.parquet", learned))
    pd.testing.assert_frame_equal(frame, before)


def test_forecasts_events_and_tallies_are_scored_as_dataframes(learned):
    forecast = sm.predict(TRACKS.query("frame < 40"), learned, horizon=0.8, prior="none")
    assert sm.evaluate("forecast", forecast, TRACKS)["ADE"] < 1
    scores = pd.DataFrame({"frame": range(10), "score": [0] * 5 + [2] * 5})
    assert sm.evaluate("anomalies", scores, pd.DataFrame({"first_frame": [5], "last_frame": [9]}))["AUC"] == 1
    tally = pd.DataFrame({"start": [0], "end": [8], "line": ["gate"], "count": [2]})
    assert sm.evaluate("counts", TRACKS, tally, zones=GATE)["count_error"] == 0


def test_run_takes_a_dataframe_and_a_dict_and_knows_when_they_change(tmp_path):
    for rows, crossings in ((len(TRACKS), 2), (30, 1)):
        (folder,) = sm.run(TRACKS[:rows], tmp_path, zones=GATE, set={"learn.models": "gaussian"})
        assert pd.read_csv(folder / "counts" / "crossings.csv")["count"].sum() == crossings
    assert sm.count(TRACKS, zones=folder / "zones.yaml")["crossings"]["count"].sum() == 2


def test_detections_beside_footage_may_be_a_dataframe(video, tmp_path):
    boxes = sm.extract("detections", video)[["frame", *BOX]]
    tracks = sm.track(video, detections=boxes)
    assert tracks["track_id"].nunique() == 1
    assert sm.render(video, tracks, tmp_path / "out.mp4").stat().st_size


def test_a_result_carries_its_clock_and_size_to_the_next_function():
    tracks = sm.track(detected(TRACKS), size="320x240", start="2024-03-01T08:00:00")
    assert sm.info(tracks)["size"] == (320, 240)
    assert sm.count(tracks[tracks["track_id"] == 1], zones=GATE)["events"]["clock"][0].startswith("2024-03-01T08:00:0")


def test_a_dataframe_takes_no_frame_rate_from_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("seqinfo.ini").write_text("[Sequence]\nframeRate=25\n")
    with pytest.raises(sm.SceneMotionError, match="the DataFrame has frames but no times"):
        sm.count(TRACKS.drop(columns="time"))


@pytest.mark.parametrize(
    ("tracks", "zones", "message"),
    [
        (TRACKS.to_numpy(), None, "pandas DataFrame; found ndarray"),
        (TRACKS[["frame", "time"]], None, "the DataFrame has no column for x and y"),
        (TRACKS.assign(left="wide"), None, "the DataFrame.* row 0"),
        (TRACKS, {"line": {}}, "the zones dict: unknown setting line; the nearest valid one is lines"),
        (TRACKS, [[0, 0], [1, 1]], "found list"),
    ],
)
def test_bad_input_raises_the_products_own_error(tracks, zones, message):
    with pytest.raises(sm.SceneMotionError, match=message):
        sm.count(tracks, zones=zones)


def dark_box(picture):
    rows, columns = np.nonzero(picture[..., 0] < 100)
    return [[columns.min(), rows.min(), columns.max() + 1, rows.max() + 1, 0.9]] if len(rows) else []


def like_supervision(picture, **more):
    rows = np.reshape(dark_box(picture), (-1, 5))
    fields = {"xyxy": rows[:, :4], "confidence": rows[:, 4], "class_id": np.full(len(rows), 2), "data": {}}
    return SimpleNamespace(**fields | {name: value(len(rows)) for name, value in more.items()})


DETECTORS = {
    "rows": (dark_box, None),
    "an array with numbers": (lambda picture: np.array([[*row, 3] for row in dark_box(picture)]), 3),
    "rows with names": (lambda picture: [(*row, "cat") for row in dark_box(picture)], "cat"),
    "supervision": (like_supervision, 2),
    "supervision with names": (partial(like_supervision, data=lambda n: {"class_name": np.array(["car"] * n)}), "car"),
    "supervision, bare": (partial(like_supervision, confidence=lambda n: None, class_id=lambda n: None), None),
}


@pytest.mark.parametrize("name", DETECTORS)
def test_a_function_serves_as_the_detector(video, name):
    function, label = DETECTORS[name]
    found = sm.extract("detections", video, detector=function).set_index("frame")
    assert found.loc[20, BOX].tolist() == pytest.approx([74, 50, 12, 34], abs=1)
    assert found.loc[20].get("class") == label


def test_run_asks_a_function_every_time_and_tracks_again_only_if_its_boxes_differ(video, tmp_path):
    shift = 0

    def detector(picture):
        return np.reshape(dark_box(picture), (-1, 5)) + np.array([0, shift, 0, shift, 0])

    def tracked():
        sm.run(video, tmp_path, detector=detector, set={"learn.models": "gaussian"})
        path = tmp_path / "tracks.parquet"
        return path.stat().st_mtime_ns, pd.read_parquet(path)["top"].median()

    first = tracked()
    assert tracked() == first
    shift = 10
    assert tracked()[1] == pytest.approx(first[1] + 10, abs=0.5)
    assert sm.report(tmp_path).exists()


@pytest.mark.parametrize("answer", [[[1, 2, 3, 4]], [[9, 9, 3, 3, 1]], [[0, 0, np.nan, 5, 1]], "boxes", {"a": 1}, 7])
def test_a_function_that_gives_something_else_is_told_what_is_expected(video, answer):
    with pytest.raises(sm.SceneMotionError, match="expected rows of x1, y1, x2, y2, score"):
        sm.track(video, detector=lambda picture: answer)


def test_a_loaded_scene_answers_as_its_priors_do(learned):
    scene = sm.load_scene(learned)
    assert set(scene.priors) == {"auto", "none", "global", "gaussian", "kde"}
    straight_on = scene.priors["none"].predict([(100, 200), (50, 50)], 2, velocity=(10, -5))
    assert straight_on.mean() == pytest.approx(np.array([[120, 190], [70, 40]]))
    assert scene.priors["kde"].predict((60, 255), [0.5, 1]).mean()[:, 0] == pytest.approx([81, 102], abs=12)


def test_a_loaded_scene_has_the_gates_and_routes_of_the_counts_and_the_objects_sizes(learned):
    scene, truth = sm.load_scene(learned), walkers(seconds=120)
    counted = sm.count(truth, scene=scene)
    assert set(scene.gates) == set(counted["crossings"]["line"]) and len(scene.gates) > 1
    assert list(scene.routes) == list(counted["routes"])
    assert (
        scene.routes.iloc[0][["origin", "destination"]].tolist()
        == counted["routes"].iloc[0][["origin", "destination"]].tolist()
    )
    assert np.median(scene.perspective.size(truth[["x", "y"]]) / truth["height"]) == pytest.approx(1, abs=0.05)


def test_a_loaded_scene_cannot_be_changed_and_refuses_bad_questions(learned):
    scene = sm.load_scene(learned)
    with pytest.raises(FrozenInstanceError):
        scene.priors = {}
    with pytest.raises(TypeError):
        scene.priors["kde"] = None
    for question in ([(1, 2, 3), 1], [(1, 2), 0], [[(1, 2)] * 2, [1, 2, 3]]):
        with pytest.raises(sm.SceneMotionError):
            scene.priors["auto"].predict(*question)


def with_packages(folder, *arguments):
    command = [Path(sys.executable).with_name("scenemotion"), *map(str, arguments)]
    return subprocess.run(command, env=os.environ | {"PYTHONPATH": str(folder)}, capture_output=True, text=True)


@pytest.mark.slow
def test_another_package_adds_a_prior_as_the_manual_says(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text()
    (tmp_path / "drift.py").write_text(re.search(r"```python\n(# drift\.py.*?)```", page, re.DOTALL)[1])
    (metadata := tmp_path / "drift-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: drift\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text("[scenemotion.priors]\ndrift = drift:Drift\nbroken = nowhere:Thing\n")
    straight(*((20 * n, 40, (0, 150), (40, 0)) for n in range(12))).to_csv(
        tracks := tmp_path / "tracks.csv", index=False
    )
    scene, ahead = tmp_path / "scene.npz", tmp_path / "ahead.csv"
    learning = with_packages(tmp_path, "learn", tracks, "--models", "drift", "--out", scene)
    assert "Warning: The prior broken from nowhere:Thing is left out" in learning.stderr
    with_packages(
        tmp_path, "predict", tracks, "--scene", scene, "--prior", "drift", "--horizon", 1, "--step", 1, "--out", ahead
    )
    assert pd.read_csv(ahead)["x"].tolist() == pytest.approx([156 + 40] * 12)
    with pytest.raises(sm.SceneMotionError, match="holds the prior drift; install the package"):
        sm.load_scene(scene)
