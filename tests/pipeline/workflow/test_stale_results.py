"""`run` into an old folder makes again just the stages that depend on what has changed."""

import shutil
from functools import partial

import pandas as pd
import pytest
from made import constant_detector, detected, straight
from processes import RESULTS
from recorders import encode, walker

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.video.reader import Video
from scenemotion.pipeline.settings.config import config_class, resolve
from scenemotion.pipeline.workflow import extraction, publishing, run_stages, runner
from scenemotion.pipeline.workflow.dependencies import tracking_settings
from scenemotion.stages.track.registry import TRACKERS

FILES = (
    "detections.parquet",
    "features.npz",
    "scene.npz",
    "tracks.parquet",
    "anomalies.parquet",
    "counts/events.csv",
    "report.html",
)
DETECTIONS, FEATURES, SCENE, TRACKS, EVENTS, COUNTS, REPORT = FILES
FROM_SCENE = list(FILES[2:])
FROM_TRACKS = list(FILES[3:])
SQUARE = [[0, 0, 0, 0], [9, 0, 1, 0], [9, 9, 1, 1], [0, 9, 0, 1]]

WORK = {
    DETECTIONS: (extraction, "detector_for"),
    FEATURES: (extraction, "Features"),
    SCENE: (runner, "learn_from"),
    TRACKS: (run_stages, "track_recording"),
    EVENTS: (run_stages, "find_anomalies"),
    COUNTS: (publishing, "count_tracks"),
    REPORT: (publishing, "render_page"),
}
"""The function that does each stage's work."""

CHANGES = {
    "chunk": (3, list(FILES)),
    "input.fps": (8, list(FILES)),
    "background.samples": (20, list(FILES)),
    "detector.name": ("face", [DETECTIONS, *FROM_SCENE]),
    "tracklets.seconds": (0.8, [FEATURES, *FROM_SCENE]),
    "cuboids.scale": (0.5, [FEATURES, *FROM_SCENE]),
    "seed": (1, FROM_SCENE),
    "learn.memory": (10, FROM_SCENE),
    "layout.cell": (0.5, FROM_SCENE),
    "linker.margin": (1, FROM_SCENE),
    "gaussian.cell": (2, FROM_SCENE),
    "kde.horizon": (2, FROM_SCENE),
    "codebook.stride": (0.5, FROM_SCENE),
    "hmm.states": (2, FROM_SCENE),
    "track.prior": ("none", FROM_TRACKS),
    "track.method": ("dp", FROM_TRACKS),
    "linker.window": (100, FROM_TRACKS),
    "anomalies.margin": (2, [EVENTS, REPORT]),
    "ground.pairs": (SQUARE, [COUNTS, REPORT]),
    "input.start": ("2024-03-01T08:00", [EVENTS, COUNTS, REPORT]),
    "count.interval": (2, [COUNTS, REPORT]),
    "report.rows": (200, [REPORT]),
}
RESTAMPED = {"ground.pairs": [TRACKS], "input.start": [DETECTIONS, TRACKS]}
"""The files that are written again, with other ground columns or another clock, though their work is not repeated."""

