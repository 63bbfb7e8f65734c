"""A long table is read in pieces and tracked in windows, and comes out as it would whole."""

import logging

import numpy as np
import pandas as pd
import pytest
from made import detected, walkers

from scenemotion import pipeline as api
from scenemotion.pipeline.io.inputs import open_input
from scenemotion.pipeline.io.settings import InputSettings
from scenemotion.pipeline.io.writers import write_table
from scenemotion.pipeline.storage import rows
from scenemotion.pipeline.storage.artifacts import Header
from scenemotion.pipeline.storage.scene_files import write_scene
from scenemotion.pipeline.storage.stored_rows import Scratch, StoredRows
from scenemotion.pipeline.workflow import drawings
from scenemotion.stages.core.table import BOX
from scenemotion.stages.evaluate.tracks import score_tracks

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


@pytest.mark.slow
@pytest.mark.parametrize("span", [None, (50, 70)])
@pytest.mark.parametrize("name", FORMS)
def test_pieces_hold_the_same_rows_as_the_whole(true, tmp_path, name, span):
    path, settings = saved(FORMS[name](true[COLUMNS]), tmp_path / name), InputSettings(span=span)
    whole = open_input(path, settings)
    with Scratch(None, 1000) as scratch:
        long = open_input(path, settings, None, scratch)
        assert long.long_table and long.timeline == whole.timeline
        rows = long.need_table()
    unnumbered = ["track_id"] if "track_name" in rows else []
    assert rows["track_id"].nunique() == whole.table["track_id"].nunique()
    rows, expected = (each.drop(columns=unnumbered).dropna(axis=1, how="all") for each in (rows, whole.table))
    pd.testing.assert_frame_equal(rows, expected)


def test_a_table_that_needs_its_whole_is_read_so_and_says_why(true, tmp_path, caplog):
    path = saved(dated(true[COLUMNS]).sort_values("track_id").drop(columns="frame"), tmp_path / "tracks.csv")
    with caplog.at_level(logging.INFO), Scratch(None, 1000) as scratch:
        assert len(open_input(path, InputSettings(), None, scratch).table) == len(true)
    assert "not in time order" in caplog.text


def test_a_bad_cell_far_in_is_named_by_its_line_and_nothing_is_written(true, tmp_path, cli):
    table = true[COLUMNS].astype({"left": object})
    table.loc[4000, "left"] = "oops"
    path = saved(table, tmp_path / "boxes.csv")
    result = cli("track", path, "--set", "track.section=1000", "--out", tmp_path / "tracks.csv", status=2)
    assert "line 4002" in result.output
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["scene", "dp"])
def test_tracks_keep_their_ids_across_windows(true, tmp_path, method):
    path = saved(detected(true), tmp_path / "boxes.csv")
    whole, parts = api.track(path, method=method), api.track(path, method=method, **SECTIONS)
    assert score_tracks(true, parts)["IDF1"] > score_tracks(true, whole)["IDF1"] - 3
    assert list(parts) == list(whole)
    assert parts["track_id"].unique().tolist() == list(range(1, parts["track_id"].max() + 1))
    assert not parts.duplicated(["frame", "track_id"]).any()


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".parquet", ".csv", ".txt"])
def test_repair_in_windows_keeps_every_row_and_every_sound_track(true, tmp_path, cli, suffix):
    write_table(path := tmp_path / f"given{suffix}", true, Header(kind="tracks"))
    out = tmp_path / f"repaired{suffix}"
    result = cli("repair", path, "--fps", 12, "--set", f"track.section={len(true) // 2 + 200}", "--out", out)
    assert "Window 2 of" in result.output and f"Wrote {true['track_id'].nunique()} tracks" in result.output
    repaired = open_input(out, InputSettings(fps=12)).table
    assert len(repaired) == len(true) and score_tracks(true, repaired)["IDF1"] == pytest.approx(100)


