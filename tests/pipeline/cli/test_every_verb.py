"""One short command for each verb, so that the quick tests cover them all."""

import shutil

import pytest

from scenemotion.pipeline.cli import main

COMMANDS = {
    "demo": "--set demo.seconds=2 --out made",
    "run": "run/detections.parquet --out made",
    "extract": "detections {video} --span 0-4 --out made.csv",
    "learn": "run/tracks.parquet --out made.npz",
    "track": "run/detections.parquet --scene run/scene.npz --out made.csv",
    "repair": "run/tracks.parquet --out made.csv",
    "simulate": "--scene run/scene.npz --from 320,180 --out made.csv",
    "map": "connectivity --scene run/scene.npz --from 320,180 --out made.png",
    "predict": "run/tracks.parquet --scene run/scene.npz --out made.csv",
    "anomalies": "run/tracks.parquet --scene run/scene.npz --out events.csv --scores made.csv",
    "experiment": "interest-points {video} --scene run/scene.npz --out made.csv",
    "count": "run/tracks.parquet --out made",
    "render": "{video} --tracks run/tracks.parquet --span 0-2 --out made.mp4",
    "evaluate": "tracks run/tracks.parquet --truth run/tracks.parquet",
    "report": "run",
    "info": "run/scene.npz",
}
PRINTED = {"evaluate": "HOTA", "report": "report.html", "info": "scene"}


def test_no_verb_is_left_out():
    """`download` and `review` have quick tests of their own, with a server."""
    assert {*COMMANDS, "download", "review"} == set(main.commands)


@pytest.mark.parametrize("verb", COMMANDS)
def test_a_verb_gives_its_result(verb, demo, demo_run, cli, tmp_path, monkeypatch):
    shutil.copytree(demo_run, tmp_path / "run")
    monkeypatch.chdir(tmp_path)
    result = cli(verb, *(word.format(video=demo / "video.mp4") for word in COMMANDS[verb].split()))
    if verb in PRINTED:
        assert PRINTED[verb] in result.output
    else:
        (made,) = tmp_path.glob("made*")
        assert any(made.iterdir()) if made.is_dir() else made.stat().st_size > 200
