"""The contract that every tracker keeps, through the API."""

import numpy as np
import pandas as pd
import pytest
from made import detected, straight

from scenemotion import pipeline as api
from scenemotion.stages.core.table import COLUMNS
from scenemotion.stages.evaluate.tracks import score_tracks
from scenemotion.stages.track.registry import TRACKERS

LINKERS = [name for name, method in TRACKERS.items() if not method.follows]


@pytest.fixture(scope="module")
def truth(demo):
    return pd.read_parquet(demo / "truth.parquet")


@pytest.fixture(scope="module")
def targets(demo, truth):
    lone = truth[truth["route"].str.startswith("fork") & truth["x"].between(30, 260) & (truth["y"] < 340)]
    first = lone.assign(last_frame=lone.groupby("track_id")["frame"].transform("max")).drop_duplicates("track_id")
    first[["frame", "track_id", "left", "top", "width", "height", "last_frame"]].to_csv(
        demo / "targets.csv", index=False
    )
    return demo / "targets.csv"


def well_formed(tracks):
    assert list(tracks.columns[: len(COLUMNS)]) == COLUMNS and tracks["frame"].is_monotonic_increasing
    assert tracks["track_id"].notna().all() and not tracks.duplicated(["frame", "track_id"]).any()
    assert np.isfinite(tracks[["time", "x", "y"]]).all(axis=None)
    return tracks


@pytest.mark.parametrize("method", LINKERS)
def test_a_linker_tracks_the_generated_scene(demo, demo_run, truth, tmp_path, method):
    detected(truth).assign(note="mine").to_parquet(tmp_path / "boxes.parquet")
    tracks = well_formed(
        api.track(
            demo / "video.mp4", detections=tmp_path / "boxes.parquet", scene=demo_run / "scene.npz", method=method
        )
    )
    assert score_tracks(truth, tracks)["MOTA"] > 80
    assert (tracks["note"][~tracks["filled"]] == "mine").all()
    assert tracks["y"].to_numpy() == pytest.approx((tracks["top"] + tracks["height"]).to_numpy())


@pytest.mark.parametrize("method", LINKERS)
@pytest.mark.parametrize("rows", [0, 1, 120])
def test_a_linker_takes_points_and_next_to_nothing(tmp_path, method, rows):
    truth = straight((0, 60, (-50, 20), (40, 5)), (0, 60, (200, 200), (-30, 0)))[:rows]
    truth[["time", "x", "y"]].to_csv(tmp_path / "points.csv", index=False)
    tracks = well_formed(api.track(tmp_path / "points.csv", method=method))
    assert tracks["track_id"].nunique() == rows // 60


@pytest.mark.parametrize(
    "settings",
    [
        {"track.method": "particle"},
        {"track.method": "particle", "track.prior": "kde"},
        {"track.method": "particle", "particle.flow": "all", "particle.likelihood": "gradient"},
        {"track.method": "particle", "particle.flow": "field", "particle.likelihood": "colour"},
        {"track.method": "template"},
        {"track.method": "template", "template.state": "affine", "template.sampling": "random"},
    ],
    ids=lambda settings: "-".join(settings.values()),
)
def test_a_follower_keeps_each_targets_id_to_its_last_frame(demo, demo_run, targets, tmp_path, settings):
    tracks = api.track(
        demo / "video.mp4", tmp_path / "out.csv", scene=demo_run / "scene.npz", targets=targets, set=settings
    )
    expected = pd.read_csv(targets).set_index("track_id")["last_frame"]
    assert well_formed(tracks).groupby("track_id")["frame"].max().to_dict() == expected.to_dict()
    assert api.evaluate("tracks", tmp_path / "out.csv", demo / "truth.parquet", targets=targets)["within"] > 0.8


def test_a_target_that_leaves_is_said_to_be_lost(demo, demo_run, targets, tmp_path, caplog):
    pd.read_csv(targets)[:1].drop(columns="last_frame").to_csv(tmp_path / "one.csv", index=False)
    tracks = api.track(
        demo / "video.mp4", scene=demo_run / "scene.npz", targets=tmp_path / "one.csv", method="particle"
    )
    assert tracks["lost"].tolist() == [False] * (len(tracks) - 1) + [True] and "Lost 1 of 1" in caplog.text


def test_extracted_features_teach_what_the_video_does(demo, demo_run, tmp_path):
    features = [tmp_path / "tracklets.parquet", tmp_path / "cuboids.npz"]
    for path in features:
        api.extract(path.stem, demo / "video.mp4", path)
    scene = api.learn(features, tmp_path / "scene.npz")
    assert api.info(scene)["priors"] == api.info(demo_run / "scene.npz")["priors"]
    paths = api.simulate(scene, start="60,255", count=20, prior="codebook", picture=tmp_path / "paths.png")
    assert paths.loc[paths["time"] == 1, "x"].median() == pytest.approx(102, abs=10)


def test_repair_rejoins_and_unswaps_without_moving_a_row(tmp_path):
    truth = straight((0, 100, (0, 100), (40, 10)), (0, 100, (400, 100), (-40, 10)), (0, 100, (0, 320), (45, 0)))
    given = truth[~((truth["track_id"] == 3) & truth["frame"].between(30, 45))].copy()
    given.loc[given["frame"] > 50, "track_id"] = given["track_id"].map({1: 2, 2: 1, 3: 4})
    given.to_parquet(tmp_path / "given.parquet")
    repaired = well_formed(api.repair(tmp_path / "given.parquet"))
    assert score_tracks(truth, repaired)["IDF1"] > 98
    columns = ["frame", "left", "top", "width", "height"]
    assert sorted(repaired[~repaired["filled"]][columns].to_numpy().tolist()) == sorted(
        given[columns].to_numpy().tolist()
    )


def test_whole_footage_is_not_called_damaged_when_cuboids_straddle_chunks(demo, tmp_path, caplog):
    api.extract("cuboids", demo / "video.mp4", tmp_path / "cuboids.npz", set={"cuboids.seconds": 0.6}, quiet=True)
    assert "damaged" not in caplog.text
