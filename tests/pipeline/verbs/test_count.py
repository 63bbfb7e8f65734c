import numpy as np
import pandas as pd
import pytest
from made import straight
from scipy.signal import lfilter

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
ENDS = "zones: {w: [[0, 50], [30, 50], [30, 150], [0, 150]], e: [[160, 50], [165, 50], [165, 150], [160, 150]]}"
GROUND = "\nground: {pairs: [[0, 0, 0, 0], [200, 0, 20, 0], [200, 200, 20, 20], [0, 200, 0, 20]]}"
CROSSER = straight((0, 70, (2, 100), (40, 0)))


def totals(table, *keys):
    """Those that are not zero."""
    return table[table["count"] > 0].groupby(list(keys))["count"].sum().to_dict()


def along(xs, y=100):
    """One track of these positions, at 10 fps."""
    return shifted(straight((0, len(xs), (0, y), (0, 0))), np.outer(xs, (1, 0)))


def test_crossings_are_by_direction_class_and_interval(tmp_path):
    tracks = straight((0, 50, (0, 100), (40, 0)), (100, 50, (200, 150), (-40, 0)), **{"class": ["car", "bus"]})
    found = count(tmp_path, tracks, DOOR, interval=10)["crossings"]
    assert list(found.columns[:6]) == ["start", "end", "line", "direction", "class", "count"]
    assert totals(found, "start", "end", "direction", "class") == {
        (0, 10, "right", "car"): 1,
        (10, 20, "left", "bus"): 1,
    }


def test_an_event_has_its_track_class_frame_clock_direction_and_speed(tmp_path):
    tracks = straight((0, 50, (2, 100), (40, 0)), **{"class": ["car"]}).assign(track_id=7)
    count(tmp_path, tracks, DOOR + GROUND, start="2024-03-01T08:00:00")
    (event,) = pd.read_csv(tmp_path / "out" / "events.csv").query("event == 'crossing'").to_dict("records")
    expected = {"time": 2.5, "clock": "2024-03-01T08:00:02.500", "frame": 25, "track_id": 7, "class": "car"}
    assert event.items() >= (expected | {"line": "door", "direction": "right", "speed": 4}).items()


def test_passing_beyond_the_end_of_a_line_is_no_crossing(tmp_path, caplog):
    assert totals(count(tmp_path, straight((0, 50, (0, 300), (40, 0))), DOOR)["crossings"], "line") == {}
    assert "No track crosses the line 'door'" in caplog.text


def test_names_are_written_so_that_no_spreadsheet_runs_them(tmp_path):
    tracks = straight((100, 50, (200, 150), (-40, 0)), **{"class": ["=1+1"]})
    count(tmp_path, tracks, "lines: {'@door': [[100, 50], [100, 200]]}", interval=10)
    assert (tmp_path / "out" / "crossings.csv").read_text().splitlines()[1].startswith("10.0,20.0,'@door,left,'=1+1,1,")


@pytest.mark.parametrize(("deviation", "memory"), [(2, 0), (5, 0), (25, 0), (4, 0.9)])
def test_a_car_that_waits_on_the_line_with_a_jittery_box_counts_once(tmp_path, deviation, memory):
    noise = np.random.default_rng(0).normal(0, deviation * np.sqrt(1 - memory**2), 3000)
    waiting = 100 + lfilter([1], [1, -memory], noise)
    track = along(np.r_[np.linspace(0, 100, 20), waiting, np.linspace(100, 200, 20)])
    assert totals(count(tmp_path, track, DOOR)["crossings"], "direction") == {"right": 1}


def test_jitter_is_measured_where_the_object_waits_however_long_it_drove_before(tmp_path):
    waiting = np.random.default_rng(0).normal(100, 8, 300)
    track = along(np.r_[np.linspace(-3000, 100, 1000), waiting, np.linspace(100, 200, 20)])
    assert totals(count(tmp_path, track, DOOR)["crossings"], "direction") == {"right": 1}


def test_a_car_parked_on_the_line_throughout_never_crosses(tmp_path):
    track = along(np.r_[97, np.random.default_rng(0).normal(100, 3, 300), 103])
    assert totals(count(tmp_path, track, DOOR)["crossings"], "direction") == {}


def test_a_short_step_over_the_line_and_back_counts_both_ways(tmp_path):
    track = along(np.r_[np.linspace(0, 120, 40), np.linspace(120, 0, 40)])
    assert totals(count(tmp_path, track, DOOR)["crossings"], "direction") == {"left": 1, "right": 1}


