import json
import shutil
import subprocess
import sys

import av
import numpy as np
import pandas as pd
import pytest
from made import detected, walkers

from scenemotion import pipeline as api
from scenemotion.pipeline.settings.config import presets
from scenemotion.pipeline.settings.options import settle
from scenemotion.pipeline.storage.artifacts import Header, write_arrays


@pytest.fixture
def boxes(tmp_path):
    detected(walkers(seconds=15)).to_csv(tmp_path / "boxes.csv", index=False)
    return tmp_path / "boxes.csv"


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


def test_finished_stages_are_reused_until_a_setting_or_the_input_changes(boxes, tmp_path, cli):
    def reused(*flags):
        lines = cli("run", boxes, "--out", tmp_path / "out", *flags).stderr.splitlines()
        return {line.split()[1] for line in lines if line.startswith("Reusing")} & {"scene.npz", "tracks.parquet"}

    assert reused() == set()
    assert reused("--config", tmp_path / "out" / "config.yaml") == {"scene.npz", "tracks.parquet"}
    assert reused("--prior", "none") == {"scene.npz"}
    pd.read_csv(boxes)[5:].to_csv(boxes, index=False)
    assert reused("--prior", "none") == set()


def test_a_job_shares_a_scene_per_camera_and_finishes_despite_a_bad_recording(boxes, tmp_path, cli):
    shutil.copy(boxes, tmp_path / "later.csv")
    (tmp_path / "broken.mp4").write_text("not a video")
    (tmp_path / "job.yaml").write_text(
        "out: out\nkde: {horizon: 3}\nrecordings:\n"
        "- {input: boxes.csv, camera: 1}\n- broken.mp4\n- {input: later.csv, camera: 1}\n"
    )
    assert "1 of 3 recordings failed" in cli("run", tmp_path / "job.yaml", status=2).stderr
    scenes = [(tmp_path / "out" / name / "scene.npz").read_bytes() for name in ("boxes", "later")]
    assert scenes[0] == scenes[1]
    assert api.info(tmp_path / "out" / "later" / "scene.npz")["seconds"] == pytest.approx(30, abs=0.5)


def test_an_update_equals_learning_from_both_recordings(tmp_path):
    for seed in (0, 1):
        walkers(seed, seconds=40).to_parquet(tmp_path / f"{seed}.parquet")
    both = api.learn([tmp_path / "0.parquet", tmp_path / "1.parquet"], tmp_path / "both.npz")
    api.learn(tmp_path / "0.parquet", tmp_path / "scene.npz")
    updated = api.learn(tmp_path / "1.parquet", tmp_path / "scene.npz", update=tmp_path / "scene.npz")
    with np.load(both) as a, np.load(updated) as b:
        assert b["gaussian/from_motion/means"] == pytest.approx(a["gaussian/from_motion/means"], abs=0.01)


def test_a_flag_beats_set_which_beats_the_config_and_every_preset_loads():
    config = settle(
        {"config": {"seed": 1, "KDE": {"horizon": 2, "samples": 500}}, "set": ["seed=2", "kde.horizon=3"], "seed": 3}
    )
    assert (config.seed, config.kde.horizon, config.kde.samples) == (3, 3, 500)
    assert [name for name in presets() if settle({"config": name}) == settle({})] == ["default"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("track absent.mp4", "absent.mp4 does not exist"),
        ("track junk.mp4", "junk.mp4 is not a video"),
        ("track bad.txt --fps 5", "bad.txt, line 2: expected a number for top, found 'oops'"),
        ("track boxes.csv --set kde.horizn=3", "the nearest valid one is kde.horizon"),
        ("track boxes.csv --set kde.horizon=-3", "kde.horizon: input should be greater than 0"),
        ("track boxes.csv --method magic", "'scene'"),
        ("track boxes.csv --scene other.npz", "holds cuboids; expected scene"),
        ("track boxes.csv --scene newer.npz", "upgrade scenemotion"),
        ("track boxes.csv --detector hog", "needs pictures"),
        ("track boxes.csv --out boxes.csv", "is an input"),
    ],
)
def test_bad_input_gets_one_message_and_no_output(boxes, tmp_path, monkeypatch, cli, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "junk.mp4").write_bytes(b"\x01" * 500)
    (tmp_path / "bad.txt").write_text("1,-1,5,5,9,9,1\n2,-1,5,oops,9,9,1\n")
    write_arrays(tmp_path / "other.npz", {}, Header(kind="cuboids"))
    write_arrays(tmp_path / "newer.npz", {}, Header(kind="scene", version=99))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    verb, *rest = arguments.split()
    (line,) = cli(verb, "--out", "out.csv", "--quiet", *rest, status=2).stderr.splitlines()
    assert message in line
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_render_writes_h264_with_the_tracks_drawn(demo, demo_run, tmp_path):
    out = api.render(demo / "video.mp4", demo_run / "tracks.parquet", tmp_path / "overlay.mp4")
    with av.open(str(out)) as drawn, av.open(str(demo / "video.mp4")) as plain:
        stream = drawn.streams.video[0]
        assert (stream.codec_context.name, stream.pix_fmt, stream.frames) == ("h264", "yuv420p", 360)
        a, b = (next(video.decode(video=0)).to_ndarray(format="gray").astype(int) for video in (drawn, plain))
    assert (np.abs(a - b) > 25).sum() > 300


def test_help_imports_nothing_heavy():
    code = "import sys, scenemotion.pipeline.cli as c; c.main(['track', '-h'], standalone_mode=0); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "pandas", "cv2", "numba", "pydantic"} & set(loaded)


def test_pets_from_pixels_alone(data, tmp_path):
    api.track(data / "mot/PETS09-S2L1/video.mp4", tmp_path / "tracks.txt")
    score = api.evaluate("tracks", tmp_path / "tracks.txt", data / "mot/PETS09-S2L1/gt/gt.txt")
    assert score["HOTA"] >= 55 and score["MOTA"] >= 65
