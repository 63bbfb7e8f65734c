"""A weak, stationary box is an object if it arrives or leaves, and a static false positive if it does neither."""

import numpy as np
import pandas as pd
import pytest
from made import bootstrap_tracks, config, detected, straight

from scenemotion.stages.core.table import by_frame
from scenemotion.stages.track.inputs import TrackerInput

FRAMES = 1500
SEAT = (300, 100)
ARRIVING, SITTING, LEAVING = (50, 50, (50, 100), (50, 0)), (100, 1300, SEAT, (0, 0)), (1400, 50, SEAT, (50, 0))


def scored(walk, low, high):
    rows = detected(straight(walk))
    return rows.assign(score=np.random.default_rng(walk[0]).uniform(low, high, len(rows)))


def tracks_at_the_seat(*parts):
    """Passers-by, who score well, go on below it."""
    passers = [scored((first, 150, (20, 300), (40, 0)), 0.75, 0.95) for first in range(0, FRAMES, 150)]
    inputs = TrackerInput(by_frame(pd.concat([*parts, *passers])), size=(640, 360))
    tracks = bootstrap_tracks(inputs, config().linker, 60_000)
    return tracks[tracks["y"] < 200]


@pytest.mark.slow
def test_one_who_sits_for_minutes_with_the_lowest_scores_is_one_track():
    tracks = tracks_at_the_seat(scored(ARRIVING, 0.75, 0.95), scored(SITTING, 0.5, 0.6), scored(LEAVING, 0.75, 0.95))
    assert (tracks["track_id"].nunique(), len(tracks)) == (1, 1400)


@pytest.mark.slow
@pytest.mark.parametrize("walk", [ARRIVING, LEAVING])
def test_either_arriving_or_leaving_makes_an_object(walk):
    first, last = (100, FRAMES) if walk is ARRIVING else (0, 1400)
    tracks = tracks_at_the_seat(scored(walk, 0.75, 0.95), scored((first, last - first, SEAT, (0, 0)), 0.5, 0.6))
    assert tracks["track_id"].nunique() == 1 and len(tracks) > 1440


@pytest.mark.slow
def test_one_who_is_hidden_for_longer_than_the_longest_gap_keeps_the_id():
    sitting = scored(SITTING, 0.5, 0.6)
    sitting = sitting[~sitting["frame"].between(500, 1000)]
    tracks = tracks_at_the_seat(scored(ARRIVING, 0.75, 0.95), sitting, scored(LEAVING, 0.75, 0.95))
    assert (tracks["track_id"].nunique(), tracks["filled"].sum()) == (1, 501)


@pytest.mark.slow
def test_a_weak_box_that_neither_arrives_nor_leaves_is_no_track():
    assert tracks_at_the_seat(scored((0, FRAMES, SEAT, (0, 0)), 0.5, 0.6)).empty


def test_a_box_that_never_moves_but_scores_like_an_object_is_one():
    assert len(tracks_at_the_seat(scored((0, FRAMES, SEAT, (0, 0)), 0.75, 0.95))) == FRAMES


@pytest.mark.slow
def test_a_thing_of_another_class_in_the_same_box_is_another_object():
    first, second = (scored((start, 400, SEAT, (0, 0)), 0.75, 0.95) for start in (0, 600))
    for later, count in (("car", 1), ("person", 2)):
        tracks = tracks_at_the_seat(first.assign(**{"class": "car"}), second.assign(**{"class": later}))
        assert tracks["track_id"].nunique() == count


def test_weak_boxes_that_pass_two_parked_cars_are_tracked():
    rng = np.random.default_rng(0)
    parked = [scored((0, 400, (x, 100), (0, 0)), 0.6, 0.8) for x in (100, 400)]
    passing = [scored((first, 30, (20, 300), (200, 0)), 0.1, 0.3)[rng.random(30) < 0.6] for first in (30, 170, 310)]
    inputs = TrackerInput(by_frame(pd.concat([*parked, *passing])), size=(640, 360))
    assert bootstrap_tracks(inputs, config().linker, 60_000).query("y > 200")["track_id"].nunique() == 3
