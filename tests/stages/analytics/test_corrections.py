import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made import straight
from surveys import survey

from scenemotion.stages.analytics.drawing import Drawing
from scenemotion.stages.core.table import BOX, shifted

EAST = (40, 0)
THREE = straight(
    *((20 * number, 50, (2, 80 * number + 80), EAST) for number in range(3)), **{"class": ["car", "truck", "car"]}
)
"""The three objects cross the line at 2.5, 4.5 and 6.5 seconds."""
BROKEN = straight((0, 20, (2, 80), EAST), (30, 20, (122, 80), EAST))
HALL = Drawing(zones={"hall": np.array([[49.0, 0], [149, 0], [149, 300], [49, 300]])})


def on(number, seconds, **keys):
    """Return the keys that identify one of the three objects, `seconds` after it appears."""
    return {"time": 2 * number + seconds, "at": [2 + 40 * seconds, 80 * number + 55], **keys}


def crossings(tracks, *corrections, columns=("time", "class")):
    found = survey(tracks, corrections=corrections)
    assert not found.lost
    return found.tables["events"].query("event == 'crossing'")[list(columns)].to_numpy().tolist()


def test_a_deleted_track_has_no_events():
    assert crossings(THREE, on(1, 0.5, action="delete")) == [[2.5, "car"], [6.5, "car"]]


def test_a_class_is_of_the_whole_track_and_the_last_one_holds():
    changes = [on(1, 4, action="class", **{"class": name}) for name in ("van", "minibus")]
    assert crossings(THREE, *changes)[1] == [4.5, "minibus"]


def test_the_later_part_of_a_split_is_another_object():
    changes = on(0, 1, action="split"), on(0, 3, action="class", **{"class": "bus"}), on(0, 0.2, action="delete")
    assert crossings(THREE, *changes, columns=["track_id", "class"]) == [[4, "bus"], [2, "truck"], [3, "car"]]


def test_a_join_counts_the_crossing_between_its_two_tracks():
    assert crossings(BROKEN) == []
    assert len(crossings(BROKEN, on(0, 1, action="join", to=on(0, 4)))) == 1


def test_an_added_crossing_is_certain_and_has_no_track():
    added = {"action": "add", "time": 3, "line": "gate", "direction": "left", "class": "bus"}
    found = survey(THREE, corrections=[added]).tables
    (event,) = found["events"].query("`class` == 'bus'").to_dict("records")
    assert (event["frame"], event["confidence"]) == (30, 1) and pd.isna(event["track_id"])
    assert found["crossings"].query("direction == 'left'").groupby("class")["count"].sum()["bus"] == 1


@pytest.mark.parametrize(("beside", "count"), [(0, 3), (1, 4), (None, 4)])
def test_an_added_crossing_that_a_later_tracking_finds_is_not_counted_twice(beside, count):
    added = {"action": "add", "time": 2.6, "at": [100, 80], "line": "gate", "direction": "right", "beside": beside}
    assert len(crossings(THREE, added)) == count


def test_one_crossing_can_be_deleted_or_confirmed_while_its_track_stays():
    found = survey(
        THREE, corrections=[on(0, 2.5, action="delete", line="gate"), on(1, 2.5, action="confirm", line="gate")]
    )
    confidences = found.tables["events"].query("event == 'crossing'")["confidence"].tolist()
    assert confidences[0] == 1 > confidences[1] and len(confidences) == 2 and found.quality.tracks == 3


def test_a_deleted_visit_takes_its_exit_along():
    events = survey(THREE, HALL, corrections=[on(1, 2, action="delete", zone="hall")]).tables["events"]
    assert events.query("zone == 'hall'")["track_id"].value_counts().to_dict() == {1: 2, 3: 2}


@pytest.mark.parametrize(
    "correction",
    [
        {"action": "delete", "time": 1, "at": [300, 280]},
        {"action": "delete", "time": 500, "at": [42, 55]},
        on(0, 1, action="join", to={"time": 3, "at": [390, 10]}),
        on(0, 1, action="delete", line="other"),
        {"action": "add", "time": 3, "line": "other", "direction": "left"},
        {"action": "add", "time": 3, "line": "gate", "direction": "up"},
        {"action": "add", "time": 3, "at": [200, 80], "line": "gate", "direction": "left"},
        {"action": "add", "time": 1e6, "line": "gate", "direction": "left"},
    ],
    ids=str,
)
def test_a_correction_that_finds_nothing_is_lost_and_changes_nothing(correction):
    found = survey(THREE, corrections=[correction])
    assert len(found.lost) == 1
    pd.testing.assert_frame_equal(found.tables["crossings"], survey(THREE).tables["crossings"])


@given(st.integers(0, 2), st.integers(0, 49), st.permutations([7, 8, 9]), st.booleans())
def test_a_correction_finds_its_object_after_ids_and_boxes_have_changed(number, frame, ids, as_points):
    rng = np.random.default_rng(frame)
    again = shifted(THREE, rng.normal(0, 1, (len(THREE), 2)))[rng.random(len(THREE)) > 0.1]
    again = again.assign(track_id=again["track_id"].map(dict(enumerate(ids, 1))).astype("Int64"))
    deletion = on(number, frame / 10, action="delete")
    if as_points:
        again, deletion["at"][1] = again.assign(**dict.fromkeys(BOX, np.nan)), deletion["at"][1] + 25
    left = crossings(again, deletion, columns=["track_id"])
    assert left == [[each] for each in ids if each != ids[number]]


@given(st.integers(0, 2), st.integers(1, 49))
def test_a_join_undoes_a_split(number, frame):
    changes = on(number, frame / 10, action="split"), on(number, 0, action="join", to=on(number, 4.9))
    columns = ["time", "track_id", "class"]
    assert crossings(THREE, *changes, columns=columns) == crossings(THREE, columns=columns)


def test_when_one_track_is_given_a_class_the_classless_others_are_unknown():
    assert survey(THREE.drop(columns="class"), corrections=[on(1, 1, action="class", **{"class": "bus"})]).classes == [
        "bus",
        "unknown",
    ]
