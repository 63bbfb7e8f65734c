"""Kills, full disks and rival runs."""

import resource
import shutil

import pytest
from filelock import FileLock
from processes import same_results, start, wait_for

from scenemotion import pipeline as api
from scenemotion.pipeline.storage.artifacts import stored_header


def all_whole(folder):
    return all(stored_header(path) for path in folder.rglob("*") if path.suffix in (".npz", ".parquet"))


@pytest.mark.slow
def test_a_run_killed_again_and_again_resumes_to_the_same_result(demo, demo_run, tmp_path):
    first_chunk = None
    for sign in (".chunks/*/*/chunks.*/0.npz", "detections.parquet", "scene.npz"):
        process = start("run", demo / "video.mp4", "--out", tmp_path, "--jobs", 1)
        wait_for(lambda sign=sign: list(tmp_path.glob(sign)), process)
        process.kill(), process.communicate()
        assert all_whole(tmp_path)
        first_chunk = first_chunk or next(tmp_path.glob(sign)).stat().st_mtime_ns
    api.run(demo / "video.mp4", tmp_path)
    assert same_results(tmp_path, demo_run) and not list(tmp_path.rglob("*.partial"))
    assert next(tmp_path.glob(".chunks/*/*/chunks.*/0.npz")).stat().st_mtime_ns == first_chunk


@pytest.mark.slow
def test_a_disk_that_fills_leaves_nothing_half_written_and_the_run_resumes(demo, demo_run, tmp_path):
    shutil.copytree(demo_run / ".chunks", tmp_path / ".chunks")
    process = start("run", demo / "video.mp4", "--out", tmp_path, limit=(resource.RLIMIT_FSIZE, 1_000_000))
    assert "features.npz could not be written" in process.communicate()[1] and process.returncode == 2
    assert all_whole(tmp_path) and not (tmp_path / "features.npz").exists()
    api.run(demo / "video.mp4", tmp_path)
    assert same_results(tmp_path, demo_run)


def test_a_second_run_into_a_busy_folder_is_refused(demo, tmp_path):
    with FileLock(tmp_path / ".lock"):
        assert "Another run" in start("run", demo / "video.mp4", "--out", tmp_path).communicate()[1]


def test_no_output_of_a_run_replaces_its_input(demo_run):
    with pytest.raises(api.SceneMotionError, match="is an input"):
        api.run(demo_run / "tracks.parquet", demo_run)
