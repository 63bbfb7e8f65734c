"""Still views cost little, and a folder that grows is not decoded again."""

import numpy as np
import pytest
from processes import RESULTS
from recorders import encode, walker

from scenemotion import pipeline as api
from scenemotion.pipeline.io.formats.files import overlaps
from scenemotion.pipeline.io.formats.video.reader import Video
from scenemotion.pipeline.io.inputs import open_input
from scenemotion.pipeline.settings.config import resolve
from scenemotion.pipeline.workflow.planning import plan_scan
from scenemotion.stages.extract.background import Background
from scenemotion.stages.extract.stillness import Stillness

RATE = 10
VISITS = (100, 1310, 1720)


def visited(number):
    """Three walkers of four seconds each."""
    since = number - max(start for start in (-99, *VISITS) if start <= number)
    return walker(since if since < 40 else 0, 40)


@pytest.fixture(scope="module")
def quiet(tmp_path_factory):
    return encode(tmp_path_factory.mktemp("quiet") / "quiet.mp4", 2000, paint=visited, rate=RATE)


@pytest.mark.slow
def test_a_still_view_is_segmented_about_once_a_second_and_loses_no_box(quiet, monkeypatch):
    segmented = []
    log_odds = Background.log_odds
    monkeypatch.setattr(Background, "log_odds", lambda *arguments: segmented.append(1) or log_odds(*arguments))
    found = api.extract("detections", quiet)
    assert len(segmented) < 2000 / 3
    monkeypatch.setattr(Stillness, "needs_processing", lambda *_, **__: True)
    assert found.equals(api.extract("detections", quiet)) and len(found) > 90


def test_one_that_stands_has_a_box_in_every_frame(tmp_path):
    def pausing(number):
        return walker(np.interp(number, [50, 70, 130, 150], [0, 20, 20, 40]), 40)

    frames = api.extract("detections", encode(tmp_path / "v.mp4", 400, paint=pausing, rate=RATE))["frame"]
    assert frames[frames.between(70, 130)].tolist() == list(range(70, 131))


@pytest.mark.slow
def test_a_long_recording_is_learned_from_where_things_move(quiet, tmp_path, monkeypatch):
    drawn = []
    deferred_frames = Video.deferred_frames
    monkeypatch.setattr(
        Video, "deferred_frames", lambda video, *rest: drawn.append(rest[0]) or deferred_frames(video, *rest)
    )
    scene = api.learn(quiet, tmp_path / "scene.npz", set={"learn.footage": 20})
    assert "codebook" in api.info(scene)["priors"]
    again = np.concatenate(drawn[-len(VISITS) :])
    assert sorted(set(np.searchsorted(VISITS, again, "right"))) == [1, 2, 3] and len(again) < 60 * len(VISITS)


@pytest.mark.slow
@pytest.mark.parametrize("learned_seconds", [20, 600])
def test_only_added_files_are_decoded_and_the_result_is_that_of_a_fresh_run(tmp_path, monkeypatch, learned_seconds):
    def add(number):
        path = tmp_path / "camera" / f"cam_20240301_0800{12 * number:02d}.mp4"
        encode(path, 12 * RATE, paint=lambda frame: walker(frame, 30 + 10 * (number % 2)), rate=RATE)

    options = {"set": {"background.period": 12, "chunk": 4, "learn.footage": learned_seconds}}
    for number in range(3):
        add(number)
    api.run(tmp_path / "camera", tmp_path / "run", **options)
    add(3)
    decoded = []
    deferred_frames = Video.deferred_frames

    def watched(video, numbers, size=None):
        if size != overlaps.THUMBNAIL:  # the first few boundaries between files are always searched for overlaps
            decoded.extend([video.path.stem[-2:]] * len(numbers))
        return deferred_frames(video, numbers, size)

    monkeypatch.setattr(Video, "deferred_frames", watched)
    api.run(tmp_path / "camera", tmp_path / "run", **options)
    assert decoded.count("36") >= 120 > decoded.count("24") and decoded.count("00") + decoded.count("12") < 20
    api.run(tmp_path / "camera", tmp_path / "fresh", **options)
    for name in RESULTS:
        assert (tmp_path / "run" / name).read_bytes() == (tmp_path / "fresh" / name).read_bytes(), name


def test_sizes_are_measured_in_a_late_period_if_only_that_has_objects(tmp_path):
    video = encode(tmp_path / "v.mp4", 800, paint=lambda n: walker(n if 600 <= n < 680 else 0, 40), rate=RATE)
    config = resolve([("test", {"background.period": 10})])
    calibration = plan_scan(open_input(video, config.input), config).calibration
    assert calibration.start == 600 and calibration.perspective.typical == pytest.approx(34, rel=0.15)


def test_an_object_that_differs_only_in_colour_is_not_taken_for_still(tmp_path):
    def paint(number):
        image = np.full((120, 160, 3), 76, np.uint8)
        image[50:84, 2 * number : 2 * number + 12] = (0, 0, 255)
        return image

    found = api.extract("detections", encode(tmp_path / "v.mp4", 70, paint=paint, rate=RATE))
    assert len(found) > 60 and np.abs(found["x"] - 2 * found["frame"] - 6).max() < 3
