"""A long table is read in pieces and tracked in sections, and comes out as it would whole."""

import logging

import numpy as np
import pandas as pd
import pytest
from made import detected, walkers

from scenemotion import pipeline as api
from scenemotion.pipeline.io.inputs import open_input
from scenemotion.pipeline.io.long_tables import spool_if_long
from scenemotion.pipeline.io.settings import InputSettings
from scenemotion.pipeline.io.writers import write_table
from scenemotion.pipeline.storage.artifacts import Header
from scenemotion.pipeline.storage.spool import Spool
from scenemotion.stages.core.table import BOX
from scenemotion.stages.evaluate.tracks import score_tracks
from scenemotion.stages.track.sections import INPUT_ID, INPUT_ROW

SECTIONS = {"set": {"track.section": 2500}}
COLUMNS = ["frame", "time", "track_id", *BOX]


@pytest.fixture(scope="module")
def true():
    return walkers(seconds=90)[[*COLUMNS, "x", "y", "filled"]].sort_values(["frame", "track_id"], ignore_index=True)


def dated(table):
    return table.assign(time=pd.Timestamp("2024-03-01 08:00") + pd.to_timedelta(table["time"].round(3), "s"))


FORMS = {
    "plain.csv": lambda table: table,
    "packed.csv.gz": lambda table: table,
    "other.parquet": lambda table: table,
    "by track.csv": lambda table: table.sort_values("track_id", kind="stable"),
    "named.csv": lambda table: table.assign(track_id="walker " + table["track_id"].astype(str)),
    "dated.csv": dated,
    "no frames.csv": lambda table: dated(table).drop(columns="frame"),
    "late notes.csv": lambda table: table.assign(note=np.where(table["time"] > 80, 'a "note",\non two lines', None)),
}


def saved(table, path):
    table.to_parquet(path) if path.suffix == ".parquet" else table.to_csv(path, index=False)
    return path


@pytest.mark.parametrize("span", [None, (50, 70)])
@pytest.mark.parametrize("name", FORMS)
def test_pieces_hold_the_same_rows_as_the_whole(true, tmp_path, name, span):
    path, settings = saved(FORMS[name](true[COLUMNS]), tmp_path / name), InputSettings(span=span)
    whole = open_input(path, settings)
    with Spool(None) as spool:
        assert spool_if_long(path, settings, 1000, spool).timeline == whole.timeline
        rows = spool.between(-np.inf, np.inf).drop(columns=[INPUT_ROW, INPUT_ID])
    unnumbered = ["track_id"] if "track_name" in rows else []
    assert rows["track_id"].nunique() == whole.table["track_id"].nunique()
    rows, expected = (each.drop(columns=unnumbered).dropna(axis=1, how="all") for each in (rows, whole.table))
    pd.testing.assert_frame_equal(rows, expected)


def test_a_table_that_needs_its_whole_is_read_so_and_says_why(true, tmp_path, caplog):
    path = saved(dated(true[COLUMNS]).sort_values("track_id").drop(columns="frame"), tmp_path / "tracks.csv")
    with caplog.at_level(logging.INFO), Spool(None) as spool:
        assert spool_if_long(path, InputSettings(), 1000, spool) is None
    assert "not in time order" in caplog.text


def test_a_bad_cell_far_in_is_named_by_its_line_and_nothing_is_written(true, tmp_path, cli):
    table = true[COLUMNS].astype({"left": object})
    table.loc[4000, "left"] = "oops"
    path = saved(table, tmp_path / "boxes.csv")
    result = cli("track", path, "--set", "track.section=1000", "--out", tmp_path / "tracks.csv", status=2)
    assert "line 4002" in result.output
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("method", ["scene", "dp"])
def test_tracks_keep_their_ids_across_sections(true, tmp_path, method):
    path = saved(detected(true), tmp_path / "boxes.csv")
    whole, parts = api.track(path, method=method), api.track(path, method=method, **SECTIONS)
    assert score_tracks(true, parts)["IDF1"] > score_tracks(true, whole)["IDF1"] - 3
    assert list(parts) == list(whole)
    assert parts["track_id"].unique().tolist() == list(range(1, parts["track_id"].max() + 1))
    assert not parts.duplicated(["frame", "track_id"]).any()


@pytest.mark.parametrize("suffix", [".parquet", ".csv", ".txt"])
def test_repair_in_sections_keeps_every_row_and_every_sound_track(true, tmp_path, cli, suffix):
    write_table(path := tmp_path / f"given{suffix}", true, Header(kind="tracks"))
    out = tmp_path / f"repaired{suffix}"
    result = cli("repair", path, "--fps", 12, "--set", f"track.section={len(true) // 2 + 200}", "--out", out)
    assert "Section 2 of" in result.output and f"Wrote {true['track_id'].nunique()} tracks" in result.output
    repaired = open_input(out, InputSettings(fps=12)).table
    assert len(repaired) == len(true) and score_tracks(true, repaired)["IDF1"] == pytest.approx(100)


def test_repair_keeps_an_id_whose_gap_is_longer_than_the_overlap(true, tmp_path):
    waiting = true.drop_duplicates("frame").query("time < 4 or time > 86")
    waiting = waiting.assign(track_id=999, left=5.0, top=5.0, width=12.0, height=30.0)
    path = saved(pd.concat([true, waiting])[COLUMNS].sort_values("frame"), tmp_path / "given.csv")
    repaired = api.repair(path, set={"track.section": len(true) // 2 + 200})
    assert repaired.query("left == 5 and top == 5")["track_id"].nunique() == 1
