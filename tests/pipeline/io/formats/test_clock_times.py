"""A table's timestamps as its clock."""

import numpy as np
import pandas as pd
import pytest

from scenemotion import pipeline as api

EPOCH_SECONDS = 1709280420  # 2024-03-01 08:07 UTC
SECONDS = np.arange(0, 1200, 0.5)
MOMENTS = pd.to_datetime(EPOCH_SECONDS + SECONDS, unit="s")


def shuttle(path, **times):
    """One object that crosses x = 100 once a minute, for twenty minutes."""
    table = pd.DataFrame({**times, "track_id": 1, "x": 100 + 80 * np.cos(np.pi * SECONDS / 60), "y": 50})
    table.to_parquet(path) if path.suffix == ".parquet" else table.to_csv(path, index=False)
    (path.parent / "zones.yaml").write_text("lines: {gate: [[100, 0], [100, 99]]}")
    return path


def quarters(path, **options):
    crossings = api.count(path, zones=path.parent / "zones.yaml", interval=900, **options)["crossings"]
    return crossings.groupby("clock")["count"].sum().to_dict()


@pytest.mark.parametrize(
    ("name", "times", "zone"),
    [
        ("t.csv", {"time": MOMENTS}, ""),
        ("t.parquet", {"time": MOMENTS}, ""),
        ("t.csv", {"time": MOMENTS.tz_localize("+05:45")}, "+05:45"),
        ("t.parquet", {"time": MOMENTS.tz_localize("Europe/Berlin")}, "+01:00"),
        ("t.csv", {"timestamp": EPOCH_SECONDS + SECONDS}, "+00:00"),
        ("t.csv", {"timestamp": (1000 * (EPOCH_SECONDS + SECONDS)).astype(int)}, "+00:00"),
        ("t.csv", {"time": SECONDS, "datetime": MOMENTS}, ""),
        ("cam_20240301_080700.csv", {"time": SECONDS}, ""),
        ("export_20250505_101010.csv", {"time": MOMENTS}, ""),
    ],
)
def test_counts_fall_on_the_quarter_hours_of_the_table_s_clock(tmp_path, name, times, zone):
    path = shuttle(tmp_path / name, **times)
    assert api.info(path)["start"] == f"2024-03-01T08:07:00{zone}"
    assert quarters(path) == {f"2024-03-01T08:00:00{zone}": 8, f"2024-03-01T08:15:00{zone}": 12}


@pytest.mark.parametrize("times", [SECONDS, EPOCH_SECONDS + SECONDS, MOMENTS])
def test_a_given_start_beats_the_timestamps(tmp_path, times):
    found = quarters(shuttle(tmp_path / "t.csv", time=times), start="2020-02-02T23:50")
    assert found == {"2020-02-02T23:45:00": 10, "2020-02-03T00:00:00": 10}


def test_without_a_clock_there_is_no_clock_column(tmp_path):
    assert "clock" not in api.count(shuttle(tmp_path / "t.csv", time=SECONDS))["crossings"]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["parquet", "csv"])
@pytest.mark.parametrize("times", [SECONDS, EPOCH_SECONDS + SECONDS])
def test_stored_tracks_carry_the_clock(tmp_path, times, suffix):
    stored = tmp_path / f"tracks.{suffix}"
    repaired = api.repair(shuttle(tmp_path / "t.csv", time=times), stored, start="2024-03-01T08:07")
    assert repaired["time"].tolist() == times.tolist()
    assert quarters(stored) == {"2024-03-01T08:00:00": 8, "2024-03-01T08:15:00": 12}


@pytest.mark.parametrize("start", ["2024-03-01", "08:15", "01/03/2024 08:15"])
def test_a_start_that_is_no_date_and_time_is_refused(tmp_path, start):
    with pytest.raises(api.SceneMotionError, match="expected a date and a time"):
        api.info(tmp_path, start=start)


@pytest.mark.parametrize("name", ["timestamp_ms", "Time (ms)"])
def test_a_column_named_as_milliseconds_becomes_seconds(tmp_path, name):
    assert api.info(shuttle(tmp_path / "t.csv", **{name: 1000 * SECONDS}))["seconds"] == SECONDS[-1]
