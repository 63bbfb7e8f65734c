"""Tables across both changes of the clocks."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.local_times import localised
from scenemotion.pipeline.io.spans import span_seconds
from scenemotion.stages.analytics.intervals import Intervals
from scenemotion.stages.core.clock import Clock
from scenemotion.stages.core.timeline import Timeline

BERLIN = "Europe/Berlin"
GATE = {"lines": {"gate": [[50, 0], [50, 100]]}}


def walkers(start, hours):
    """One every five minutes, stamped in Berlin's local time with no offset."""
    seconds = (300 * np.arange(12 * hours)[:, None] + np.arange(10)).ravel()
    moments = (pd.Timestamp(start) + pd.to_timedelta(seconds, "s")).tz_convert(BERLIN).tz_localize(None)
    return pd.DataFrame(
        {"track_id": seconds // 300, "x": 11.0 * (seconds % 300), "y": 50.0, "timestamp": moments.astype("str")}
    )


@pytest.mark.parametrize(
    ("start", "hours"),
    [("2025-10-25T23:00Z", [1, 2, 2, 3]), ("2025-03-29T23:00Z", [0, 1, 3, 4])],
    ids=["autumn", "spring"],
)
def test_each_quarter_hour_has_its_own_count_and_its_local_label(tmp_path, start, hours):
    found = api.count(walkers(start, 4), tmp_path, zones=GATE, timezone=BERLIN, interval=900)
    rows = found["crossings"].query("direction == 'right'")
    assert rows["count"].tolist() == [3] * 16 and rows["clock"].str[11:13].astype(int).tolist()[::4] == hours
    assert set(rows["clock"].str[-6:]) == {"+01:00", "+02:00"}
    assert set(found["peaks"]["count"]) == set(found["days"]["morning_count"].dropna()) == {12}
    assert ("Time zone", BERLIN) in [
        row[:2] for row in openpyxl.load_workbook(tmp_path / "counts.xlsx")["Summary"].values
    ]


def test_without_a_zone_the_repeated_hour_gets_a_warning_and_another_night_does_not(caplog):
    api.count(walkers("2025-10-18T23:00Z", 4).sample(frac=1, random_state=0), zones=GATE)
    assert "--timezone" not in caplog.text
    api.count(walkers("2025-10-25T23:00Z", 4), zones=GATE)
    assert "go back at 2025-10-26 02:00" in caplog.text


def test_times_in_utc_are_shown_in_the_zone_and_a_start_without_one_is_in_it():
    table = pd.DataFrame({"time": [1751356800, 1751356801], "x": 0, "y": 0})
    assert api.info(table, timezone="america/new_york")["start"] == "2025-07-01T04:00:00-04:00"
    assert api.info(table, timezone=BERLIN, start="2025-01-01T08:00:00")["start"] == "2025-01-01T08:00:00+01:00"


def test_a_zone_that_does_not_exist_is_refused_with_the_nearest():
    with pytest.raises(api.SceneMotionError, match="such as America/Chicago"):
        api.info(walkers("2025-01-01T00:00Z", 1), timezone="Chicago")


@pytest.mark.parametrize(("day", "hours"), [("2025-10-25", [24, 25, 24]), ("2025-03-29", [24, 23, 24])])
def test_daily_intervals_run_from_midnight_to_midnight(day, hours):
    clock = Clock(pd.Timestamp(f"{day}T08:00").to_pydatetime(), "test").in_zone(BERLIN)
    edges = Intervals.over((0, 2 * 86400), Timeline(clock), 86400).edges
    assert (np.diff(edges) / 3600).tolist() == hours and {text[11:19] for text in clock.iso(edges)} == {"00:00:00"}


@given(
    st.lists(st.integers(1, 1200), min_size=1, max_size=30),
    st.sampled_from([BERLIN, "Europe/Dublin", "America/Chicago"]),
)
def test_local_times_in_order_give_back_their_instants(steps, zone):
    change = pd.Timestamp("2025-11-02T07:00Z" if zone.startswith("America") else "2025-10-26T01:00Z")
    seconds = np.cumsum(np.resize(steps, 4 * 3600 // int(np.mean(steps)) + len(steps)))
    instants = pd.Series(change - pd.Timedelta(hours=2) + pd.to_timedelta(seconds, "s")).dt.tz_convert(zone)
    assert (localised(instants.dt.tz_localize(None), zone, "test") == instants).all()


@pytest.mark.parametrize(
    "times", [["1970-01-01 00:00:01", "1970-01-01 00:00:02", "2025-06-01 08:00:00"], [1, 2, 1748764800]]
)
def test_rows_from_before_the_clock_was_set_are_named(tmp_path, times):
    pd.DataFrame({"timestamp": times, "x": 0, "y": 0}).to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(api.SceneMotionError, match="2 rows dated 1970, from line 2 to 3"):
        api.info(tmp_path / "t.csv")


def test_without_a_zone_the_skipped_hour_gets_a_warning(caplog):
    api.count(walkers("2025-03-29T23:00Z", 4), zones=GATE)
    assert "skip 2025-03-30 02:00" in caplog.text


@pytest.mark.parametrize(
    ("span", "seconds"), [(("T02:00:02", "T02:00:05"), (22, 25)), (("T02:59:55", "T02:00:05"), (15, 25))]
)
def test_a_span_by_the_clock_may_lie_in_the_second_pass_of_the_hour(span, seconds):
    clock = Clock(pd.Timestamp("2025-10-26T02:59:40").to_pydatetime(), "test").in_zone(BERLIN)
    assert span_seconds(span, clock, 0, "test") == seconds