UNREAD = {
    "jobs": 1,
    "learn.span": "0-5",
    "linker.loyalty": 1,
    "track.retrack": True,
    "mdl.clip": 2,
    "hog.suppression": 1,
    "demo.seconds": 5,
    "experiment.stride": 2,
    "forecast.step": 1,
    "simulate.count": 3,
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    api.run(encode(folder / "video.mp4", 90, paint=partial(walker, frames=40), rate=10), folder / "run")
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    """Beside the first, so that its report finds the video by the same path."""
    return shutil.copytree(finished / "run", finished / tmp_path.name)


@pytest.fixture
def worked(monkeypatch):
    """The stages that do their work, in order."""
    done = []

    def watch(name, module, function):
        original = getattr(module, function)
        monkeypatch.setattr(module, function, lambda *given, **named: done.append(name) or original(*given, **named))

    for name, place in WORK.items():
        watch(name, *place)
    return done


def remade(folder, *arguments, **options):
    def identities():
        return {name: (folder / name).stat().st_mtime_ns for name in FILES if (folder / name).exists()}

    before = identities()
    api.run(*arguments, folder, **options)
    return [name for name, identity in identities().items() if identity != before.get(name)]


def equals_a_fresh_run(folder, source, **options):
    (fresh,) = api.run(source, folder.with_name(f"fresh {folder.name}"), **options)
    names = [name for name in (*FILES, *RESULTS) if (fresh / name).exists()]
    return [name for name in names if (folder / name).read_bytes() != (fresh / name).read_bytes()] == []


def test_nothing_is_remade_under_the_saved_config(finished, folder):
    assert remade(folder, finished / "video.mp4", config=folder / "config.yaml") == []


def test_nothing_is_remade_for_settings_that_no_stage_reads(finished, folder, worked):
    assert remade(folder, finished / "video.mp4", set=UNREAD) == worked == []


def test_a_change_is_tried_for_every_section_of_settings():
    of_methods = {name for kind in TRACKERS.values() for name in kind.sections}
    assert {key.split(".")[0] for key in (*CHANGES, *UNREAD)} | of_methods == set(config_class().model_fields)


@pytest.mark.slow
@pytest.mark.parametrize("chunks", ["kept", "deleted"])
@pytest.mark.parametrize("key", CHANGES)
def test_a_setting_remakes_exactly_the_stages_that_depend_on_it(finished, folder, worked, key, chunks):
    value, stages = CHANGES[key]
    if chunks == "deleted":
        shutil.rmtree(folder / ".chunks")
    written = remade(folder, finished / "video.mp4", set={key: value})
    assert worked == stages
    assert set(written) == {*stages, *RESTAMPED.get(key, ())}
    assert chunks == "deleted" or equals_a_fresh_run(folder, finished / "video.mp4", set={key: value})


def test_ground_points_that_are_taken_away_leave_the_tracks_of_a_fresh_run(finished, folder, worked):
    api.run(finished / "video.mp4", folder, set={"ground.pairs": SQUARE})
    assert "ground_x" in pd.read_parquet(folder / TRACKS)
    api.run(finished / "video.mp4", folder)
    assert TRACKS not in worked and equals_a_fresh_run(folder, finished / "video.mp4")


@pytest.mark.slow
def test_a_method_with_its_own_descriptor_leaves_the_detections_and_the_scene(finished, folder):
    assert remade(folder, finished / "video.mp4", method="mdl") == FROM_TRACKS
    assert equals_a_fresh_run(folder, finished / "video.mp4", method="mdl")


@pytest.mark.slow
def test_a_table_has_no_stage_that_reads_the_settings_of_footage(boxes, tmp_path):
    api.run(boxes, tmp_path / "run")
    of_footage = {
        "chunk": 3,
        "background.noise": 2,
        "detector.least_score": 0.5,
        "cuboids.seconds": 1,
        "learn.footage": 9,
    }
    assert remade(tmp_path / "run", boxes, set=of_footage) == []


def test_tracks_that_are_given_do_not_depend_on_the_trackers_settings(tmp_path):
    tracks = straight((0, 50, (20, 100), (40, 0)))
    api.run(tracks, tmp_path)
    assert remade(tmp_path, tracks, method="dp", set={"linker.margin": 1}) == []
    assert remade(tmp_path, detected(tracks)) == FROM_SCENE


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_is_deleted_is_the_only_one_made_again(finished, folder, name):
    (folder / name).unlink()
    assert remade(folder, finished / "video.mp4") == [name]


def test_stages_that_are_due_together_share_one_decoding(finished, tmp_path, monkeypatch):
    decoded = []
    deferred_frames = Video.deferred_frames
    monkeypatch.setattr(
        Video, "deferred_frames", lambda video, *rest: decoded.extend(rest[0]) or deferred_frames(video, *rest)
    )
    api.extract("detections", finished / "video.mp4")
    for_detections = len(decoded)
    api.run(finished / "video.mp4", tmp_path)
    assert len(decoded) - for_detections < for_detections + 45


def test_a_reused_stage_still_warns_in_the_terminal_and_the_report(tmp_path, caplog):
    (tmp_path / "none.csv").write_text("time,x,y\n")
    for interval in (1, 2):
        caplog.clear()
        api.run(tmp_path / "none.csv", tmp_path / "run", set={"count.interval": interval})
        assert "Nothing was detected" in caplog.text
        assert "Nothing was detected" in (tmp_path / "run" / REPORT).read_text()


@pytest.mark.parametrize("method", TRACKERS)
def test_the_key_of_the_tracks_covers_all_that_the_method_is_given(method):
    assert set(TRACKERS[method].sections) <= set(tracking_settings(resolve([("test", {"track.method": method})])))


@pytest.mark.slow
def test_a_given_scene_remakes_the_detections(finished, folder):
    scene = finished / "run" / SCENE
    assert DETECTIONS in remade(folder, finished / "video.mp4", scene=scene)
    assert equals_a_fresh_run(folder, finished / "video.mp4", scene=scene)


@pytest.mark.slow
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
    assert remade(folder, video) == list(FILES)


@pytest.mark.slow
def test_another_network_under_the_same_name_remakes_the_detections(finished, folder, tmp_path):
    network = str(tmp_path / "network.onnx")
    api.run(finished / "video.mp4", folder, detector=constant_detector(network))
    assert remade(folder, finished / "video.mp4", detector=constant_detector(network, (20, 5, 40, 45))) == [
        DETECTIONS,
        *FROM_SCENE,
    ]


@pytest.mark.slow
def test_an_edited_table_remakes_everything(boxes, tmp_path):
    api.run(boxes, tmp_path / "run")
    pd.read_csv(boxes)[5:].to_csv(boxes, index=False)
    assert remade(tmp_path / "run", boxes) == FROM_SCENE


def test_an_edited_seqinfo_remakes_everything(tmp_path):
    (tmp_path / "det.txt").write_text("".join(f"{n},-1,{4 * n},20,20,50,1\n" for n in range(1, 30)))
    for rate in (10, 20):
        (tmp_path / "seqinfo.ini").write_text(f"[Sequence]\nframeRate={rate}\nimWidth=200\nimHeight=100\n")
        assert remade(tmp_path / "run", tmp_path / "det.txt") == FROM_SCENE