@pytest.mark.parametrize("pause", [0, 30, 3000])
def test_a_reused_id_makes_no_crossing_back(tmp_path, pause):
    tracks = straight((0, 50, (0, 100), (40, 0)), (50 + pause, 50, (0, 120), (40, 0)), **{"class": ["car", "bus"]})
    found = count(tmp_path, tracks.assign(track_id=1), DOOR)["crossings"]
    assert totals(found, "direction", "class") == {("right", "bus"): 1, ("right", "car"): 1}


def test_one_stray_box_does_not_split_a_track(tmp_path):
    path = np.linspace(0, 200, 50)
    path[10] -= 400
    assert count(tmp_path, along(path), DOOR)["flows"]["count"].sum() == 1


def test_a_zone_beside_lines_on_the_arms_leaves_the_turning_movements(tmp_path):
    zones = (
        "{lines: {w: [[20, 0], [20, 200]], e: [[180, 0], [180, 200]]}, zones: {queue: [[0, 0], [60, 0], [30, 200]]}}"
    )
    assert totals(count(tmp_path, CROSSER, zones)["turns"], "origin", "destination") == {("w", "e"): 1}


@pytest.mark.parametrize("returns", [100, 3000])
def test_an_id_that_leaves_and_later_comes_in_by_the_same_way_makes_two_trips(tmp_path, returns):
    tracks = straight((0, 50, (0, 100), (40, 0)), (returns, 50, (196, 100), (-40, 0))).assign(track_id=1)
    assert totals(count(tmp_path, tracks, ENDS)["flows"], "origin", "destination") == {("w", "e"): 1, ("e", "w"): 1}


def test_an_object_that_waits_unseen_makes_one_trip(tmp_path):
    tracks = straight((0, 25, (0, 100), (40, 0)), (3000, 25, (102, 100), (40, 0))).assign(track_id=1)
    assert totals(count(tmp_path, tracks, ENDS)["flows"], "origin", "destination") == {("w", "e"): 1}


def test_a_track_whose_label_flickers_has_one_class_in_every_table(tmp_path):
    track = straight((0, 50, (0, 100), (40, 0)))
    track["class"] = np.where(track["x"].between(80, 120) | (track["x"] < 10), "truck", "car")
    tables = count(tmp_path, track, f"{DOOR}\n{ENDS}")
    assert {name for each in ("events", "crossings", "visits", "flows", "turns") for name in tables[each]["class"]} == {
        "car"
    }


def test_dated_rows_are_counted_in_the_clocks_quarter_hours(tmp_path):
    tracks = straight(*((600 * minute, 50, (0, 100), (40, 0)) for minute in (0, 6, 10, 13, 28)))
    dates = pd.Timestamp("2024-03-01 23:51:57") + pd.to_timedelta(tracks.pop("time"), "s")
    found = count(tmp_path, tracks.drop(columns="frame").assign(timestamp=dates), DOOR, interval=900)["crossings"]
    assert totals(found, "clock") == {"2024-03-01T23:45:00": 2, "2024-03-02T00:00:00": 2, "2024-03-02T00:15:00": 1}


def test_dwell_is_the_time_inside_the_zone(tmp_path):
    zones = "zones: [{name: till, points: [[49, 50], [151, 50], [151, 150], [100, 120], [49, 150]]}]"
    (visit,) = count(tmp_path, straight((0, 100, (0, 100), (20, 0))), zones)["visits"].to_dict("records")
    assert (visit["count"], visit["mean_dwell"]) == (1, pytest.approx((151 - 49) / 20))


def test_jitter_on_a_zones_edge_is_one_visit(tmp_path):
    track = along(np.r_[np.linspace(100, 38, 20), np.random.default_rng(0).normal(36, 4, 1000), np.linspace(38, 0, 20)])
    assert totals(count(tmp_path, track, ENDS)["visits"], "zone") == {"w": 1}


def test_a_zone_that_is_passed_between_two_frames_is_visited(tmp_path):
    track = straight((0, 5, (-100, 100), (90, 0)), fps=1)
    assert totals(count(tmp_path, track, ENDS.replace("[0, ", "[1, "))["flows"], "origin", "destination") == {
        ("w", "e"): 1
    }


@pytest.mark.parametrize("size", ["320x240", None])
def test_a_line_outside_the_picture_is_named(tmp_path, caplog, size):
    count(tmp_path, CROSSER, "lines: {gate: [[960, 0], [960, 1080]]}", size=size)
    assert "The line 'gate'" in caplog.text and "lies outside" in caplog.text


