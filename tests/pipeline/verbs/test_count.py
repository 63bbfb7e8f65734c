import numpy as np
import pytest
from made import straight

from scenemotion import pipeline as api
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


DOOR = "lines: {door: [[100, 50], [100, 200]]}"


def test_crossings_are_by_direction_class_and_interval(tmp_path):
    tracks = straight((0, 50, (0, 100), (40, 0)), (100, 50, (200, 150), (-40, 0)), **{"class": ["car", "bus"]})
    found = count(tmp_path, tracks, DOOR, interval=10)["crossings"]
    assert found.to_numpy().tolist() == [[0, 10, "door", "right", "car", 1], [10, 20, "door", "left", "bus", 1]]


def test_passing_beyond_the_end_of_a_line_is_no_crossing(tmp_path):
    assert count(tmp_path, straight((0, 50, (0, 300), (40, 0))), DOOR)["crossings"].empty


def test_names_are_written_so_that_no_spreadsheet_runs_them(tmp_path):
    tracks = straight((100, 50, (200, 150), (-40, 0)), **{"class": ["=1+1"]})
    count(tmp_path, tracks, "lines: {'@door': [[100, 50], [100, 200]]}", interval=10)
    assert (tmp_path / "out" / "crossings.csv").read_text().splitlines()[1] == "10.0,20.0,'@door,left,'=1+1,1"


def test_a_car_that_waits_on_the_line_with_a_flickering_box_counts_once(tmp_path):
    along = np.r_[np.linspace(0, 100, 20), 100 + np.random.default_rng(0).normal(0, 2, 60), np.linspace(100, 200, 20)]
    track = shifted(straight((0, 100, (0, 100), (0, 0))), np.outer(along, (1, 0)))
    assert count(tmp_path, track, "lines: {stop: [[100, 0], [100, 200]]}")["crossings"]["count"].tolist() == [1]


def test_dwell_is_the_time_inside_the_zone(tmp_path):
    zones = "zones: [{name: till, points: [[49, 50], [151, 50], [151, 150], [100, 120], [49, 150]]}]"
    (visit,) = count(tmp_path, straight((0, 100, (0, 100), (20, 0))), zones)["visits"].to_dict("records")
    assert (visit["count"], visit["mean_dwell"]) == (1, pytest.approx(5))


@pytest.fixture(scope="module")
def whole(truth):
    """The tracks that begin and end on camera."""
    spans = truth.groupby("track_id")["time"]
    return truth[(spans.transform("min") > 0) & (spans.transform("max") < truth["time"].max())]


def test_the_origin_destination_table_of_true_tracks_is_exact(tmp_path, whole):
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


def test_without_a_drawing_the_learned_gates_give_the_true_routes(tmp_path, whole):
    learned = count(tmp_path, whole, None, size="640x360")
    merged = whole.drop_duplicates("track_id")["route"].replace("group", "east").value_counts()
    assert sorted(learned["flows"].groupby(["origin", "destination"])["count"].sum()) == sorted(merged)
    assert learned["routes"].drop_duplicates("route")["tracks"].tolist() == merged.tolist()


def test_pets_crossings_are_within_two_of_the_truth(data, tmp_path):
    tracks = api.track(data / "mot/PETS09-S2L1/video.mp4")
    found = count(tmp_path, tracks, "lines: {a: [[250, 0], [250, 576]], b: [[550, 0], [550, 576]]}")["crossings"]
    assert found.groupby("line")["count"].sum().tolist() == pytest.approx([20, 34], abs=2)
