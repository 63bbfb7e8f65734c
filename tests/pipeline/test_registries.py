"""A new prior, tracker, detector or reader is its own code and one row, as docs/architecture.md says."""

import json
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from made import detected, straight
from recorders import encode, walker

from scenemotion import pipeline as api
from scenemotion.pipeline.io.readers import READERS, Reader, with_suffix
from scenemotion.pipeline.io.tables import table_recording
from scenemotion.stages.core.arrays import Floats, diagonal
from scenemotion.stages.core.mixture import Mixture
from scenemotion.stages.core.settings import Settings
from scenemotion.stages.core.stored import stored_keys
from scenemotion.stages.core.table import BOX
from scenemotion.stages.detect.detector import Found
from scenemotion.stages.detect.registry import DETECTORS, DetectorKind
from scenemotion.stages.learn.priors.registry import PRIORS, PriorKind
from scenemotion.stages.learn.training import Fitted
from scenemotion.stages.track.inputs import TrackerResult
from scenemotion.stages.track.postprocess import postprocess
from scenemotion.stages.track.registry import TRACKERS, TrackerKind


class DriftSettings(Settings):
    factor: float = 1.0


@dataclass(frozen=True)
class Drift:
    """Everything moves at the scene's mean velocity."""

    velocity: Floats

    STORED_KEYS = stored_keys("velocity")

    def predict(self, states, dt):
        return Mixture.single(states.position + np.outer(dt, self.velocity), diagonal(np.ones((len(dt), 2))))

    def scaled(self, factor):
        return replace(self, velocity=self.velocity * factor)


def fit_drift(training, drift):
    states = training.observations.states
    if not states.has_velocity.any():
        return None
    return Fitted(Drift(drift.factor * states.velocity[states.has_velocity].mean(0)))


class LaneSettings(Settings):
    width: float = 100.0


def track_lanes(inputs, scene, prior, lanes):
    """One track per horizontal lane."""
    labels = (inputs.detections["y"] // lanes.width).to_numpy(int)
    return TrackerResult(postprocess(inputs.detections, labels, scene.perspective))


class DarkSettings(Settings):
    level: int = 100


@dataclass(frozen=True)
class DarkDetector:
    """One box around all that is dark."""

    size: tuple[int, int]
    level: int

    def detect(self, frame, mask):
        rows, columns = np.nonzero(frame.image[..., 0] < self.level)
        boxes = [[columns.min(), rows.min(), np.ptp(columns) + 1, np.ptp(rows) + 1]] if len(rows) else []
        return Found(np.array(boxes, float).reshape(-1, 4), np.ones(len(boxes)))


def read_json_lines(path, settings):
    return table_recording(path, pd.DataFrame(map(json.loads, path.read_text().splitlines())), settings)


@pytest.fixture(autouse=True)
def _rows(monkeypatch):
    monkeypatch.setitem(PRIORS, "drift", PriorKind(fit_drift, Drift, {"drift": DriftSettings}))
    monkeypatch.setitem(TRACKERS, "lanes", TrackerKind(track_lanes, "none", {"lanes": LaneSettings}))
    dark = DetectorKind(lambda context, dark: DarkDetector(context.picture, dark.level), {"dark": DarkSettings})
    monkeypatch.setitem(DETECTORS, "dark", dark)
    monkeypatch.setitem(READERS, "JSON lines", Reader(with_suffix(".jsonl"), read_json_lines))


TWO_LANES = straight((0, 40, (0, 150), (40, 0)), (0, 40, (0, 250), (40, 0)))


@pytest.fixture
def tracks(tmp_path):
    TWO_LANES.to_csv(tmp_path / "tracks.csv", index=False)
    return tmp_path / "tracks.csv"


@pytest.fixture
def detections(tmp_path):
    detected(TWO_LANES).to_csv(tmp_path / "detections.csv", index=False)
    return tmp_path / "detections.csv"


@pytest.fixture
def video(tmp_path):
    return encode(tmp_path / "video.mp4", 40, paint=partial(walker, frames=40), rate=10)


def test_a_new_prior_is_learned_stored_and_asked(tracks, tmp_path, cli):
    cli("learn", tracks, "--out", tmp_path / "scene.npz", "--models", "drift", "--set", "drift.factor=2")
    ahead = api.predict(tracks, tmp_path / "scene.npz", prior="drift", horizon=1, step=1)
    assert ahead["x"].tolist() == pytest.approx([156 + 80] * 2)


def test_a_new_priors_setting_remakes_the_scene(tracks, tmp_path):
    for factor in (1, 3):
        (folder,) = api.run(tracks, tmp_path / "run", set={"drift.factor": factor})
        ahead = api.predict(tracks, folder / "scene.npz", prior="drift", horizon=1, step=1)
        assert ahead["x"][0] == pytest.approx(156 + 40 * factor)


def test_a_new_tracker_tracks(detections, tmp_path, cli):
    assert "Wrote 2 tracks" in cli("track", detections, "--method", "lanes", "--out", tmp_path / "out.csv").stdout


def test_a_new_trackers_setting_remakes_the_tracks(detections, tmp_path):
    for width, count in ((100, 2), (1000, 1)):
        (folder,) = api.run(detections, tmp_path / "run", method="lanes", set={"lanes.width": width})
        assert api.info(folder / "tracks.parquet")["tracks"] == count


def test_a_new_detector_detects(video):
    found = api.extract("detections", video, detector="dark").set_index("frame")
    assert found.loc[20, BOX].tolist() == pytest.approx([74, 50, 12, 34], abs=1)


def test_a_new_detectors_setting_remakes_the_detections(video, tmp_path):
    for level, finds in ((100, True), (0, False)):
        (folder,) = api.run(video, tmp_path / "run", detector="dark", set={"dark.level": level})
        assert bool(api.info(folder / "detections.parquet")["rows"]) == finds


def test_a_new_reader_serves_every_verb_that_takes_a_table(tmp_path):
    path = tmp_path / "tracks.jsonl"
    TWO_LANES[["frame", "time", "track_id", *BOX]].to_json(path, orient="records", lines=True)
    api.track(path, tmp_path / "again.csv")
    assert api.evaluate("tracks", tmp_path / "again.csv", path)["IDF1"] == 100
