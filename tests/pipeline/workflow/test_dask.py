import json
import time

import numpy as np
import pytest
from made import constant_detector
from processes import same_results, start, wait_for
from recorders import encode

from scenemotion import pipeline as api


@pytest.fixture
def cluster(tmp_path_factory):
    """The address of a scheduler on this machine, and its two workers, which run in a folder of their own."""
    pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("cluster")
    file, local = (
        folder / "scheduler.json",
        ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    )
    processes = [start("scheduler", *local, "--port", 0, "--scheduler-file", file, program="dask")]
    try:
        address = json.loads(wait_for(lambda: file.exists() and file.read_text(), processes[0]))["address"]
        worker = "worker", address, *local, "--nthreads", 1, "--no-nanny", "--local-directory", folder
        processes += [start(*worker, program="dask", folder=folder) for _ in range(2)]
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill(), process.communicate()


@pytest.mark.slow
def test_dask_gives_the_local_result_though_a_worker_is_killed(demo, demo_run, tmp_path, cluster):
    address, workers = cluster
    run = start("run", demo / "video.mp4", "--out", tmp_path, "--scheduler", address)
    wait_for(lambda: list(tmp_path.glob(".chunks/*/calibration.npz")), run)
    time.sleep(0.5)
    workers[0].kill()
    assert run.wait(300) == 0, run.stderr.read()
    assert same_results(tmp_path, demo_run)


@pytest.mark.slow
def test_dask_runs_a_job_s_cameras_to_the_local_result(demo, demo_run, tmp_path, cluster):
    (tmp_path / "job.yaml").write_text(f"out: job\nrecordings: [{demo / 'video.mp4'}, {demo / 'truth.parquet'}]")
    run = start("run", tmp_path / "job.yaml", "--scheduler", cluster[0])
    assert run.wait(300) == 0, run.stderr.read()
    assert same_results(tmp_path / "job" / "video", demo_run)


@pytest.mark.slow
def test_dask_s_workers_find_a_relative_detector_and_their_warnings_come_back(tmp_path, cluster):
    constant_detector(tmp_path / "model.onnx")
    for name in ("a", "b"):
        encode(tmp_path / f"{name}.mkv", 40, stamps=100 * np.arange(40) + 60_000 * (np.arange(40) >= 20))
    (tmp_path / "job.yaml").write_text("out: job\nrecordings: [a.mkv, b.mkv]")
    plain = "--set", "detector={tiles: 1, every_frame: true}"
    run = start("run", "job.yaml", "--detector", "model.onnx", *plain, "--scheduler", cluster[0], folder=tmp_path)
    lines = run.communicate(timeout=300)[1].splitlines()
    assert run.returncode == 0, lines
    assert sum(line.startswith("Warning") and "no footage" in line for line in lines) == 2
    assert api.info(tmp_path / "job" / "b" / "detections.parquet")["rows"] == 40
