"""Each study against the closed form of its generated traffic, which is in metres."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from reviews import sentences

from scenemotion import pipeline as api

FPS = 10
few = settings(max_examples=8, phases=[Phase.generate])


def traffic(*itineraries, fps=FPS, classes=()):
    """Each itinerary is rows of time, x and y, between which its object goes at a steady speed."""
    parts = []
    for number, stops in enumerate(itineraries, 1):
        times, xs, ys = np.array(stops, float).T
        frames = np.arange(np.ceil(times[0] * fps), times[-1] * fps).astype(int)
        places = {"x": np.interp(frames / fps, times, xs), "y": np.interp(frames / fps, times, ys)}
        kind = {"class": classes[number - 1]} if classes else {}
        parts.append(pd.DataFrame({"frame": frames, "track_id": number, **places, **kind}))
    return pd.concat(parts)


def count(tracks, zones, out=None, fps=FPS, start=None, **settings):
    settings = {f"count.{name}": value for name, value in settings.items()}
    return api.count(tracks, out, zones=zones, fps=fps, units="m", start=start, set=settings, quiet=True)


def across(**xs):
    return {"lines": {name: [[x, -10], [x, 10]] for name, x in xs.items()}}


def drive(start, speed, length=100):
    return [(start, 0, 0), (start + length / speed, length, 0)]


@few
@given(st.lists(st.tuples(st.floats(1.5, 9), st.floats(10, 12)), min_size=3, max_size=8))
def test_headways_and_travel_times_are_exact_between_frames(cars):
    starts, speeds = np.cumsum([gap for gap, _ in cars]), np.array([speed for _, speed in cars])
    found = count(traffic(*map(drive, starts, speeds)), across(a=20, b=75))
    headways = found["events"].query("line == 'a' and event == 'crossing'")["headway"]
    assert headways.tolist() == pytest.approx([np.nan, *np.diff(starts + 20 / speeds)], abs=5e-3, nan_ok=True)
    assert found["journeys"]["travel_time"].tolist() == pytest.approx(55 / speeds, abs=5e-3)
    assert found["travel_times"]["mean_travel_time"].item() == pytest.approx(np.mean(55 / speeds), abs=5e-3)
    assert found["headways"].query("line == 'a'")["mean_headway"].item() == pytest.approx(headways.mean(), abs=5e-3)


def test_a_queue_holds_those_who_wait_and_not_the_passers_by():
    def waiter(start, wait, x):
        return [(start, 0, 0), (start + x / 10, x, 0), (start + x / 10 + wait, x, 0), (start + 10 + wait, 100, 0)]

    waiters = waiter(0, 30, 58), waiter(10, 22, 52), waiter(20, 14, 46)
    zone = {"zones": {"stop": [[40, -5], [62, -5], [62, 5], [40, 5]]}}
    found = count(traffic(*waiters, drive(15, 10), drive(49.9, 10)), zone, interval=60)
    waits = found["waits"].iloc[0]
    assert waits[["count", "passers_by"]].tolist() == [3, 2]
    assert waits[["mean_wait", "longest_wait"]].tolist() == pytest.approx([22, 30], abs=0.1)
    queue = found["queues"].iloc[0]
    assert (queue["max_queue"], queue["mean_queue"]) == (3, pytest.approx(66 / 60, abs=0.01))


@few
@given(st.floats(0.5, 1.9), st.floats(5, 15), st.floats(5, 15), st.floats(40, 140))
def test_post_encroachment_time_is_the_gap_at_the_crossing_point(gap, speed, other_speed, degrees):
    heading = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]) * other_speed
    first, second = [(0, -5 * speed, 0), (10, 5 * speed, 0)], [(gap, *-5 * heading), (10 + gap, *5 * heading)]
    miss = count(traffic(first, second), None)["near_misses"].query("measure == 'pet'")
    assert miss[["time", "seconds", "track_id", "other_id"]].to_numpy(float).tolist() == [
        pytest.approx([5 + gap, gap, 2, 1], abs=5e-3)
    ]


def test_time_to_collision_is_the_gap_over_the_closing_speed():
    leader, follower = [(0, 50, 0), (12, 110, 0)], [(0, 0, 0), (4, 60, 0), (12, 100, 0)]
    miss = count(traffic(leader, follower), None)["near_misses"]
    assert miss[["measure", "track_id", "other_id"]].to_numpy().tolist() == [["ttc", 2, 1]]
    assert miss["seconds"].item() == pytest.approx((10 - 1.8) / (15 - 5), abs=1.1 / FPS)


def test_followers_oncoming_lanes_and_walkers_have_no_near_misses():
    oncoming = [(0, 100, 3.5), (10, 0, 3.5)]
    walkers = [(0, 0, 20), (10, 14, 20)], [(0.5, 7, 13), (10.5, 7, 27)]
    assert count(traffic(drive(0, 10), drive(1, 10), oncoming, *walkers), None)["near_misses"].empty


def test_doors_give_the_occupancy_and_state_its_drift(tmp_path):
    ins = [drive(start, 10) for start in (0, 10, 20, 30, 70)]
    outs = [[(start, 100, 0), (start + 10, 0, 0)] for start in (40, 80, 90)]
    door = {"lines": [{"name": "door", "points": [[50, -10], [50, 10]], "directions": {"right": "in", "left": "out"}}]}
    found = count(traffic(*ins, *outs), door, tmp_path, interval=60)
    assert found["doors"][["in", "out", "occupancy", "max_occupancy"]].to_numpy().tolist() == [
        [4, 1, 3, 4],
        [1, 2, 2, 4],
    ]
    assert set(found["crossings"]["direction"]) == {"in", "out"}
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "counts.xlsx")["Doors"].values for cell in row]
    assert any("drift is +2, 40.0% of the entries" in str(cell) for cell in cells)


def test_a_class_scheme_gathers_its_classes_and_leaves_the_others():
    tracks = traffic(*(drive(5 * start, 10) for start in range(4)), classes=["car", "Bus", "truck", "bicycle"])
    found = count(tracks, across(a=50) | {"classes": {"light": ["car"], "heavy": ["truck", "bus"]}})
    assert found["crossings"].groupby("class")["count"].sum().to_dict() == {"light": 1, "heavy": 2, "bicycle": 1}


@pytest.mark.parametrize(("unit", "speed"), [("m/s", 10), ("km/h", 36), ("mph", 22.369)])
def test_speeds_are_in_the_unit_that_is_asked_for(unit, speed):
    found = count(traffic(drive(0, 10)), across(a=50), speed_unit=unit)
    assert found["speeds"]["mean_speed"].item() == pytest.approx(speed, abs=0.01)


def day(number, morning, evening):
    """A car in each quarter hour, and so many more in each from 07:30 to 08:30, and from 17:00 to 18:00."""
    quarters = [*range(96), *list(range(30, 34)) * morning, *list(range(68, 72)) * evening]
    return [drive(86400 * number + 900 * quarter + 4 * place, 10, 60) for place, quarter in enumerate(quarters)]


def test_several_days_have_their_hours_their_peaks_and_a_comparison(tmp_path):
    tracks = traffic(*day(0, 3, 2), *day(1, 1, 1), drive(2 * 86400 - 8, 10, 20), fps=1)
    found = count(tracks, across(a=30), tmp_path, 1, "2026-03-06T00:00:00")
    days = found["days"].query("direction == 'both'")
    columns = ["weekday", "count", "morning_peak", "morning_count", "evening_peak", "evening_count"]
    assert days[columns].to_numpy().tolist() == [
        ["Friday", 116, "07:30", 16, "17:00", 12],
        ["Saturday", 104, "07:30", 8, "17:00", 8],
    ]
    friday = found["hours"].query("direction == 'both' and date == '2026-03-06'").set_index("hour")["count"]
    assert friday[friday != 4].to_dict() == {7: 10, 8: 10, 17: 12}
    change = found["comparison"].query("direction == 'both'")["change"].item()
    assert change == pytest.approx(104 / 116 - 1, abs=1e-3)
    assert openpyxl.load_workbook(tmp_path / "counts.xlsx")["Days"]._images


def test_a_job_compares_its_recordings(tmp_path):
    (tmp_path / "zones.yaml").write_text(yaml.safe_dump(across(a=30)))
    recordings = []
    for name, cars, start in (("before", 40, "2026-03-02T08:00:00"), ("after", 30, "2026-03-09T08:00:00")):
        traffic(*(drive(each, 10) for each in np.linspace(0, 890, cars)), fps=1).to_csv(tmp_path / f"{name}.csv")
        recordings.append({"input": f"{name}.csv", "zones": "zones.yaml", "settings": {"input": {"start": start}}})
    job = {"recordings": recordings, "count": {"compare": ["recording before", "recording after"]}}
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(job))
    api.run(tmp_path / "job.yaml", tmp_path / "out", fps=1, units="m", set={"learn.models": ["gaussian"]})
    compared = pd.read_csv(tmp_path / "out" / "comparison.csv").query("direction == 'both'")
    assert compared["change"].item() == pytest.approx(-0.25, abs=0.01)
    assert "First recording before, second recording after" in (tmp_path / "out" / "index.html").read_text()


def test_a_study_with_nothing_to_say_has_no_sheet_and_a_warning_is_in_the_workbook(tmp_path, caplog):
    count(traffic(drive(0, 10)), across(a=50, b=500), tmp_path)
    sheets = set(openpyxl.load_workbook(tmp_path / "counts.xlsx").sheetnames)
    assert not sheets & {"Days", "Doors", "Queues", "Headways", "Travel times", "Near misses"}
    assert "No track crosses the line 'b'" in caplog.text and "No track crosses the line 'b'" in sentences(tmp_path)


def test_a_near_miss_keeps_text_ids_and_a_class_scheme_does_not_change_who_is_on_foot():
    paths = [(0, -25, 0), (10, 25, 0)], [(1, 0, -25), (11, 0, 25)]
    scheme = {"classes": {"other": ["person", "car"]}}
    assert count(traffic(*paths, classes=["person"] * 2), scheme)["near_misses"].empty
    cars = traffic(*paths, classes=["car"] * 2)
    misses = count(cars.assign(track_id="car " + cars["track_id"].astype("str")), scheme)["near_misses"]
    assert misses[["class", "track_name", "other_name"]].to_numpy().tolist() == [["other", "car 2", "car 1"]]


def test_half_a_door_and_a_class_that_gathers_nothing_get_warnings(caplog):
    zones = across(a=50) | {"directions": {"a": {"right": "in"}}, "classes": {"heavy": ["truck bus"]}}
    count(traffic(drive(0, 10), classes=["bus"]), zones, empty_at="22:30")
    assert "'a' is no door" in caplog.text and "nothing as heavy, and leaves out bus" in caplog.text
