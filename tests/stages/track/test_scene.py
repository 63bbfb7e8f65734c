import numpy as np
import pandas as pd
import pytest
from made import config, detected, straight, walkers

from scenemotion.stages.core.table import by_frame, make_table
from scenemotion.stages.evaluate.tracks import score_tracks
from scenemotion.stages.track.confidence import confidences
from scenemotion.stages.track.inputs import TrackerInput
from scenemotion.stages.track.kalman import GUESS, filter_chains, smooth_chains
from scenemotion.stages.track.scene.tracker import bootstrap_tracks, track_scene


def track(detections, descriptors=None):
    return bootstrap_tracks(TrackerInput(detections, descriptors, (640, 360)), config().linker)


def test_the_smoother_equals_gaussian_process_regression():
    rng = np.random.default_rng(0)
    times, before = np.sort(rng.uniform(0, 4, 12)), np.arange(12) - 1
    values, parameters, (noise, process_noise, speed, time_constant) = (
        0.3 * times + rng.normal(0, 0.01, 12),
        GUESS[:1],
        GUESS[0],
    )
    states = filter_chains(values[:, None], times, np.ones(12), np.ones(12), before, parameters, False)
    s, t = np.meshgrid(times - times[0], times - times[0])
    decays = np.exp(-s / time_constant) + np.exp(-t / time_constant) - np.exp(-abs(s - t) / time_constant) - 1
    prior = (
        1e4
        + process_noise**2 * np.minimum(s, t)
        + speed**2 * time_constant * (2 * np.minimum(s, t) + time_constant * decays)
    )
    expected = prior @ np.linalg.solve(prior + noise**2 * np.eye(12), values)
    assert smooth_chains(states, times, np.ones(12), before, parameters)[:, 0] == pytest.approx(expected, abs=1e-5)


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
        TrackerInput(detected(truth), size=(640, 360)), scene, scene.prior("auto"), config().linker
    ).tracks
    assert tracks["track_id"].nunique() == 2


def test_a_flickering_label_is_outvoted_and_a_car_never_continues_as_a_person():
    truth = straight((0, 50, (50, 200), (40, 0)), (53, 50, (262, 200), (40, 0)), **{"class": ["car", "person"]})
    truth.loc[[5, 20, 21], "class"] = "truck"
    tracks = track(detected(truth))
    assert tracks.groupby("track_id")["class"].unique().map(list).tolist() == [["car"], ["person"]]


def test_any_score_range_gives_the_same_confidence():
    detections = detected(walkers(seconds=10))
    scores = np.random.default_rng(0).beta(4, 1, len(detections))
    assert confidences(detections.assign(score=140 * scores - 3)) == pytest.approx(
        confidences(detections.assign(score=scores))
    )


def test_clutter_and_a_doubtful_box_that_never_moves_make_no_tracks():
    rng, truth = np.random.default_rng(0), straight((0, 150, (20, 200), (40, 0)), (0, 150, (600, 300), (-35, 0)))
    frames = rng.integers(150, size=300)
    boxes = np.column_stack([rng.uniform(0, 600, 300), rng.uniform(0, 300, 300), np.tile([20, 50], (300, 1))])
    clutter = make_table(frames, frames / 10, boxes=boxes, score=rng.uniform(0.05, 0.7, 300))
    post = detected(straight((0, 150, (300, 80), (0, 0)))).assign(score=rng.uniform(0.55, 0.65, 150))
    tracks = track(by_frame(pd.concat([detected(truth).assign(score=0.95), clutter, post])))
    assert tracks["track_id"].nunique() == 2


def test_the_scene_improves_on_bootstrap_tracks_and_windows_carry_identities(scene):
    truth = walkers(3, seconds=120, rate=2, density=3)
    inputs = TrackerInput(detected(truth), size=(640, 360))
    bootstrap = score_tracks(truth, track(inputs.detections))["HOTA"]
    whole, windowed = (
        score_tracks(truth, track_scene(inputs, scene, scene.prior("auto"), config(linker__window=rows).linker).tracks)[
            "HOTA"
        ]
        for rows in (10**6, 1200)
    )
    assert whole > bootstrap + 1
    assert windowed > whole - 3


def test_points_are_tracked_in_any_unit():
    truth = walkers(seconds=40, parts=["fork", "crossing"], rate=5)
    points = make_table(
        truth["frame"], truth["time"], points=truth[["x", "y"]].to_numpy() / 30 - 5, track_id=truth["track_id"]
    )
    tracks = bootstrap_tracks(
        TrackerInput(points.assign(track_id=pd.array([None] * len(points), "Int64"))), config().linker
    )
    assert score_tracks(points, tracks, radius=0.3)["IDF1"] > 90
