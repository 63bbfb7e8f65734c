"""`learn` fits the tracker's model, and `track` then fits nothing unless the boxes are another detector's."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made import detected, walkers

from scenemotion import pipeline as api
from scenemotion.stages.evaluate.tracks import score_tracks
from scenemotion.stages.track.scene import tracker

pytestmark = pytest.mark.slow

OPTIONS = {"size": "640x360", "config": {"learn.models": ["gaussian"]}}
MONDAY, TUESDAY = walkers(0, seconds=40), walkers(1, seconds=40)


def scored(truth, low=0.6, **options):
    boxes = detected(truth, **options)
    return boxes.assign(score=np.random.default_rng(len(boxes)).uniform(low, 1, len(boxes)))


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    return api.learn(scored(MONDAY), tmp_path_factory.mktemp("monday") / "scene.npz", **OPTIONS)


@pytest.fixture
def calls(monkeypatch):
    """The name of each fit, and of each search for links outside a fit."""
    made = []
    for name in ("train_on_detections", "link"):
        original = getattr(tracker, name)
        monkeypatch.setattr(tracker, name, lambda *given, f=original: made.append(f.__name__) or f(*given))
    return made


@pytest.mark.parametrize("settings", [{}, {"learn.detections": 500, "linker.window": 2000}], ids=["short", "long"])
def test_tracking_with_no_scene_is_learning_and_then_tracking(tmp_path, settings):
    boxes, options = scored(MONDAY), {**OPTIONS, "set": settings}
    alone = api.track(boxes, **options)
    pd.testing.assert_frame_equal(
        alone, api.track(boxes, scene=api.learn(boxes, tmp_path / "s.npz", **options), **options)
    )
    pd.testing.assert_frame_equal(alone, pd.read_parquet(api.run(boxes, tmp_path, **options)[0] / "tracks.parquet"))


def test_a_recording_is_fitted_once(tmp_path, calls):
    api.run(scored(MONDAY), tmp_path, **OPTIONS)
    assert calls.count("train_on_detections") == 1


@pytest.mark.parametrize("prior", ["auto", "none", "gaussian"])
def test_another_day_of_the_same_detector_is_tracked_with_no_fit(scene, calls, prior):
    tracks = api.track(scored(TUESDAY, seed=1), scene=scene, prior=prior, **OPTIONS)
    assert calls == ["link"]
    assert score_tracks(TUESDAY, tracks)["IDF1"] > score_tracks(TUESDAY, api.track(scored(TUESDAY, seed=1)))["IDF1"] - 2


OTHER_DETECTORS = {
    "noisier": lambda: scored(TUESDAY, noise=2.5),
    "other scores": lambda: scored(TUESDAY, low=-30),
    "more misses": lambda: scored(TUESDAY.sample(frac=0.7, random_state=0).sort_index()),
    "a lower rate": lambda: scored(TUESDAY.query("frame % 4 == 0")),
    "points": lambda: scored(TUESDAY)[["frame", "time", "x", "y", "score"]],
}


@pytest.mark.parametrize("name", OTHER_DETECTORS)
def test_another_detectors_boxes_get_a_fit_of_their_own(scene, calls, caplog, name):
    with caplog.at_level(logging.INFO):
        api.track(OTHER_DETECTORS[name](), scene=scene, **OPTIONS)
    assert calls == ["train_on_detections", "link"] and "so one is fitted" in caplog.text


def test_a_built_in_detector_is_known_by_its_settings(demo, demo_run, calls):
    api.track(demo_run / "detections.parquet", scene=demo_run / "scene.npz")
    api.track(demo / "video.mp4", scene=demo_run / "scene.npz", span="0-4")
    assert calls == ["link"] * 2
    api.track(demo / "video.mp4", scene=demo_run / "scene.npz", span="0-4", set={"detector.least_cover": 0.5})
    assert calls[2:] == ["train_on_detections", "link"]


def test_a_scene_of_an_earlier_release_gets_a_fit(calls):
    api.track(scored(TUESDAY), scene=Path(__file__).parents[2] / "stored" / "1" / "scene.npz")
    assert calls == ["train_on_detections", "link"]


def test_a_cameras_recordings_share_one_fit(tmp_path, calls):
    for name, truth in {"monday": MONDAY, "tuesday": TUESDAY}.items():
        scored(truth).to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "job.yaml").write_text("recordings: [{input: monday.csv, camera: a}, {input: tuesday.csv, camera: a}]")
    _, tuesday = api.run(tmp_path / "job.yaml", tmp_path / "out", **OPTIONS)
    assert calls.count("train_on_detections") == 1
    assert score_tracks(TUESDAY, pd.read_parquet(tuesday / "tracks.parquet"))["IDF1"] > 85


def test_an_update_from_tracks_keeps_the_trackers_model(scene, tmp_path):
    assert api.info(api.learn(TUESDAY, tmp_path / "scene.npz", update=scene))["tracker_model"]
