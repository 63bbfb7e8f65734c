import pytest
from three_boxes import opened, read

from scenemotion import pipeline as api

KEYS = "LABEL,ID,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_T,FRAME,RADIUS\n"
NAMES = "Label,Spot ID,Track ID,Quality,X,Y,T,Frame,Radius\n"
SPOTS = "ID5,5,0,9,12.5,20,1,2,3\nID6,6,0,9,10.5,20,0,0,3\nID7,7,,9,50,60,0.5,1,3\n"


def headed(length="pixel", time="sec", names=2):
    return KEYS + NAMES * names + f",,,(quality),({length}),({length}),({time}),,({length})\n"


@pytest.mark.parametrize("header", [KEYS, KEYS.lower(), headed(names=0), headed(names=1), headed()])
def test_spots_are_points_under_any_number_of_headings(tmp_path, header):
    table = read(tmp_path / "t.csv", header + SPOTS).fillna({"track_id": -1})
    assert table[["frame", "track_id", "x"]].to_numpy().tolist() == [[0, 0, 10.5], [1, -1, 50], [2, 0, 12.5]]


def test_a_spots_label_is_no_class(tmp_path):
    assert "class" not in read(tmp_path / "t.csv", headed() + SPOTS)


@pytest.mark.parametrize(("unit", "seconds"), [("sec", 1), ("min", 60), ("ms", 0.001)])
def test_times_are_in_their_stated_unit(tmp_path, unit, seconds):
    assert read(tmp_path / "t.csv", headed(time=unit) + SPOTS)["time"].max() == seconds


def test_times_in_frames_ask_for_the_rate(tmp_path):
    with pytest.raises(api.SceneMotionError, match="--fps"):
        opened(tmp_path / "t.csv", headed(time="frame") + SPOTS)


def test_a_given_rate_beats_the_default_interval(tmp_path):
    assert opened(tmp_path / "t.csv", headed() + "ID1,1,0,9,5,5,4,4,3\n", fps=8).table["time"][0] == 0.5


def test_positions_in_another_unit_get_a_warning(tmp_path, caplog):
    read(tmp_path / "t.csv", headed("micron") + SPOTS)
    assert "in microns" in caplog.text


def test_a_track_that_splits_loses_its_id_with_a_warning(tmp_path, caplog):
    table = read(tmp_path / "t.csv", headed() + SPOTS + "ID8,8,0,9,40,20,1,2,3\n")
    assert table["track_id"].isna().all() and "1 tracks that split" in caplog.text


def test_the_table_of_edges_is_refused_by_name(tmp_path):
    with pytest.raises(api.SceneMotionError, match="table of spots"):
        read(tmp_path / "t.csv", "LABEL,TRACK_ID,SPOT_SOURCE_ID,SPOT_TARGET_ID\na,0,1,2\n")
