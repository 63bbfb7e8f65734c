"""What every tracker must do, through the API."""

import pandas as pd
import pytest
from made import detected, straight, well_formed

from scenemotion import pipeline as api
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


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"track.method": "particle"},
        {"track.method": "particle", "track.prior": "kde", "particle.flow": "own"},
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


@pytest.mark.slow
def test_a_target_that_leaves_is_said_to_be_lost(demo, demo_run, targets, tmp_path, caplog):
    pd.read_csv(targets)[:1].drop(columns="last_frame").to_csv(tmp_path / "one.csv", index=False)
    tracks = api.track(
        demo / "video.mp4", scene=demo_run / "scene.npz", targets=tmp_path / "one.csv", method="particle"
    )
    assert tracks["lost"].tolist() == [False] * (len(tracks) - 1) + [True] and "Lost 1 of 1" in caplog.text


@pytest.mark.slow
def test_pets_from_pixels_alone(data, tmp_path):
    api.track(data / "mot/PETS09-S2L1/video.mp4", tmp_path / "tracks.txt")
    score = api.evaluate("tracks", tmp_path / "tracks.txt", data / "mot/PETS09-S2L1/gt/gt.txt")
    assert score["HOTA"] >= 55 and score["MOTA"] >= 65


def test_confident_detections_that_make_no_track_are_warned_of(tmp_path, caplog):
    brief = [(first, 20, (300, 100), (40, 0)) for first in range(300, 500, 10)]
    detected(straight((0, 600, (20, 200), (10, 0)), *brief)).to_csv(tmp_path / "boxes.csv", index=False)
    api.track(tmp_path / "boxes.csv", set={"linker.least_evidence": 5})
    assert "ended in no track" in caplog.text and "from 30.0 s to " in caplog.text
