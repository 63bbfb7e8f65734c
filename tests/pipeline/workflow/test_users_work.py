"""No verb loses what the user has put in a folder of results, and none trusts a file that is damaged or stale."""

import errno
import json
import os
import shutil
import tempfile
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from made import straight

from scenemotion import pipeline as api
from scenemotion.pipeline.storage import fingerprints
from scenemotion.pipeline.storage.atomic import write_bytes
from scenemotion.pipeline.storage.folder import RECORD, ResultFolder

GATE = "lines: {gate: [[100, 0], [100, 240]]}\n"
OTHER = "lines: {other: [[60, 0], [60, 240]]}\n"
QUICK = {"config": {"learn.models": ["gaussian"]}}
START = "2024-03-01T08:00:40"
RELEASED = Path(__file__).parents[2] / "stored" / "1-release-0.2"


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch):
    """Six walkers who go right, ten seconds apart, and two drawings."""
    monkeypatch.chdir(tmp_path)
    straight(*((100 * n, 50, (20, 100), (40, 0)) for n in range(6))).to_csv("walkers.csv", index=False)
    Path("gate.yaml").write_text(GATE)
    Path("drawn.yaml").write_text(OTHER)


def run(**options):
    return api.run("walkers.csv", "out", zones="gate.yaml", **QUICK, **options)[0]


def lines_in(path):
    return set(pd.read_csv(path)["line"])


def texts_in(folder):
    return sorted(path.read_bytes() for path in Path(folder).rglob("*.kept*"))


OWN_FILES = ["anomalies.csv", "config.yaml", "report.html", "zones.yaml", "run.json", "scene.npz", "tracks.parquet"]
OWN_FILES += ["counts/counts.xlsx", "counts/speeds.csv", "counts/summary.json"]


def test_files_that_no_run_made_are_set_aside_with_a_warning(caplog):
    for name in (*OWN_FILES, "counts/notes.txt"):
        write_bytes(Path("out", name), f"# my {name}".encode())
    run()
    assert texts_in("out") == sorted(f"# my {name}".encode() for name in OWN_FILES)
    assert caplog.text.count("set aside") == len(OWN_FILES) and Path("out/counts/notes.txt").exists()
    assert "set aside" not in Path("out/report.html").read_text()


def test_a_runs_own_files_are_replaced_in_silence(caplog):
    run()
    run(seed=1)
    api.report("out")
    assert not texts_in("out") and "set aside" not in caplog.text


@pytest.mark.parametrize("name", ["config.yaml", "counts/crossings.csv", "anomalies.csv"])
def test_each_edit_of_a_result_is_kept(name):
    for number in range(2):
        (run() / name).write_text(f"# edit {number}")
    run()
    assert texts_in("out") == [b"# edit 0", b"# edit 1"]


def test_a_scene_that_learn_put_in_the_folder_is_set_aside():
    mine = api.learn("walkers.csv", "out/scene.npz", models="kde").read_bytes()
    run()
    assert texts_in("out") == [mine]


def test_count_and_a_job_set_the_users_files_aside_too():
    for name in ("counts/speeds.csv", "job/index.html", "job/counts.csv"):
        write_bytes(Path(name), b"mine")
    Path("job.yaml").write_text("recordings: [walkers.csv]")
    for _ in range(2):
        api.count("walkers.csv", "counts", zones="gate.yaml")
        api.run("job.yaml", "job", **QUICK)
    assert (texts_in("counts"), texts_in("job")) == ([b"mine"], [b"mine"] * 2)


def test_an_earlier_releases_folder_is_known_for_a_runs_own(caplog):
    shutil.copytree(RELEASED, "out")
    api.report("out")
    run()
    assert texts_in("out") == [(RELEASED / "zones.yaml").read_bytes()]


