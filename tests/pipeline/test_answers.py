"""Counts, metres and rendered video."""

import av
import numpy as np
import pandas as pd
import pytest
from made import straight, walkers

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.video.reader import Video
from scenemotion.pipeline.io.formats.video.writer import write_video
from scenemotion.pipeline.settings.options import settle
from scenemotion.stages.core.table import shifted

GATES = """zones:
  west top: [[-5, 100], [30, 100], [30, 160], [-5, 160]]
  west: [[-5, 230], [30, 230], [30, 280], [-5, 280]]
  east top: [[610, 100], [645, 100], [645, 160], [610, 160]]
  east: [[610, 165], [645, 165], [645, 275], [610, 275]]
  south: [[200, 365], [645, 365], [645, 420], [200, 420]]
"""


def count(folder, tracks, zones, **options):
    tracks.to_parquet(folder / "tracks.parquet")
    if zones:
        (folder / "zones.yaml").write_text(zones)
    return api.count(folder / "tracks.parquet", folder / "out", zones=zones and folder / "zones.yaml", **options)


def test_crossings_are_by_direction_class_and_interval_and_not_beyond_the_end(tmp_path):
    walks = (0, 50, (0, 100), (40, 0)), (100, 50, (200, 150), (-40, 0)), (0, 50, (0, 300), (40, 0))
    tracks = straight(*walks, **{"class": ["car", "=1+1", "car"]})
    found = count(tmp_path, tracks, "lines: {'@door': [[100, 50], [100, 200]]}", interval=10)["crossings"]
    assert found.to_numpy().tolist() == [[0, 10, "@door", "right", "car", 1], [10, 20, "@door", "left", "=1+1", 1]]
    assert (tmp_path / "out" / "crossings.csv").read_text().splitlines()[2] == "10.0,20.0,'@door,left,'=1+1,1"


def test_a_car_that_waits_on_the_line_with_a_flickering_box_counts_once(tmp_path):
    along = np.r_[np.linspace(0, 100, 20), 100 + np.random.default_rng(0).normal(0, 2, 60), np.linspace(100, 200, 20)]
    track = shifted(straight((0, 100, (0, 100), (0, 0))), np.outer(along, (1, 0)))
    assert count(tmp_path, track, "lines: {stop: [[100, 0], [100, 200]]}")["crossings"]["count"].tolist() == [1]


def test_dwell_is_the_time_inside_the_zone(tmp_path):
    zones = "zones: [{name: till, points: [[49, 50], [151, 50], [151, 150], [100, 120], [49, 150]]}]"
    (visit,) = count(tmp_path, straight((0, 100, (0, 100), (20, 0))), zones)["visits"].to_dict("records")
    assert (visit["count"], visit["mean_dwell"]) == (1, pytest.approx(5))


def test_the_origin_destination_table_of_true_tracks_is_exact(tmp_path):
    truth = walkers(seconds=300)
    spans = truth.groupby("track_id")["time"]
    whole = truth[(spans.transform("min") > 0) & (spans.transform("max") < truth["time"].max())]
    ways = {
        "east": ("west top", "east top"),
        "group": ("west top", "east top"),
        "west": ("east top", "west top"),
        "fork upper": ("west", "east"),
        "fork lower": ("west", "south"),
        "crossing down": ("east", "south"),
        "crossing up": ("south", "east"),
    }
    trips = whole.drop_duplicates("track_id")["route"]
    flows = count(tmp_path, whole, GATES)["flows"].groupby(["origin", "destination"])["count"].sum()
    assert flows.to_dict() == trips.map(ways).value_counts().to_dict()
    learned = count(tmp_path, whole, None, size="640x360")
    merged = trips.replace("group", "east").value_counts()
    assert sorted(learned["flows"].groupby(["origin", "destination"])["count"].sum()) == sorted(merged)
    assert learned["routes"].drop_duplicates("route")["tracks"].tolist() == merged.tolist()


def test_point_pairs_give_metres_and_speeds_through_perspective(tmp_path, caplog):
    def to_pixels(ground):
        return np.column_stack([300 + 400 * ground[:, 0] / (ground[:, 1] + 10), 20 + 2000 / (ground[:, 1] + 10)])

    corners, walk = np.array([[-3.0, 0], [3, 0], [3, 8], [-3, 8], [0, 4]]), np.linspace((-2, 1), (1, 5), 41)
    x, y = to_pixels(walk).T
    pd.DataFrame({"time": np.arange(41) / 10, "id": 1, "x": x, "y": y}).to_csv(tmp_path / "t.csv", index=False)
    with caplog.at_level("INFO"):
        found = api.repair(tmp_path / "t.csv", set={"ground.pairs": np.hstack([to_pixels(corners), corners]).tolist()})
    assert found[["ground_x", "ground_y"]].to_numpy() == pytest.approx(walk, abs=1e-3)
    assert found["speed"].to_numpy() == pytest.approx(1.25, abs=1e-3) and "off by 0.000 m" in caplog.text
    with pytest.raises(api.SceneMotionError, match="one line"):
        settle({"set": {"ground.pairs": [[n, n, n, n] for n in range(4)]}})


def test_blur_removes_the_detail_in_each_box(demo, demo_run, tmp_path):
    extras = {"scene": demo_run / "scene.npz", "anomalies": demo_run / "anomalies.csv"}
    api.render(demo / "video.mp4", demo / "truth.parquet", tmp_path / "blurred.mp4", blur=True, **extras)
    box = pd.read_parquet(demo / "truth.parquet").query("frame == 0 and y < 360").nlargest(1, "height").iloc[0]
    detail = []
    for path in (tmp_path / "blurred.mp4", demo / "video.mp4"):
        with av.open(str(path)) as video:
            image = next(video.decode(video=0)).to_ndarray(format="gray").astype(int)
        inner = image[
            int(box["top"]) + 6 : int(box["y"]) - 6, int(box["left"]) + 4 : int(box["left"] + box["width"]) - 4
        ]
        detail.append(np.median(np.abs(np.diff(inner, axis=0))))
    assert detail[0] < detail[1] / 2


def test_a_scene_is_rescaled_for_its_view_and_warned_of_for_another(demo, demo_run, tmp_path, caplog):
    frames = list(Video.open(demo / "video.mp4").frames(range(12), (320, 180)))
    write_video(tmp_path / "small.mp4", frames, (320, 180), np.arange(12) / 12)
    write_video(
        tmp_path / "other.mp4",
        [f._replace(image=f.image[::-1, ::-1].copy()) for f in frames],
        (320, 180),
        np.arange(12) / 12,
    )
    api.track(tmp_path / "small.mp4", scene=demo_run / "scene.npz")
    assert "another view" not in caplog.text
    api.track(tmp_path / "other.mp4", scene=demo_run / "scene.npz")
    assert "another view" in caplog.text


def test_pets_crossings_are_within_two_of_the_truth(data, tmp_path):
    tracks = api.track(data / "mot/PETS09-S2L1/video.mp4")
    found = count(tmp_path, tracks, "lines: {a: [[250, 0], [250, 576]], b: [[550, 0], [550, 576]]}")["crossings"]
    assert found.groupby("line")["count"].sum().tolist() == pytest.approx([20, 34], abs=2)
