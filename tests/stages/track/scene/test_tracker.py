import numpy as np
import pandas as pd
import pytest
from made import bootstrap_tracks, config, detected, straight, walkers

from scenemotion import pipeline as api
from scenemotion.stages.core.table import by_frame, make_table
from scenemotion.stages.evaluate.tracks import score_tracks
from scenemotion.stages.track.inputs import TrackerInput
from scenemotion.stages.track.scene.tracker import track_scene


def track(detections, descriptors=None):
    return bootstrap_tracks(TrackerInput(detections, descriptors, (640, 360)), config().linker, 60_000)


def test_a_walker_behind_a_sign_keeps_its_id_with_the_gap_filled_and_its_first_frame_present():
    truth = straight((0, 100, (50, 200), (45, 0)))
    tracks = track(detected(truth[~truth["frame"].between(40, 55)]))
    assert tracks["track_id"].nunique() == 1
    assert tracks["frame"].tolist() == list(range(100))
    assert tracks.loc[tracks["filled"], "frame"].tolist() == list(range(40, 56))


def test_time_passes_in_frames_without_detections():
    truth = straight((0, 30, (300, 200), (5, 0)), (10**9, 30, (315, 200), (5, 0)))
    tracks = track(detected(truth))
    assert (tracks["track_id"].nunique(), len(tracks)) == (2, 60)


def test_tracks_hold_at_one_frame_a_second():
    truth = walkers(seconds=120, rate=1, parts=["fork", "crossing"])
    assert score_tracks(truth, track(detected(truth)))["IDF1"] > 85


def test_one_leaving_as_another_enters_by_the_same_door_makes_two_ids(scene):
    truth = straight((0, 40, (160, 135), (-40, 0)), (44, 40, (4, 135), (40, 0)))
    tracks = track_scene(
        TrackerInput(detected(truth), size=(640, 360)), scene, scene.prior("auto"), config().linker, config().learn
    ).tracks
    assert tracks["track_id"].nunique() == 2


def test_a_flickering_label_is_outvoted():
    truth = straight((0, 50, (50, 200), (40, 0)), **{"class": ["car"]})
    truth.loc[[5, 20, 21], "class"] = "truck"
    assert track(detected(truth))["class"].tolist() == ["car"] * 50


def test_a_car_never_continues_as_a_person():
    truth = straight((0, 50, (50, 200), (40, 0)), (53, 50, (262, 200), (40, 0)), **{"class": ["car", "person"]})
    assert track(detected(truth)).groupby("track_id")["class"].unique().map(list).tolist() == [["car"], ["person"]]


def test_clutter_and_a_doubtful_box_that_never_moves_make_no_tracks():
    rng, truth = np.random.default_rng(0), straight((0, 150, (20, 200), (40, 0)), (0, 150, (600, 300), (-35, 0)))
    frames = rng.integers(150, size=300)
    boxes = np.column_stack([rng.uniform(0, 600, 300), rng.uniform(0, 300, 300), np.tile([20, 50], (300, 1))])
    clutter = make_table(frames, frames / 10, boxes=boxes, score=rng.uniform(0.05, 0.7, 300))
    post = detected(straight((0, 150, (300, 80), (0, 0)))).assign(score=rng.uniform(0.55, 0.65, 150))
    tracks = track(by_frame(pd.concat([detected(truth).assign(score=0.95), clutter, post])))
    assert tracks["track_id"].nunique() == 2


@pytest.fixture(scope="module")
def crowd():
    return walkers(3, seconds=90, rate=1, density=5)


def hota_with_scene(truth, scene, **settings):
    inputs = TrackerInput(detected(truth), size=(640, 360))
    return score_tracks(
        truth, track_scene(inputs, scene, scene.prior("auto"), config(**settings).linker, config().learn).tracks
    )["HOTA"]


@pytest.mark.slow
def test_knowing_the_place_improves_the_tracks(scene, crowd):
    placeless = config(linker__use_layout=False)
    inputs = TrackerInput(detected(crowd), size=(640, 360))
    tracks = track_scene(inputs, scene, scene.prior("none"), placeless.linker, placeless.learn).tracks
    assert hota_with_scene(crowd, scene) > score_tracks(crowd, tracks)["HOTA"] + 1