@pytest.mark.slow
def test_repair_keeps_an_id_whose_gap_is_longer_than_the_overlap(true, tmp_path):
    waiting = true.drop_duplicates("frame").query("time < 4 or time > 86")
    waiting = waiting.assign(track_id=999, left=5.0, top=5.0, width=12.0, height=30.0)
    path = saved(pd.concat([true, waiting])[COLUMNS].sort_values("frame"), tmp_path / "given.csv")
    repaired = api.repair(path, set={"track.section": len(true) // 2 + 200})
    assert repaired.query("left == 5 and top == 5")["track_id"].nunique() == 1


SHORT = {"track.section": 1000, "learn.models": ["gaussian"]}
WHOLE = {"learn.models": ["gaussian"]}
SQUARE = [[100, 100, 0, 0], [500, 100, 20, 0], [500, 300, 20, 10], [100, 300, 0, 10]]
DRAWING = {
    "lines": {"west": [[80, 0], [80, 360]], "east": [[500, 0], [500, 360]]},
    "zones": {"hall": [[200, 100], [400, 100], [400, 300], [200, 300]]},
    "ignore": [[[300, 0], [340, 0], [340, 150], [300, 150]]],
    "ground": {"pairs": SQUARE},
}


@pytest.fixture(scope="module")
def untidy(tmp_path_factory):
    """Tracks with oddities, classes and reused ids, in a file that is not in time order."""
    tracks = walkers(seconds=120, anomalies=3)
    tracks = tracks.assign(**{"class": tracks["route"].str[:4]}, track_id=tracks["track_id"] % 40)
    tracks = tracks.drop_duplicates(["frame", "track_id"]).sort_values("track_id")[[*COLUMNS, "class"]]
    return saved(tracks, tmp_path_factory.mktemp("untidy") / "tracks.csv")


@pytest.mark.parametrize("zones", [None, DRAWING], ids=["gates", "drawn"])
def test_counts_in_batches_are_those_of_the_whole(untidy, zones):
    whole, batched = (api.count(untidy, zones=zones, set=each) for each in (WHOLE, SHORT))
    assert len(whole["events"]) > 200
    for name in whole:
        pd.testing.assert_frame_equal(batched[name], whole[name])


@pytest.mark.slow
def test_anomalies_in_batches_are_those_of_the_whole(untidy, scene, tmp_path):
    write_scene(tmp_path / "scene.npz", scene, Header(kind="scene"))
    whole, batched = (
        api.anomalies(untidy, tmp_path / "scene.npz", scores=tmp_path / f"{n}.csv", set=each)
        for n, each in enumerate((WHOLE, SHORT))
    )
    assert len(whole) >= 3
    # Where a cue's window ends midway between two rows, rounding decides, and a score moves a little.
    pd.testing.assert_frame_equal(batched.drop(columns="score"), whole.drop(columns="score"))
    assert batched["score"].tolist() == pytest.approx(whole["score"].tolist(), rel=0.01)
    scores = [pd.read_csv(tmp_path / f"{n}.csv", index_col="frame")["score"] for n in range(2)]
    assert scores[0].index.equals(scores[1].index) and scores[0].corr(scores[1]) > 0.999


@pytest.mark.slow
@pytest.mark.parametrize("has_ids", [True, False], ids=["tracks", "detections"])
def test_run_never_holds_a_long_table_whole(true, tmp_path, monkeypatch, has_ids):
    held = []
    between = StoredRows.between
    monkeypatch.setattr(StoredRows, "between", lambda *given: held.append(between(*given)) or held[-1])
    monkeypatch.setattr(rows, "PART_ROWS", 1000)
    monkeypatch.setattr(drawings, "MEASURED_ROWS", 1000)
    long = pd.concat(
        [
            true.eval(f"frame = frame + {1200 * n}\ntime = time + {100 * n}\ntrack_id = track_id + {1000 * n}")
            for n in range(3)
        ]
    )
    path = saved(long[COLUMNS] if has_ids else detected(long), tmp_path / "long.parquet")
    settings = SHORT | {"track.section": 3000, "learn.rows": 3000, "report.rows": 3000}
    (folder,) = api.run(path, tmp_path / "run", zones=DRAWING | {"ignore": []}, set=settings)
    assert 0 < max(map(len, held)) < len(long) / 3
    found, expected = (
        api.count(each, zones=DRAWING | {"ignore": []})["crossings"]["count"].sum()
        for each in (folder / "tracks.parquet", long)
    )
    assert pd.read_csv(folder / "counts" / "crossings.csv")["count"].sum() == found == pytest.approx(expected, rel=0.03)
    assert not list(folder.glob("*.partial"))


@pytest.mark.slow
def test_long_detections_beside_footage_keep_their_own_columns(demo, tmp_path):
    truth = pd.read_parquet(demo / "truth.parquet")
    path = saved(detected(truth).assign(note=lambda boxes: boxes["left"].round(2)), tmp_path / "boxes.csv")
    options = {"detections": path, "span": "2-20"}
    tracks = api.track(demo / "video.mp4", set={"track.section": 1000}, **options)
    seen = tracks[~tracks["filled"]]
    assert tracks["time"].between(2, 20).all() and (seen["left"] - seen["note"]).abs().median() < 1
    assert score_tracks(api.track(demo / "video.mp4", **options), tracks)["IDF1"] > 95


@pytest.mark.slow
def test_windows_give_the_same_tracks_on_one_thread_as_on_two(true):
    one, two = (api.track(detected(true), jobs=jobs, **SECTIONS) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one, two)
