"""Kills, full disks, rival runs, damaged files and limits."""

import json
import resource
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock
from hypothesis import given, settings
from hypothesis import strategies as st
from made import constant_detector, detected, straight
from PIL import Image
from recorders import encode

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.video.reader import Video
from scenemotion.pipeline.io.formats.video.writer import write_video
from scenemotion.pipeline.io.writers import write_table
from scenemotion.pipeline.settings.options import settle
from scenemotion.pipeline.settings.zones import read_drawing
from scenemotion.pipeline.storage.artifacts import Header, stored_header

BIN = Path(sys.executable).parent
RESULTS = ("tracks.parquet", "scene.npz", "anomalies.csv")


def start(*arguments, program="scenemotion", limit=None, folder=None):
    def restrict():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(limit[0], (limit[1],) * 2)

    command = [BIN / program, *map(str, arguments)]
    return subprocess.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, preexec_fn=limit and restrict
    )


def wait_for(condition, process):
    for _ in range(30_000):
        if found := condition():
            return found
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)
    raise TimeoutError


def same(folder, reference):
    return all((folder / name).read_bytes() == (reference / name).read_bytes() for name in RESULTS)


def all_whole(folder):
    return all(stored_header(path) for path in folder.rglob("*") if path.suffix in (".npz", ".parquet"))


def test_a_run_killed_again_and_again_resumes_to_the_same_result(demo, demo_run, tmp_path):
    first_chunk = None
    for sign in (".chunks/*/chunks.*/0.npz", "detections.parquet", "scene.npz"):
        process = start("run", demo / "video.mp4", "--out", tmp_path, "--jobs", 1)
        wait_for(lambda sign=sign: list(tmp_path.glob(sign)), process)
        process.kill(), process.communicate()
        assert all_whole(tmp_path)
        first_chunk = first_chunk or next(tmp_path.glob(sign)).stat().st_mtime_ns
    api.run(demo / "video.mp4", tmp_path)
    assert same(tmp_path, demo_run) and not list(tmp_path.rglob("*.partial"))
    assert next(tmp_path.glob(".chunks/*/chunks.*/0.npz")).stat().st_mtime_ns == first_chunk


def test_a_disk_that_fills_leaves_nothing_half_written_and_the_run_resumes(demo, demo_run, tmp_path):
    shutil.copytree(demo_run / ".chunks", tmp_path / ".chunks")
    process = start("run", demo / "video.mp4", "--out", tmp_path, limit=(resource.RLIMIT_FSIZE, 500_000))
    assert "scene.npz could not be written" in process.communicate()[1] and process.returncode == 2
    assert all_whole(tmp_path) and not (tmp_path / "scene.npz").exists()
    api.run(demo / "video.mp4", tmp_path)
    assert same(tmp_path, demo_run)


def test_a_second_run_into_a_busy_folder_is_refused_and_no_output_replaces_an_input(demo, demo_run, tmp_path):
    with FileLock(tmp_path / ".lock"):
        assert "Another run" in start("run", demo / "video.mp4", "--out", tmp_path).communicate()[1]
    with pytest.raises(api.SceneMotionError, match="is an input"):
        api.run(demo_run / "tracks.parquet", demo_run)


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


def test_dask_gives_the_local_result_though_a_worker_is_killed(demo, demo_run, tmp_path, cluster):
    address, workers = cluster
    run = start("run", demo / "video.mp4", "--out", tmp_path, "--scheduler", address)
    wait_for(lambda: list(tmp_path.glob(".chunks/*/calibration.npz")), run)
    time.sleep(0.5)
    workers[0].kill()
    assert run.wait(300) == 0, run.stderr.read()
    assert same(tmp_path, demo_run)


def test_dask_runs_a_job_s_cameras_to_the_local_result(demo, demo_run, tmp_path, cluster):
    (tmp_path / "job.yaml").write_text(f"out: job\nrecordings: [{demo / 'video.mp4'}, {demo / 'truth.parquet'}]")
    run = start("run", tmp_path / "job.yaml", "--scheduler", cluster[0])
    assert run.wait(300) == 0, run.stderr.read()
    assert same(tmp_path / "job" / "video", demo_run)


def test_dask_s_workers_find_a_relative_detector_and_their_warnings_come_back(tmp_path, cluster):
    constant_detector(tmp_path / "model.onnx")
    for name in ("a", "b"):
        encode(tmp_path / f"{name}.mkv", 40, stamps=100 * np.arange(40) + 60_000 * (np.arange(40) >= 20))
    (tmp_path / "job.yaml").write_text("out: job\nrecordings: [a.mkv, b.mkv]")
    run = start("run", "job.yaml", "--detector", "model.onnx", "--scheduler", cluster[0], folder=tmp_path)
    lines = run.communicate(timeout=300)[1].splitlines()
    assert run.returncode == 0, lines
    assert sum(line.startswith("Warning") and "no footage" in line for line in lines) == 2
    assert api.info(tmp_path / "job" / "b" / "detections.parquet")["rows"] == 40


