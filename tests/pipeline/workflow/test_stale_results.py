"""`run` into an old folder reuses a stage only if nothing that it depends on has changed."""

import shutil
from functools import partial

import pandas as pd
import pytest
from made import constant_detector
from processes import RESULTS
from recorders import encode, walker

from scenemotion import pipeline as api
from scenemotion.pipeline.settings.config import config_class
from scenemotion.pipeline.storage.keys import track_sections
from scenemotion.stages.track.registry import TRACKERS

DETECTIONS, SCENE, TRACKS, EVENTS = STAGES = ("detections.parquet", "scene.npz", "tracks.parquet", "anomalies.parquet")


CHANGES = {
    "chunk": (3, DETECTIONS),
    "input.fps": (8, DETECTIONS),
    "background.samples": (20, DETECTIONS),
    "detector.name": ("face", DETECTIONS),
    "tracklets.seconds": (0.8, SCENE),
    "cuboids.seconds": (0.5, SCENE),
    "seed": (1, SCENE),
    "learn.memory": (10, SCENE),
    "layout.cell": (0.5, SCENE),
    "linker.margin": (1, SCENE),
    "gaussian.cell": (2, SCENE),
    "kde.horizon": (2, SCENE),
    "codebook.stride": (0.5, SCENE),
    "hmm.states": (2, SCENE),
    "track.prior": ("none", TRACKS),
    "ground.pairs": ([[0, 0, 0, 0], [9, 0, 1, 0], [9, 9, 1, 1], [0, 9, 0, 1]], TRACKS),
    "anomalies.margin": (2, EVENTS),
}


OTHER_VERBS = {"jobs", "count", "report", "demo", "experiment", "forecast", "simulate"}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    api.run(encode(folder / "video.mp4", 90, paint=partial(walker, frames=40), rate=10), folder / "run")
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished / "run", tmp_path / "run")


def remade(folder, *arguments, **options):
    def identities():
        return {name: (folder / name).stat().st_ino for name in STAGES if (folder / name).exists()}

    before = identities()
    api.run(*arguments, folder, **options)
    return [name for name, identity in identities().items() if identity != before.get(name)]


def equals_a_fresh_run(folder, source, **options):
    (fresh,) = api.run(source, folder.with_name("fresh"), **options)
    names = [name for name in (DETECTIONS, *RESULTS) if (fresh / name).exists()]
    return all((folder / name).read_bytes() == (fresh / name).read_bytes() for name in names)


def test_nothing_is_remade_under_the_saved_config(finished, folder):
    assert remade(folder, finished / "video.mp4", config=folder / "config.yaml") == []


def test_nothing_is_remade_for_settings_that_no_stage_reads(finished, folder):
    assert remade(folder, finished / "video.mp4", jobs=1, set={"count.interval": 2, "mdl.clip": 2}) == []


def test_a_change_is_tried_for_every_section_of_settings():
    of_methods = {name for kind in TRACKERS.values() for name in kind.sections}
    assert {key.split(".")[0] for key in CHANGES} | of_methods | OTHER_VERBS == set(config_class().model_fields)


@pytest.mark.parametrize("key", CHANGES)
def test_a_setting_remakes_its_stage_and_all_later_ones(finished, folder, key):
    value, stage = CHANGES[key]
    assert set(remade(folder, finished / "video.mp4", set={key: value})) >= set(STAGES[STAGES.index(stage) :])
    assert equals_a_fresh_run(folder, finished / "video.mp4", set={key: value})


def test_a_trackers_setting_leaves_the_earlier_stages(finished, folder):
    assert remade(folder, finished / "video.mp4", prior="none") == [TRACKS, EVENTS]


@pytest.mark.parametrize("method", TRACKERS)
def test_the_key_of_the_tracks_covers_all_that_the_method_is_given(method):
    assert set(TRACKERS[method].sections) <= track_sections("motion", TRACKERS[method])


def test_a_given_scene_remakes_the_detections(finished, folder):
    scene = finished / "run" / SCENE
    assert DETECTIONS in remade(folder, finished / "video.mp4", scene=scene)
    assert equals_a_fresh_run(folder, finished / "video.mp4", scene=scene)


def test_a_scene_that_differs_only_in_its_priors_remakes_the_chunks(finished, folder, tmp_path):
    def chunks():
        return {path.name for path in folder.glob(".chunks/*/*/chunks.*")}

    tracks, scene = finished / "run" / TRACKS, tmp_path / "given.npz"
    api.run(finished / "video.mp4", folder, scene=api.learn(tracks, scene, models="kde"))
    before = chunks()
    api.run(finished / "video.mp4", folder, scene=api.learn(tracks, scene, models="kde", set={"kde.horizon": 1}))
    assert chunks() - before


def test_other_footage_under_the_same_name_remakes_everything(folder, tmp_path):
    video = encode(tmp_path / "video.mp4", 90, paint=partial(walker, frames=50), rate=10)
    assert remade(folder, video) == list(STAGES)


def test_another_network_under_the_same_name_remakes_everything(finished, folder, tmp_path):
    network = str(tmp_path / "network.onnx")
    api.run(finished / "video.mp4", folder, detector=constant_detector(network))
    assert remade(folder, finished / "video.mp4", detector=constant_detector(network, (20, 5, 40, 45))) == list(STAGES)


def test_an_edited_table_remakes_everything(boxes, tmp_path):
    api.run(boxes, tmp_path / "run")
    pd.read_csv(boxes)[5:].to_csv(boxes, index=False)
    assert remade(tmp_path / "run", boxes) == [SCENE, TRACKS, EVENTS]


def test_an_edited_seqinfo_remakes_everything(tmp_path):
    (tmp_path / "det.txt").write_text("".join(f"{n},-1,{4 * n},20,20,50,1\n" for n in range(1, 30)))
    for rate in (10, 20):
        (tmp_path / "seqinfo.ini").write_text(f"[Sequence]\nframeRate={rate}\nimWidth=200\nimHeight=100\n")
        assert remade(tmp_path / "run", tmp_path / "det.txt") == [SCENE, TRACKS, EVENTS]
