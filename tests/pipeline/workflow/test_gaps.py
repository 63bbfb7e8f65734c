"""A recording with gaps, from footage to counts."""

import pandas as pd
import pytest

from scenemotion import pipeline as api


def test_each_file_is_counted_in_its_own_quarter_hour(segments_run):
    crossings = pd.read_csv(segments_run / "counts" / "crossings.csv")
    assert crossings.groupby("clock")["count"].sum().to_dict() == {
        f"2024-03-01T{quarter}:00": 2 for quarter in ("08:00", "08:30", "09:00")
    }


def test_a_later_count_knows_the_clock_and_the_gaps(segments_run, caplog):
    crossings = api.count(segments_run / "tracks.parquet", zones=segments_run / "zones.yaml", interval=3600)[
        "crossings"
    ]
    assert crossings.groupby("clock")["count"].sum().to_dict() == {"2024-03-01T08:00:00": 4, "2024-03-01T09:00:00": 2}
    assert "from 2024-03-01 08:30:12 to 2024-03-01 09:10:00" in caplog.text


def test_a_scene_counts_only_the_time_that_was_filmed(segments_run):
    assert api.info(segments_run / "scene.npz")["seconds"] == pytest.approx(36, abs=3)