def test_a_write_that_fails_gives_the_product_no_claim_on_the_name():
    with pytest.raises(KeyError), ResultFolder(Path("out"), lambda _: ()).writing("report.html"):
        raise KeyError
    Path("out/report.html").write_text("mine")
    run()
    assert texts_in("out") == [b"mine"]


@pytest.mark.parametrize("input", ["walkers.csv", "job.yaml"])
def test_a_drawing_saved_in_the_folder_outlives_a_run_with_another(input, caplog):
    Path("job.yaml").write_text("recordings: [{input: walkers.csv, zones: gate.yaml}]")
    (folder,) = api.run(input, "out", zones="gate.yaml", **QUICK)
    (folder / "zones.yaml").write_text(OTHER)
    api.run(input, "out", zones="gate.yaml", **QUICK)
    assert texts_in(folder) == [OTHER.encode()] and "zones.kept.yaml" in caplog.text
    assert lines_in(folder / "counts" / "crossings.csv") == {"gate"}


def test_a_drawing_that_is_edited_where_it_lies_replaces_its_copy():
    run()
    Path("gate.yaml").write_text(OTHER)
    assert (run() / "zones.yaml").read_text() == OTHER and not texts_in("out")


def test_report_remembers_its_drawing_and_names_it(cli):
    run()
    cli("report", "out", "--zones", "drawn.yaml")
    said = cli("report", "out").output
    assert (
        lines_in("out/counts/crossings.csv") == {"other"} and "zones.yaml, a copy of" in said and "drawn.yaml" in said
    )
    assert texts_in("out") == [GATE.encode()]


def test_a_drawing_that_is_refused_displaces_nothing(cli):
    Path("drawn.yaml").write_text("lines: {other: [[60, 0]]}")
    cli("report", run(), "--zones", "drawn.yaml", status=2)
    assert Path("out/zones.yaml").read_text() == GATE


@pytest.mark.parametrize("is_recorded", [True, False], ids=["this release", "an earlier one"])
def test_a_jobs_index_and_table_follow_a_report_in_one_of_its_folders(is_recorded):
    Path("job.yaml").write_text(
        "recordings: [{input: walkers.csv, name: a, camera: north}, {input: walkers.csv, name: b}]"
    )
    api.run("job.yaml", "out", zones="gate.yaml", **QUICK)
    for name in () if is_recorded else ("job.json", RECORD):
        Path("out", name).unlink()
    api.report("out/a", zones="drawn.yaml")
    combined = pd.read_csv("out/counts.csv").fillna("").groupby(["recording", "camera", "line"])["count"].sum()
    assert combined.to_dict() == {("a", "north", "other"): 6, ("b", "", "gate"): 6}
    assert "other, right: 6" in Path("out/index.html").read_text() and not list(Path("out").glob("*.kept*"))


def with_pandas(path):
    pd.read_parquet(path).query("track_id != 6").to_parquet(path)


def with_no_metadata(path):
    pq.write_table(pa.Table.from_pydict(pd.read_parquet(path).query("track_id != 6").to_dict("list")), path)


@pytest.mark.parametrize("rewrite", [with_pandas, with_no_metadata])
def test_tracks_that_another_program_rewrites_keep_their_clock(rewrite):
    rewrite(run(start=START) / "tracks.parquet")
    api.report("out")
    crossings = pd.read_csv("out/counts/crossings.csv").query("direction == 'right'")
    assert dict(zip(crossings["clock"], crossings["count"])) == {"2024-03-01T08:00:00": 2, "2024-03-01T08:01:00": 3}
    edited = Path("out/tracks.parquet").read_bytes()
    run(start=START)
    assert texts_in("out") == [edited]


def test_a_copy_that_pandas_writes_elsewhere_keeps_its_clock():
    pd.read_parquet(run(start=START) / "tracks.parquet").query("track_id < 3").to_parquet("mine.parquet")
    assert api.count("mine.parquet", zones="gate.yaml")["events"]["clock"][0].startswith("2024-03-01T08:00:4")


