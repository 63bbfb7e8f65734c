import numpy as np
import pandas as pd
import pytest

from scenemotion import pipeline as api

MIDDLES = np.arange(40, 400, 4.0)
DOOR = {"lines": {"door": [[0, 202], [400, 202]]}}


def coming_down(sides, growth=0.0, name=None):
    """Return four tracks whose middles pass the line at their frame 41."""
    width, height = (side * (1 + growth * (MIDDLES - 202)) for side in sides)
    one = pd.DataFrame({"left": 200 - width / 2, "top": MIDDLES - height / 2, "width": width, "height": height})
    tracks = pd.concat(one.assign(frame=one.index + 100 * n, track_id=n) for n in range(4))
    return tracks.assign(**{"class": name}) if name else tracks


def first_crossing(tracks, **settings):
    events = api.count(tracks, zones=DOOR, fps=10, size="400x480", set=settings)["events"]
    return events.query("event == 'crossing'")["frame"].iloc[0]


@pytest.mark.parametrize("tracks", [coming_down((60, 64)), coming_down((28, 64), name="car")])
def test_from_overhead_an_object_crosses_when_its_middle_does(tracks):
    assert first_crossing(tracks) == 41


@pytest.mark.parametrize("tracks", [coming_down((60, 64), growth=0.003), coming_down((24, 64), name="person")])
def test_what_grows_or_stands_upright_crosses_when_its_lower_edge_does(tracks):
    assert first_crossing(tracks) in (33, 34)


def test_the_setting_overrules_the_judgement():
    assert first_crossing(coming_down((60, 64)), **{"count.view": "side"}) == 33
    assert first_crossing(coming_down((24, 64)), **{"count.view": "overhead"}) == 41


def test_a_few_who_go_down_the_picture_among_many_who_go_across_do_not_decide_the_view():
    down = coming_down((60, 64))
    across = pd.concat(down.assign(left=down["top"], top=400.0, track_id=down["track_id"] + 4 * n) for n in range(1, 6))
    assert first_crossing(pd.concat([down, across])) == 33


def test_the_slivers_of_an_object_that_comes_into_view_are_no_growth():
    tracks = coming_down((60, 64))
    entering = tracks["top"] < 60
    tracks.loc[entering, ["width", "height"]] = 12.0
    assert first_crossing(tracks) == 41