@pytest.fixture(scope="module")
def samples(tmp_path_factory, demo):
    folder, tracks = tmp_path_factory.mktemp("samples"), straight((0, 12, (50, 80), (40, 0)), (2, 9, (90, 60), (0, 9)))
    for suffix in ("csv", "txt", "parquet", "xml"):
        write_table(folder / f"t.{suffix}", tracks, Header(kind="tracks"))
    with zipfile.ZipFile(folder / "t.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(folder / "t.txt", "gt/gt.txt")
    (folder / "t.json").write_text(
        json.dumps({"images": [{"id": 1}], "annotations": [{"image_id": 1, "bbox": [1, 2, 3, 4]}] * 3})
    )
    (folder / "v_1.txt").write_text("0 0.5 0.5 0.1 0.2 0.9 1\n1 0.2 0.5 0.1 0.2 0.8 2\n")
    (folder / "config.yaml").write_text(
        "seed: 1\nkde: {horizon: 3}\nground:\n  pairs: [[0,0,0,0],[1,0,1,0],[1,1,1,1],[0,1,0,1]]\n"
    )
    (folder / "zones.yaml").write_text("lines:\n  a: [[1, 2], [3, 4]]\nzones:\n  b: [[0, 0], [5, 0], [5, 5]]\n")
    api.learn(folder / "t.csv", folder / "scene.npz", models="kde")
    write_video(
        folder / "v.mp4", Video.open(demo / "video.mp4").frames(range(6), (64, 36)), (64, 36), np.arange(6) / 12
    )
    return folder


def read_video(path):
    video = Video.open(path)
    return list(video.frames(range(len(video.times))))


READERS = {
    **dict.fromkeys(["t.csv", "t.txt", "t.parquet", "t.xml", "t.zip", "t.json", "scene.npz"], api.info),
    "v_1.txt": lambda path: api.info(path.parent, fps=1, size="9x9"),
    "config.yaml": lambda path: settle({"config": path}),
    "zones.yaml": read_drawing,
    "v.mp4": read_video,
}
JUNK = st.one_of(
    st.binary(max_size=6),
    st.sampled_from([b"", b",", b"\n", b'"', b"-", b"1e999", b"nan", b"9" * 30, b"[", b"{", b"<"]),
)


@pytest.mark.parametrize("name", READERS)
@settings(max_examples=60)
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 8), JUNK), min_size=1, max_size=4), cut=st.booleans())
def test_a_damaged_file_gives_a_result_or_one_clear_error(samples, tmp_path, name, edits, cut):
    data = bytearray((samples / name).read_bytes())
    for place, length, junk in edits:
        data[int(place * len(data)) : int(place * len(data)) + length] = junk
    (tmp_path / name).write_bytes(data[: int(edits[0][0] * len(data))] if cut else data)
    try:
        assert READERS[name](tmp_path / name) is not None
    except api.SceneMotionError as error:
        assert str(tmp_path) in str(error)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_loading_a_file_runs_no_code_and_writes_nothing(samples, tmp_path):
    sprung = tmp_path / "sprung"
    with np.load(samples / "scene.npz") as scene:
        np.savez(tmp_path / "scene.npz", **{**scene, "memory": np.array([Trap(sprung)])})
    (tmp_path / "c.yaml").write_text(f"seed: !!python/object/apply:os.mkdir ['{sprung}']")
    (tmp_path / "t.xml").write_text(
        f'<!DOCTYPE a [<!ENTITY x SYSTEM "{samples.as_uri()}/t.csv">]><annotations>&x;</annotations>'
    )
    for load in (
        lambda: api.info(tmp_path / "scene.npz"),
        lambda: settle({"config": tmp_path / "c.yaml"}),
        lambda: api.info(tmp_path / "t.xml"),
    ):
        with pytest.raises(api.SceneMotionError):
            load()
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("../sprung/gt/gt.txt", "1,1,1,1,5,5,1")
    assert api.info(tmp_path / "t.zip")["rows"] == 1
    assert not sprung.exists() and not (tmp_path.parent / "sprung").exists()


def oversized(folder):
    (folder / "crowd.txt").write_text("1,-1,1,1,5,5,1\n" * 10_001)
    (folder / "late.txt").write_text(f"{10**15},-1,1,1,5,5,1\n")
    (folder / "deep.yaml").write_text("input: " + "[" * 100_000)
    (folder / "laughs.yaml").write_text(
        "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))
    )
    with zipfile.ZipFile(folder / "bomb.zip", "w") as archive:
        archive.writestr("gt/gt.txt", "1")
        archive.filelist[0].file_size = 4_000_000_000
    (folder / "huge").mkdir()
    Image.new("1", (9000, 9000)).save(folder / "huge" / "1.png")
    return ["crowd.txt", "late.txt", "deep.yaml", "laughs.yaml", "bomb.zip", "huge"]


def test_past_a_limit_the_refusal_is_clear_and_a_billionth_frame_costs_nothing_under_a_memory_cap(tmp_path):
    cap = resource.RLIMIT_AS, 3 * 2**30
    for name in oversized(tmp_path):
        process = start("run", tmp_path / name, "--fps", 5, "--out", tmp_path / "out", "--jobs", 1, limit=cap)
        message = process.communicate()[1].splitlines()[-1]
        assert process.returncode == 2 and ("the limit is" in message or "from 0 to" in message), message
    detected(straight((0, 20, (50, 80), (40, 0)), (10**9, 20, (50, 80), (40, 0)))).to_csv(
        tmp_path / "far.csv", index=False
    )
    process = start(
        "run", tmp_path / "far.csv", "--out", tmp_path / "out", "--jobs", 1, "--set", "layout.cell=1e-9", limit=cap
    )
    assert process.wait() == 0, process.stderr.read()
    assert api.info(tmp_path / "out" / "tracks.parquet")["rows"] == 40
