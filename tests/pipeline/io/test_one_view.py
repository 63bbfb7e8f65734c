"""A camera that is aimed anew, visits another preset, or only sees another light."""

import cv2
import numpy as np
import pandas as pd
import pytest
from recorders import encode
from reviews import sentences

from scenemotion import pipeline as api
from scenemotion.pipeline.io.inputs import open_input
from scenemotion.pipeline.io.settings import InputSettings

GATE = {"lines": {"gate": [[160, 0], [160, 240]]}}
QUICK = {"learn.models": ["gaussian"]}
WALK_FRAMES = 45


def ground(seed):
    noise = cv2.GaussianBlur(np.random.default_rng(seed).normal(0, 1, (400, 640)), (0, 0), 2.5)
    return np.clip(noise[..., None] / noise.std() * 18 + (120, 135, 125), 0, 255).astype(np.uint8)


GROUND, ELSEWHERE = ground(0), ground(1)


def street(number, shift=(0, 0), turn=0, zoom=1):
    """One walker at a time crosses the first view, whose corner is at 160, 80 of a wider ground."""
    image = GROUND.copy()
    left = 140 + 8 * (number % WALK_FRAMES)
    image[180:216, left : left + 14] = (200, 60, 30)
    matrix = cv2.getRotationMatrix2D((320 + shift[0], 200 + shift[1]), turn, zoom)
    matrix[:, 2] -= np.add(shift, (160, 80))
    return cv2.warpAffine(image, matrix, (320, 240))


def filmed(path, paint, frames=180, **options):
    return encode(path, frames, paint=paint, rate=10, options=options)


def run(source, tmp_path, **options):
    folder = api.run(source, tmp_path / "out", zones=GATE, set=QUICK, **options)[0]
    return folder, pd.read_csv(folder / "counts" / "events.csv").query("event == 'crossing'")


def changes(source):
    return open_input(source, InputSettings()).changes


def test_a_day_that_is_aimed_anew_is_counted_at_the_first_day_s_line(tmp_path):
    filmed(tmp_path / "camera" / "cam_20250601_080000.mp4", street)
    filmed(tmp_path / "camera" / "cam_20250602_080000.mp4", lambda number: street(number, (64, 0)))
    folder, crossings = run(tmp_path / "camera", tmp_path)
    assert (crossings["time"] % 86400).tolist() == pytest.approx([2.2, 6.7, 11.2, 15.7] * 2, abs=0.15)
    assert "aimed anew, by 20% of the picture" in sentences(folder / "counts")
    assert "cam_20250602_080000.mp4" in (folder / "report.html").read_text() and (folder / "preview.mp4").exists()


@pytest.mark.parametrize("aim", [{"shift": (12, -9)}, {"shift": (-50, 20), "turn": 6}, {"zoom": 1.2}])
def test_a_knock_within_a_file_is_found_to_the_frame_and_undone(tmp_path, aim):
    video = filmed(
        tmp_path / "v.mp4", lambda number: street(number, **aim if number >= 83 else {}), g="50", sc_threshold="0"
    )
    recording = open_input(video, InputSettings())
    assert [each.frames for each in recording.changes] == [range(83, 180)] and not recording.timeline.gaps
    errors = cv2.absdiff(next(recording.footage.frames([112])).image, street(112))[70:170, 110:210]
    assert errors.mean() < 4


def test_the_user_s_own_boxes_move_with_the_pictures(tmp_path):
    video = filmed(tmp_path / "v.mp4", lambda number: street(number, (40 * (number >= 90), 0)))
    boxes = pd.DataFrame({"frame": [10, 100], "left": [100, 60], "top": 100, "width": 14, "height": 36})
    assert open_input(video, InputSettings(), boxes).table["left"].tolist() == pytest.approx([100, 100], abs=1)
    own = api.track(video, detections=boxes.loc[[0] * 20].assign(frame=range(100, 120), left=np.arange(60, 100, 2)))
    assert open_input(video, InputSettings(), own).table["left"].tolist() == pytest.approx(own["left"].tolist())


@pytest.mark.parametrize("options", [{}, {"g": "100", "sc_threshold": "0"}], ids=["scene cuts", "fixed keyframes"])
def test_another_preset_is_unfilmed_and_named(tmp_path, options):
    def paint(number):
        return (
            np.where(street(number) == (200, 60, 30), 0, ELSEWHERE[:240, :320])
            if 135 <= number < 180
            else street(number)
        )

    folder, crossings = run(filmed(tmp_path / "v.mp4", paint, 270, **options), tmp_path)
    assert crossings["time"].tolist() == pytest.approx([2.2, 6.7, 11.2, 20.2, 24.7], abs=0.15)
    assert pd.read_csv(folder / "counts" / "intervals.csv")["filmed"].sum() == pytest.approx(22.5)
    for text in (sentences(folder / "counts"), (folder / "report.html").read_text()):
        assert "shows another view from 0:14 to 0:18" in text and "damaged" not in text.partition("<script")[0]


