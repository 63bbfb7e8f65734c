import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made import straight
from surveys import LINE, survey

from scenemotion.stages.analytics.drawing import Drawing
from scenemotion.stages.analytics.intervals import Intervals
from scenemotion.stages.core.clock import Clock
from scenemotion.stages.core.errors import SceneMotionError
from scenemotion.stages.core.table import make_table
from scenemotion.stages.core.timeline import Timeline

HALL = Drawing(zones={"hall": np.array([[49.0, 0], [149, 0], [149, 200], [49, 200]])})
EIGHT = Clock(pd.Timestamp("2024-03-01 08:00").to_pydatetime(), "test")


def crossing_at(*seconds):
    return straight(*((round(10 * each) - 5, 10, (82, 100), (40, 0)) for each in seconds))


def points(*paths):
    """Return a track for each list of corners, in 20 steps from one to the next."""
    parts = []
    for number, corners in enumerate(paths):
        steps = np.arange(20 * len(corners) - 19)
        path = np.column_stack([np.interp(steps / 20, range(len(corners)), axis) for axis in np.transpose(corners)])
        parts.append(make_table(steps, steps / 10, points=path, track_id=number))
    return pd.concat(parts)


@pytest.mark.parametrize(("seconds", "minutes"), [(8, 1), (1500, 5), (3600, 15), (10_200, 15), (7 * 86400, 60)])
def test_intervals_are_round(seconds, minutes):
    assert Intervals.over((0, seconds), Timeline(), None).seconds == 60 * minutes


@given(st.floats(0, 86399), st.floats(0, 1e5), st.floats(1, 1e4), st.sampled_from([60, 300, 900, 3600]))
def test_intervals_fall_on_the_clock_and_hold_all_that_was_filmed(begins, start, length, seconds):
    timeline = Timeline(Clock(EIGHT.at(begins), "test"), gaps=((start + length / 4, start + length / 2),))
    intervals = Intervals.over((start, start + length), timeline, seconds)
    marks = pd.to_datetime(timeline.clock.iso(intervals.edges))
    assert (marks == marks.floor(f"{seconds}s")).all()
    assert intervals.filmed.sum() == pytest.approx(0.75 * length, abs=1e-3)


def test_too_short_an_interval_is_refused():
    with pytest.raises(SceneMotionError, match="longer --interval"):
        Intervals.over((0, 86400), Timeline(), 0.01)


def test_an_empty_interval_is_a_zero_and_an_unfilmed_one_is_not():
    timeline = Timeline(EIGHT, (0, 240), ((100, 180),))
    tables = survey(crossing_at(10, 200), LINE, timeline).tables
    rows = tables["crossings"].query("direction == 'right'")[["start", "count", "filmed"]]
    assert rows.to_numpy().tolist() == [[0, 1, 60], [60, 0, 40], [180, 1, 60]]
    assert tables["intervals"]["filmed"].tolist() == [60, 40, 0, 60]


def test_the_peak_hour_and_its_factor_whatever_the_interval():
    quarters = [1, 4, 6, 10, 4, 2]
    tracks = crossing_at(*(900 * quarter + 10 + 5 * n for quarter, count in enumerate(quarters) for n in range(count)))
    peak = survey(tracks, LINE, Timeline(EIGHT, (0, 5400)), interval=3600).tables["peaks"].iloc[0]
    assert (peak["clock"], peak["count"], peak["peak_hour_factor"]) == ("2024-03-01T08:15:00", 24, 24 / 40)


def test_an_hour_with_an_unfilmed_quarter_is_no_peak_hour():
    timeline = Timeline(EIGHT, (0, 3600), ((1000, 1500),))
    assert survey(crossing_at(10, 20, 2000), LINE, timeline).tables["peaks"].empty


def test_occupancy_is_the_mean_and_the_greatest_number_inside():
    tracks = straight((0, 200, (0, 100), (10, 0)), (50, 200, (0, 100), (10, 0)))  # inside from 5 to 15 s, and 10 to 20
    found = survey(tracks, HALL, Timeline(span=(0, 30)), interval=10).tables["occupancy"]
    assert found["mean_occupancy"].tolist() == pytest.approx([0.5, 1.5, 0], abs=0.03)
    assert found["max_occupancy"].tolist()[1:] == [2, 0]


def test_dwell_percentiles():
    seconds = np.array([2, 4, 5, 10, 20])
    tracks = straight(*((0, 20 * each, (0, 100), (100 / each, 0)) for each in seconds))
    (found,) = survey(tracks, HALL).tables["dwell"].to_dict("records")
    assert [found[f"p{each}_dwell"] for each in (15, 50, 85, 95)] == pytest.approx(
        np.percentile(seconds, [15, 50, 85, 95])
    )


def test_mean_and_85th_percentile_speed_of_a_table_in_metres():
    speeds = np.arange(30, 51.0)
    tracks = straight(*((0, 50, (0, 100), (speed, 0)) for speed in speeds))
    (found,) = survey(tracks, LINE, in_metres=True).tables["speeds"].to_dict("records")
    assert (found["count"], found["mean_speed"], found["p85_speed"]) == (21, 40, 47)


@pytest.mark.parametrize("as_zones", [False, True])
@pytest.mark.parametrize("y_is_up", [False, True])
def test_turning_movements_are_named_as_the_driver_sees_them(as_zones, y_is_up):
    arms = {"top": (200, 0), "right": (400, 150), "bottom": (200, 300), "left": (0, 150)}
    middle = np.array([200, 150])
    mouths = {name: (middle + 3 * np.array(end)) / 4 for name, end in arms.items()}
    square = np.array([[-20, -20], [20, 20], [20, -20], [-20, 20]])
    drawing = Drawing({name: mouth + square[:2] for name, mouth in mouths.items()})
    if as_zones:
        drawing = Drawing(zones={name: mouth + square[[0, 2, 1, 3]] for name, mouth in mouths.items()})
    tracks = points(*([arms["bottom"], middle, end] for end in arms.values()))
    turns = survey(tracks, drawing, in_metres=y_is_up).tables["turns"]
    sides = {"right": "left", "left": "right"} if y_is_up else {"right": "right", "left": "left"}
    assert dict(zip(turns["destination"], turns["turn"])) == {"top": "through", "bottom": "u-turn", **sides}


@given(st.lists(st.tuples(st.floats(0, 200), st.floats(0, 200)), min_size=1, max_size=6))
def test_crossings_alternate_and_add_up_to_the_change_of_side(corners):
    track = points([(0, 100), *corners, (200, 100)])
    directions = survey(track, LINE).events.query("event == 'crossing'")["direction"].tolist()
    assert directions == ["right", "left"] * (len(directions) // 2) + ["right"]


def test_only_tracks_that_break_in_mid_view_are_counted_against_the_quality():
    whole, broken, cut_off = (100, 100, (5, 100), (40, 0)), (100, 50, (5, 150), (40, 0)), (250, 50, (5, 150), (40, 0))
    quality = survey(straight(whole, broken, cut_off), LINE, Timeline(span=(0, 40), gaps=((30, 34),))).quality
    assert (quality.mid_view, quality.coverage) == pytest.approx((1 / 3, 0.9))