@pytest.mark.slow
def test_windows_keep_identities_across_their_borders(crowd):
    whole, windowed = (api.track(detected(crowd), size="640x360", set={"linker.window": rows}) for rows in (10**6, 800))
    assert score_tracks(crowd, windowed)["HOTA"] > score_tracks(crowd, whole)["HOTA"] - 3


@pytest.fixture(scope="module")
def milling():
    """Twelve who wander at random in a small room, so that motion cannot tell them apart."""
    rng = np.random.default_rng(0)
    places = np.abs((np.cumsum(rng.normal(0, 10, (12, 150, 2)), 1) + rng.uniform(0, 400, (12, 1, 2))) % 400 - 200)
    boxes = np.concatenate([places + 80, np.broadcast_to([8.0, 8.0], places.shape)], -1).reshape(-1, 4)
    frames = np.tile(np.arange(150), 12)
    return by_frame(make_table(frames, frames / 2, boxes=boxes, track_id=np.repeat(range(12), 150), hidden=False))


def id_switches(truth, colours, weight):
    seen = truth[~truth["hidden"]]
    noisy = colours[seen["track_id"].to_numpy(int)] + np.random.default_rng(1).normal(0, 0.3, (len(seen), 15))
    inputs = TrackerInput(detected(seen), noisy.astype(np.float32), (640, 360))
    tracks = bootstrap_tracks(inputs, config(linker__appearance_weight=weight).linker, 60_000)
    return score_tracks(seen, tracks[~tracks["filled"]])["IDSW"]


@pytest.mark.slow
def test_distinct_colours_prevent_id_switches(milling):
    colours = np.random.default_rng(0).normal(0, 1, (milling["track_id"].max() + 1, 15))
    assert id_switches(milling, colours, weight=1) < 0.75 * id_switches(milling, colours, weight=0)


@pytest.mark.slow
def test_colours_that_tell_nobody_apart_are_not_trusted(milling):
    uniforms = np.zeros((milling["track_id"].max() + 1, 15))
    assert id_switches(milling, uniforms, weight=1) == pytest.approx(id_switches(milling, uniforms, weight=0), rel=0.1)


def test_points_are_tracked_in_any_unit():
    truth = walkers(seconds=40, parts=["fork", "crossing"], rate=5)
    points = make_table(
        truth["frame"], truth["time"], points=truth[["x", "y"]].to_numpy() / 30 - 5, track_id=truth["track_id"]
    )
    tracks = bootstrap_tracks(
        TrackerInput(points.assign(track_id=pd.array([None] * len(points), "Int64"))), config().linker, 60_000
    )
    assert score_tracks(points, tracks, radius=0.3)["IDF1"] > 90


def test_a_gap_round_a_corner_is_filled_along_the_way_that_others_took():
    def round_the_corner(first):
        return pd.concat([straight((first, 50, (50, 300), (50, 0))), straight((first + 50, 50, (300, 300), (0, -50)))])

    walks = [round_the_corner(120 * n) for n in range(12)]
    hidden = walks[-1]["frame"].between(120 * 11 + 30, 120 * 11 + 70).to_numpy()
    tracks = track(by_frame(detected(pd.concat([*walks[:-1], walks[-1][~hidden]]))))
    filled = tracks[tracks["filled"]]
    assert np.abs(filled[["x", "y"]].to_numpy() - walks[-1].loc[hidden, ["x", "y"]].to_numpy()).max() < 8


@pytest.mark.slow
def test_a_scene_tracks_a_clip_that_is_too_short_to_learn_from(scene):
    truth = walkers(4, seconds=100, rate=0.7, density=3)
    clips = [truth[truth["time"] // 10 == n] for n in range(2, 10, 2)]
    with_scene = np.mean([hota_with_scene(clip, scene) for clip in clips])
    assert with_scene > np.mean([score_tracks(clip, track(detected(clip)))["HOTA"] for clip in clips]) + 3


def test_a_link_is_doubtful_where_two_could_have_changed_places_and_sure_where_one_is_alone():
    truth = straight((0, 100, (50, 100), (45, 0)), (0, 100, (50, 300), (45, 0)), (0, 100, (54, 300), (45, 0)))
    tracks = track(detected(truth[~truth["frame"].between(40, 59)]))
    after_the_gap = tracks.query("frame == 60").sort_values("y")["link_probability"].tolist()
    assert after_the_gap[0] > 0.95 and max(after_the_gap[1:]) < 0.95
    assert tracks.loc[tracks["filled"] | (tracks["frame"] == 0), "link_probability"].isna().all()
