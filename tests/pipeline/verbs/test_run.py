import json
import shutil

import pytest
from made import straight

from scenemotion import pipeline as api


def test_the_generated_scene_is_tracked_from_pixels(demo, demo_run, cli):
    score = json.loads(
        cli("evaluate", "tracks", demo_run / "tracks.parquet", "--truth", demo / "truth.parquet", "--json").stdout
    )
    assert score["HOTA"] > 70 and score["MOTA"] > 85
    assert {"tracks.parquet", "scene.npz", "report.html", "config.yaml"} <= {path.name for path in demo_run.iterdir()}


def test_one_thread_gives_the_same_files_as_two(demo, demo_run, tmp_path):
    api.run(demo / "video.mp4", tmp_path, jobs=1)
    assert all(
        (tmp_path / name).read_bytes() == (demo_run / name).read_bytes() for name in ("tracks.parquet", "scene.npz")
    )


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