def test_a_file_that_shares_too_little_with_the_first_view_is_named(tmp_path, caplog):
    filmed(tmp_path / "a_20250601_080000.mp4", lambda number: street(number, (-100, 0)), 60)
    filmed(tmp_path / "a_20250602_080000.mp4", lambda number: street(number, (120, 0)), 60)
    assert [(each.frames, each.matrix) for each in changes(tmp_path)] == [(range(60, 120), None)]
    assert "in a_20250602_080000.mp4" in caplog.text
    assert not open_input(tmp_path, InputSettings(check_view=False)).changes


def test_a_view_that_only_opens_the_recording_is_the_one_that_is_left_out(tmp_path):
    video = filmed(tmp_path / "v.mp4", lambda number: ELSEWHERE[:240, :320] if number < 30 else street(number), 400)
    assert [each.frames for each in changes(video)] == [range(30)]


def test_files_of_another_resolution_are_rescaled(tmp_path):
    filmed(tmp_path / "camera" / "cam_20250601_080000.mp4", street)
    filmed(tmp_path / "camera" / "cam_20250601_080018.mp4", lambda number: cv2.resize(street(number), (480, 360)))
    crossings = run(tmp_path / "camera", tmp_path)[1]
    assert len(crossings) == 8 and crossings["y"].tolist() == pytest.approx([136] * 8, abs=3)


def at_night(image, number):
    """Grey, dim and noisy, with a pool of light."""
    light = 0.15 + 1.2 * np.exp(-(np.add.outer((np.arange(240) - 150) ** 2, (np.arange(320) - 100) ** 2)) / 70**2)
    grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) * light + np.random.default_rng(number).normal(0, 4, light.shape)
    return np.dstack([grey.clip(0, 255).astype(np.uint8)] * 3)


def in_rain(image, number):
    drops = np.random.default_rng(number).integers(0, 320, (400, 1, 2))
    return cv2.polylines(image, list((drops + np.array([[0, 0], [3, 16]])).astype(np.int32)), False, (220,) * 3)


def behind_a_bus(image, number):
    image[40:, :250] = ELSEWHERE[:200, :250]
    return image


WEATHER = {
    "dusk": lambda image, number: (image * max(1 - (number - 60) / 100, 0.03)).astype(np.uint8),
    "night mode": at_night,
    "negative": lambda image, _: 255 - image,
    "rain": in_rain,
    "a bus that waits": behind_a_bus,
    "creep": lambda _, number: street(number, ((number - 60) / 8, 0)),
}


@pytest.mark.parametrize("weather", WEATHER)
def test_light_and_weather_are_no_change_of_view(tmp_path, weather):
    def paint(number):
        return WEATHER[weather](street(number), number) if number >= 60 else street(number)

    assert not changes(filmed(tmp_path / "v.mp4", paint, 240, g="20"))


@pytest.mark.slow
def test_no_public_video_changes_its_view(data):
    videos = sorted(data.rglob("*.mp4"))
    assert videos and [video for video in videos if changes(video)] == []


def test_a_job_s_later_recording_and_one_with_a_given_scene_are_laid_over_the_first(tmp_path):
    filmed(tmp_path / "monday.mp4", street)
    tuesday = filmed(tmp_path / "tuesday.mp4", lambda number: street(number, (48, 0)))
    (tmp_path / "job.yaml").write_text("recordings: [{input: monday.mp4, camera: a}, {input: tuesday.mp4, camera: a}]")
    first, second = api.run(tmp_path / "job.yaml", tmp_path / "job", zones=GATE, set=QUICK)
    in_job = pd.read_csv(second / "counts" / "events.csv").query("event == 'crossing'")
    for crossings in (in_job, run(tuesday, tmp_path, scene=first / "scene.npz")[1]):
        assert crossings["time"].tolist() == pytest.approx([2.2, 6.7, 11.2, 15.7], abs=0.15)


@pytest.mark.slow
def test_a_busy_junction_loses_only_its_visit_and_is_laid_over_after_a_knock(data, tmp_path):
    def pictures(name):
        footage = open_input(data / name, InputSettings(check_view=False)).footage
        return [frame.image for frame in footage.frames(range(250), (480, 270))]

    junction, hall = pictures("mot/DETRAC-40852/video.mp4"), pictures("mot/PETS09-S2L1/video.mp4")
    junction = [*junction[:100], *hall[:40], *junction[140:190], *(np.roll(each, 40, 1) for each in junction[190:])]
    found = changes(filmed(tmp_path / "v.mp4", junction.__getitem__, 250, g="20"))
    assert [(each.frames, each.matrix is None) for each in found] == [(range(100, 140), True), (range(190, 250), False)]
