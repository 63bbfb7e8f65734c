"""What was released keeps working. `stored/N` holds the first files of format version N, and `stored/N-release-R` those
of a later release, all from a generated scene: never remake them. `stored/interface.txt` lists what has been released:
only ever add to it."""

import inspect
import json
import shutil
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest

from scenemotion import pipeline as api
from scenemotion.pipeline.cli import main
from scenemotion.pipeline.settings.options import InputOptions
from scenemotion.pipeline.storage.scene_files import read_scene, write_scene

STORED = Path(__file__).parent / "stored"

every_release = pytest.mark.parametrize("folder", sorted(STORED.glob("[0-9]*")), ids=lambda folder: folder.name)
every_run = pytest.mark.parametrize(
    "folder", sorted(path.parent for path in STORED.glob("*/run.json")), ids=lambda folder: folder.name
)
every_reviewed_run = pytest.mark.parametrize(
    "folder", sorted(path.parent for path in STORED.glob("*/corrections.yaml")), ids=lambda folder: folder.name
)
every_prior = pytest.mark.parametrize("prior", ["auto", "none", "global", "gaussian", "kde", "codebook", "hmm"])


def interface():
    context = click.Context(main)
    yield from (f"option {name}" for name in InputOptions.__annotations__)
    for verb in main.list_commands(context):
        parameters = inspect.signature(getattr(api, verb)).parameters.values()
        for place, each in enumerate(parameters):
            yield f"{verb}({each.name})" + (f" at {place}" if each.kind is each.POSITIONAL_OR_KEYWORD else "")
        flags = (flag for each in main.get_command(context, verb).params for flag in each.opts if flag[0] == "-")
        yield from (f"{verb} {flag}" for flag in flags)


def test_every_released_argument_and_flag_remains():
    assert set((STORED / "interface.txt").read_text().splitlines()) - set(interface()) == set()


def test_every_argument_and_flag_is_listed_as_released():
    assert set(interface()) - set((STORED / "interface.txt").read_text().splitlines()) == set()


@every_release
def test_each_stored_prior_predicts_what_it_did_in_its_release(folder):
    for (name, prior), released in pd.read_csv(folder / "predictions.csv").groupby(["scene", "prior"]):
        scene = read_scene(folder / f"{name}.npz")[0]
        states = scene.perspective.states(released[["x", "y"]].to_numpy(), released[["vx", "vy"]].to_numpy())
        mixture = scene.prior(prior).predict(states, released["dt"].to_numpy())
        found = np.column_stack([mixture.mean(), mixture.covariance().reshape(-1, 4)[:, [0, 1, 3]]])
        expected = released[["mean_x", "mean_y", "xx", "xy", "yy"]].to_numpy()
        assert found == pytest.approx(expected, rel=1e-4, abs=1e-3), (name, prior)


@every_release
def test_every_key_of_a_stored_scene_is_read(folder, tmp_path):
    write_scene(tmp_path / "again.npz", *read_scene(folder / "scene.npz"))
    with np.load(folder / "scene.npz") as stored, np.load(tmp_path / "again.npz") as again:
        for key in set(stored) - {"scenemotion"}:
            if key.endswith("/settings"):  # a later release may add settings
                assert json.loads(stored[key].item()).items() <= json.loads(again[key].item()).items()
            else:
                assert stored[key].tobytes() == again[key].tobytes(), key


@every_release
def test_stored_features_still_teach_a_scene(folder, tmp_path):
    scene = api.learn([folder / "tracklets.parquet", folder / "cuboids.npz"], tmp_path / "scene.npz")
    assert {"codebook", "hmm"} <= set(api.info(scene)["priors"].split(", "))


@every_prior
@every_release
def test_stored_scenes_tracks_and_settings_still_serve(folder, prior):
    tracks = folder / "tracks.parquet"
    ahead = api.predict(tracks, folder / "scene.npz", prior=prior, config=folder / "config.yaml")
    assert set(ahead["track_id"]) == set(pd.read_parquet(tracks)["track_id"])
    assert np.isfinite(ahead[["x", "y"]].to_numpy()).all()


@every_run
def test_a_stored_run_gives_its_counts_and_events_again_in_a_report(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "run", ignore=shutil.ignore_patterns("counts"))
    page = api.report(copy).read_text()
    for path in (folder / "counts").glob("*.csv"):
        stored = pd.read_csv(path)
        pd.testing.assert_frame_equal(pd.read_csv(copy / "counts" / path.name)[stored.columns], stored, atol=0.002)
    assert page.count("The object at moments of the event") == len(pd.read_csv(folder / "anomalies.csv")) > 0


@every_reviewed_run
def test_a_stored_review_still_applies_and_no_stored_result_is_taken_for_the_users(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "run")
    api.report(copy)
    stored, again = (json.loads((each / "counts" / "summary.json").read_text()) for each in (folder, copy))
    assert again["corrections"] == stored["corrections"] != {}
    assert again["accuracy"] == stored["accuracy"] != []
    assert list(copy.rglob("*.kept*")) == []


@every_run
def test_stored_counts_can_still_be_checked(folder):
    # Of the 13 crossings in the tracks of 0.3, its corrections delete two and add another.
    corrected = 100 * 3 / 13 if folder.name == "1-release-0.3" else 0
    assert api.evaluate("counts", folder / "counts", folder / "tracks.parquet")["count_error"] == corrected


@every_run
def test_stored_detections_are_still_tracked_with_the_stored_scene(folder, tmp_path):
    api.track(folder / "detections.parquet", tmp_path / "tracks.parquet", scene=folder / "scene.npz")
    assert api.evaluate("tracks", tmp_path / "tracks.parquet", folder / "tracks.parquet")["IDF1"] > 85


@every_release
def test_a_stored_scene_can_still_be_updated(folder, tmp_path):
    updated = api.learn(folder / "tracks.parquet", tmp_path / "scene.npz", update=folder / "scene.npz")
    before, after = api.info(folder / "scene.npz"), api.info(updated)
    assert after["priors"] == before["priors"] and after["tracks"] > before["tracks"]
