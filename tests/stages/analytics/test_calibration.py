"""`ground: auto`, on generated views of known geometry."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from made import straight
from views import EXTENT, Lens, walkers

from scenemotion import pipeline as api
from scenemotion.stages.analytics.calibration import NoGroundError, estimate_ground
from scenemotion.stages.core.table import by_track

SQUARE = np.array([[-2.0, -2], [2, -2], [2, 2], [-2, 2]])


def sides(homography, lens):
    """Return the measured sides of a square of four metres in the middle of the picture."""
    corners = homography.metres(lens.pixels(SQUARE))
    return np.hypot(*(corners - np.roll(corners, 1, 0)).T)


@settings(max_examples=5, phases=[Phase.generate])
@given(st.floats(5, 12), st.floats(20, 45), st.floats(1000, 1800), st.floats(-3, 3))
def test_walkers_give_metres_across_the_view_and_into_it(height, tilt, focal, roll):
    lens = Lens(height, tilt, focal, roll=roll)
    assert sides(estimate_ground(walkers(lens), EXTENT), lens) == pytest.approx([4] * 4, rel=0.12)


def test_one_known_distance_mends_the_scale_of_people_who_are_short():
    lens = Lens(8, 30)
    ends, tracks = lens.pixels(SQUARE[[0, 2]]).ravel(), walkers(lens)
    refined = estimate_ground(tracks, EXTENT, np.r_[ends, 0.85 * np.hypot(4, 4)])
    assert sides(refined, lens) == pytest.approx([0.85 * 4] * 4, rel=0.07) and "given distance" in refined.statement


def test_it_declines_too_few_tracks_and_boxes_of_any_size():
    tracks = walkers(Lens(8, 30))
    with pytest.raises(NoGroundError, match="fewer than 5"):
        estimate_ground(tracks[tracks["track_id"] < 4], EXTENT)
    scales = np.random.default_rng(0).lognormal(0, 0.5, 100)[tracks["track_id"].to_numpy(int)]
    with pytest.raises(NoGroundError, match="not those of people"):
        estimate_ground(tracks.assign(width=tracks["width"] * scales, height=tracks["height"] * scales), EXTENT)


def test_count_states_how_sure_it_is_or_warns_that_there_are_no_metres(tmp_path, caplog):
    zones = {"ground": "auto", "lines": {"a": [[640, 0], [640, 720]]}}
    tracks = walkers(Lens(8, 30))
    speeds = api.count(tracks, tmp_path, zones=zones, size="1280x720")["events"]["speed"]
    assert speeds.median() == pytest.approx(1.3, rel=0.1)
    assert "probably within" in (tmp_path / "summary.json").read_text()
    api.count(by_track(straight((0, 99, (500, 300), (30, 0)))), zones=zones, size="1280x720")
    assert "There are no metres" in caplog.text


def test_the_walking_speed_on_pets_is_within_a_tenth(data):
    names = ["frame", "track_id", "left", "top", "width", "height", "counts", "true_x", "true_y"]
    truth = pd.read_csv(data / "mot/PETS09-S2L1/gt/gt.txt", names=names, usecols=range(9))
    tracks = by_track(api.track(truth[names[:6]], fps=7, size="768x576", set={"ground": "auto"}))
    moves = truth.groupby("track_id")[["true_x", "true_y"]].diff(7)
    assert tracks["speed"].median() == pytest.approx(np.nanmedian(np.hypot(*moves.to_numpy().T)), rel=0.1)


def test_from_overhead_only_a_known_distance_gives_the_scale():
    tracks = walkers(Lens(8, 30))
    with pytest.raises(NoGroundError, match="overhead"):
        estimate_ground(tracks, EXTENT, overhead=True)
    ground = estimate_ground(tracks, EXTENT, np.array([0.0, 0, 300, 400, 10]), overhead=True)
    assert np.hypot(*ground.metres(np.array([[100.0, 0]]))[0]) == pytest.approx(2)


def test_a_distance_in_centimetres_is_named_as_the_fault():
    lens = Lens(8, 30)
    with pytest.raises(NoGroundError, match="the given distance is 400 m"):
        estimate_ground(walkers(lens), EXTENT, np.r_[lens.pixels(SQUARE[:2]).ravel(), 400])
