import json
import os
import shutil

import pandas as pd
import pytest
from made import straight

from scenemotion import pipeline as api


def test_the_generated_scene_is_tracked_from_pixels(demo, demo_run, cli):
    score = json.loads(
        cli("evaluate", "tracks", demo_run / "tracks.parquet", "--truth", demo / "truth.parquet", "--json").stdout
    )
    assert score["HOTA"] > 70 and score["MOTA"] > 85
    assert {"tracks.parquet", "scene.npz", "report.html", "config.yaml"} <= {path.name for path in demo_run.iterdir()}


@pytest.mark.slow
def test_one_thread_gives_the_same_files_as_two(demo, demo_run, tmp_path):
    api.run(demo / "video.mp4", tmp_path, jobs=1)
    assert all(
        (tmp_path / name).read_bytes() == (demo_run / name).read_bytes() for name in ("tracks.parquet", "scene.npz")
    )


@pytest.mark.slow
def test_a_jobs_recordings_of_one_camera_share_a_scene(boxes, tmp_path):
    shutil.copy(boxes, tmp_path / "later.csv")
    (tmp_path / "job.yaml").write_text(
        "out: out\nkde: {horizon: 3}\nrecordings:\n- {input: boxes.csv, camera: 1}\n- {input: later.csv, camera: 1}\n"
    )
    first, later = (folder / "scene.npz" for folder in api.run(tmp_path / "job.yaml"))
    assert first.read_bytes() == later.read_bytes()
    assert api.info(later)["seconds"] == pytest.approx(30, abs=0.5)


def test_a_job_finishes_despite_a_bad_recording(boxes, tmp_path, cli):
    (tmp_path / "broken.mp4").write_text("not a video")
    (tmp_path / "job.yaml").write_text("out: out\nrecordings: [broken.mp4, boxes.csv]")
    assert "1 of 2 recordings failed" in cli("run", tmp_path / "job.yaml", status=2).stderr
    assert (tmp_path / "out" / "boxes" / "report.html").exists()


def test_a_job_has_one_table_of_all_its_crossings(tmp_path):
    for name, walks in {"007": 2, "south": 3}.items():
        straight(*[(0, 50, (0, 100), (40, 0))] * walks).to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "gate.yaml").write_text("lines: {NA: [[100, 0], [100, 200]]}")
    (tmp_path / "job.yaml").write_text("recordings: [007.csv, {input: south.csv, camera: b}]")
    api.run(tmp_path / "job.yaml", tmp_path / "out", zones=tmp_path / "gate.yaml")
    lines = (tmp_path / "out" / "counts.csv").read_text().splitlines()
    assert lines[0].startswith("recording,camera,start,end,line,direction,class,count")
    assert lines[2::2] == ["007,,0.0,60.0,NA,right,all,2,4.901", "south,b,0.0,60.0,NA,right,all,3,4.901"]


def crossings_in(folder):
    return pd.read_csv(folder / "counts" / "crossings.csv")["count"].sum()


@pytest.fixture
def walk(tmp_path):
    """One walker whose feet go along y = 100, in a 640x360 picture."""
    straight((0, 50, (20, 100), (40, 0))).to_csv(tmp_path / "walk.csv", index=False)
    (tmp_path / "gate.yaml").write_text("lines: {gate: [[100, 90], [100, 110]]}")
    return tmp_path / "walk.csv"


def test_chosen_columns_do_not_rename_those_of_the_runs_own_tracks(walk, tmp_path):
    table = pd.read_csv(walk).drop(columns=["x", "y"]).rename(columns={"left": "x", "top": "y"})
    table.to_csv(walk, index=False)
    api.run(walk, tmp_path / "out", zones=tmp_path / "gate.yaml", set={"input.columns": {"left": "x", "top": "y"}})
    assert crossings_in(tmp_path / "out") == 1


def test_a_warning_of_a_drawing_goes_once_the_drawing_is_mended(walk, tmp_path):
    (tmp_path / "far.yaml").write_text("lines: {gate: [[9000, 90], [9000, 110]]}")
    for name in ("far", "gate"):
        api.run(walk, tmp_path / "out", zones=tmp_path / f"{name}.yaml", size="640x360")
        assert ("lies outside" in (tmp_path / "out" / "counts" / "summary.json").read_text()) == (name == "far")


def test_a_run_leaves_the_temporary_files_of_a_run_in_a_folder_below(walk, tmp_path):
    leftovers = [tmp_path / "out" / place / ".tracks.parquet.0.partial" for place in ("other", "counts")]
    for path in leftovers:
        path.parent.mkdir(parents=True)
        path.touch()
    api.run(walk, tmp_path / "out")
    assert [path.exists() for path in leftovers] == [True, False]


def test_a_file_whose_name_is_not_unicode_gets_its_report(walk, tmp_path):
    api.run(walk.rename(tmp_path / os.fsdecode(b"caf\xe9.csv")), tmp_path / "out", zones=tmp_path / "gate.yaml")
    assert crossings_in(tmp_path / "out") == 1


def test_a_misspelt_key_of_a_jobs_recording_gets_the_nearest_of_its_own(walk, tmp_path):
    (tmp_path / "job.yaml").write_text("recordings: [{input: walk.csv, zone: gate.yaml}]")
    with pytest.raises(api.SceneMotionError, match=r"nearest valid one is recordings\.zones"):
        api.run(tmp_path / "job.yaml", tmp_path / "out")