def test_an_earlier_releases_tracks_keep_their_timeline_when_rewritten():
    shutil.copytree(RELEASED, "out")
    with_pandas(Path("out/tracks.parquet"))
    api.report("out")
    before, after = (json.loads(Path(each, "counts/summary.json").read_text()) for each in (RELEASED, "out"))
    before["timeline"]["clock"]["zone"] = None
    assert after["timeline"] == before["timeline"] and before["timeline"]["span"]


def flip_a_bit(path, place):
    data = bytearray(path.read_bytes())
    data[place] ^= 4
    path.write_bytes(data)


@pytest.mark.parametrize("section", [800_000, 1000], ids=["held", "in pieces"])
def test_a_flipped_bit_in_a_column_is_named_as_damage_wherever_the_file_is(section):
    straight(*((10 * n, 50, (20 + n, 100), (40, 0)) for n in range(30))).to_csv("walkers.csv", index=False)
    path = Path(shutil.copy(run() / "tracks.parquet", "copy.parquet"))
    column = pq.read_metadata(path).row_group(0).column(5)
    flip_a_bit(path, column.data_page_offset + column.total_compressed_size - 20)
    with pytest.raises(api.SceneMotionError, match=r"copy\.parquet is damaged"):
        api.count(path, set={"track.section": section})


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9, 0.99])
def test_report_names_a_flipped_bit_anywhere_in_the_tracks_and_run_mends_it(share, cli):
    path = run() / "tracks.parquet"
    sound = path.read_bytes()
    flip_a_bit(path, int(share * len(sound)))
    assert "tracks.parquet is damaged" in cli("report", "out", status=2).stderr
    assert (run() / "tracks.parquet").read_bytes() == sound


def test_one_changed_id_in_a_long_table_is_noticed(monkeypatch):
    monkeypatch.setattr(fingerprints, "BLOCK_BYTES", 16)
    monkeypatch.setattr(fingerprints, "MAX_VIDEO_BLOCKS", 2)
    run()
    text = Path("walkers.csv").read_text()
    Path("walkers.csv").write_text(text.replace("\n30,3.0,1,", "\n30,3.0,7,"))
    assert Path("walkers.csv").read_text() != text
    assert 7 in set(pd.read_parquet(run() / "tracks.parquet")["track_id"])


def test_a_class_named_all_is_not_counted_twice():
    tracks = straight(*((100 * n, 50, (20, 100), (40, 0)) for n in range(3)), **{"class": ["all", "car", "car"]})
    zones = {"zones": {"hall": [[0, 0], [99, 0], [99, 200], [0, 200]]}, "lines": {"gate": [[100, 0], [100, 240]]}}
    tables = api.count(tracks.assign(speed=1.0), zones=zones)
    for name in ("dwell", "speeds"):
        assert tables[name].set_index("class")["count"].to_dict() == {"all": 3, "all (the class)": 1, "car": 2}


@pytest.mark.parametrize("verb", ["count", "run"])
@pytest.mark.parametrize("out", ["x.sqlite", "counts.xlsx", "gate.yaml"])
def test_an_out_that_names_a_file_is_told_that_it_should_be_a_folder(cli, verb, out):
    before = os.listdir()  # noqa: PTH208
    assert "--out names a folder" in cli(verb, "walkers.csv", "--out", out, status=2).stderr
    assert os.listdir() == before  # noqa: PTH208


@pytest.mark.parametrize("verb", ["count", "run"])
def test_a_folder_that_cannot_be_written_is_named(cli, monkeypatch, verb):
    def refuse(dir):  # root may write anywhere, so the system's refusal is imitated
        raise OSError(errno.EROFS, "Read-only file system", f"{dir}/tmp123")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    said = cli(verb, "walkers.csv", "--out", "locked", status=2).stderr
    assert said == "Error: Nothing can be written in the folder locked: Read-only file system.\n"