def test_a_zone_for_a_larger_picture_is_named(tmp_path, caplog):
    count(tmp_path, CROSSER, "zones: {hall: [[50, 50], [900, 50], [900, 700]]}", size="320x240")
    assert "The zone 'hall'" in caplog.text and "far outside the 320x240 picture" in caplog.text


@pytest.mark.parametrize(
    "zones", ["lines: {a: [[0.5, 0], [0.5, 1]]}", "{lines: {a: [[640, 0], [640, 960]]}, size: [1280, 960]}"]
)
def test_a_drawing_in_fractions_or_of_a_stated_size_is_scaled_to_the_picture(tmp_path, zones):
    events = count(tmp_path, CROSSER, zones, size="320x240")["events"]
    assert events.query("event == 'crossing'")["x"].tolist() == [162]


def test_fractions_of_a_picture_of_unknown_size_are_refused(tmp_path):
    with pytest.raises(api.SceneMotionError, match=r"fractions of the picture.*--size"):
        count(tmp_path, CROSSER, "lines: {gate: [[0.5, 0], [0.5, 1]]}")


@pytest.mark.parametrize("verb", [api.count, api.track, api.repair, api.run])
def test_ground_points_for_another_resolution_get_a_warning(tmp_path, caplog, verb):
    CROSSER.to_csv(tmp_path / "tracks.csv", index=False)
    pairs = [[200, 200, 5, 5], [1200, 200, 30, 5], [1200, 900, 30, 22.5], [200, 900, 5, 22.5]]
    verb(tmp_path / "tracks.csv", tmp_path / "out.csv", size="320x240", set={"ground.pairs": pairs})
    assert "ground points reaches far outside the 320x240 picture" in caplog.text


def test_a_drawing_that_fits_gets_no_warning(tmp_path, caplog):
    count(tmp_path, CROSSER, f"{DOOR}\n{ENDS}{GROUND}", size="320x240")
    assert "WARNING" not in caplog.text


def test_gates_that_rest_on_a_handful_of_tracks_are_not_offered(tmp_path, caplog):
    tracks = straight(*((30 * number, 50, (0, 100), (60, 0)) for number in range(6)))
    assert count(tmp_path, tracks, None)["crossings"].empty and "draw lines or zones" in caplog.text


def test_a_place_that_most_tracks_pass_through_is_no_gate(tmp_path):
    whole = [(30 * number, 100, (0, 100), (60, 0)) for number in range(30)]
    broken = [(30 * number + 7, 50, (start, 100), (60, 0)) for number in range(12) for start in (0, 300)]
    found = count(tmp_path, straight(*whole, *broken), None, size="600x300")
    assert found["events"].query("event == 'crossing'")["x"].between(100, 500).sum() == 0
    assert totals(found["crossings"], "line", "direction") == {
        ("A", "in"): 41,
        ("B", "out"): 42,
    }  # one is there at once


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


def test_every_table_agrees_with_the_events(tmp_path, truth):
    found = count(tmp_path, truth, None, size="640x360", interval=45)
    events = found["events"].assign(count=1)
    kinds = {
        "crossings": ("crossing", "line", "direction"),
        "visits": ("entry", "zone"),
        "flows": ("trip", "origin", "destination"),
    }
    for table, (kind, *keys) in (kinds | {"turns": kinds["flows"]}).items():
        assert totals(found[table], *keys) == totals(events[events["event"] == kind], *keys) != {}
    flows = totals(found["flows"], "origin", "destination")
    assert all(flows[route.origin, route.destination] == route.tracks for route in found["routes"].itertuples())
    entering = totals(found["crossings"].query("direction == 'in'"), "line")
    trips = events.query("event == 'trip' and origin != 'in view'")
    seen, every = totals(trips.query("inferred == 0"), "origin"), totals(trips, "origin")
    assert all(seen[gate] <= count <= every[gate] for gate, count in entering.items())
    assert found["flows"]["inferred"].sum() == found["turns"]["inferred"].sum() == events["inferred"].sum() > 0


@pytest.mark.slow
def test_pets_crossings_are_within_two_of_the_truth(data, tmp_path):
    tracks = api.track(data / "mot/PETS09-S2L1/video.mp4")
    found = count(tmp_path, tracks, "lines: {a: [[250, 0], [250, 576]], b: [[550, 0], [550, 576]]}")["crossings"]
    assert found.groupby("line")["count"].sum().tolist() == pytest.approx([20, 34], abs=2)
