"""Whole generated videos that a plain background model gets wrong."""

import cv2
import numpy as np
import pytest
from streets import BLUE, GREEN, GROUND, RED, car, filmed, ground, person

from scenemotion import pipeline as api

FRAMES = 120


def two_cars(number):
    return car(car(GROUND.copy(), 4 * number - 60, 60), 380 - 4 * number, 160, BLUE)


def displaced(image, offset):
    return cv2.warpAffine(image, np.column_stack([np.eye(2), offset]), (320, 240), borderMode=cv2.BORDER_REFLECT)


def lit(image, gains):
    return np.clip(image * gains, 0, 255).astype(np.uint8)


def with_screen(image, number):
    image[5:45, 100:180] = cv2.resize(
        np.random.default_rng(number // 2).integers(0, 255, (3, 5, 3), np.uint8), (80, 40)
    )
    return car(image, 100 + 2 * (number % 30), 15, GREEN, (20, 12))


def at_night(image):
    glow = 1.6 - np.hypot(*np.mgrid[-120:120, -160:160]) / 200
    return lit(cv2.merge([cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)] * 3), glow[..., None])


TROUBLES = {
    "shake": lambda image, n: displaced(image, np.random.default_rng(n).normal(0, 2, 2)),
    "drift": lambda image, n: displaced(image, (n / 15, -n / 30)),
    "exposure": lambda image, n: lit(image, (1 + 0.45 * np.sin(n / 6)) * np.array([1 + 0.1 * np.sin(n / 9), 1, 1])),
    "flicker": lambda image, n: lit(image, 1 + 0.15 * np.sin(np.arange(240) / 14 + n)[:, None, None]),
    "night mode": lambda image, n: at_night(image) if n > 55 else image,
    "a blackout": lambda image, n: image * np.uint8(not 58 <= n < 64),
    "a screen": with_screen,
}


def spans(tracks):
    return tracks.groupby("track_id")["x"].agg(np.ptp).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("trouble", TROUBLES)
def test_two_cars_are_two_whole_tracks_in_spite_of(tmp_path, trouble):
    tracks = api.track(filmed(tmp_path / "v.mp4", FRAMES, lambda n: TROUBLES[trouble](two_cars(n), n)))
    assert spans(tracks) == pytest.approx([310, 310], abs=20)
    assert tracks["width"].median() == pytest.approx(40, abs=4)


def test_an_object_that_fills_half_the_view_is_one_box(tmp_path):
    video = filmed(tmp_path / "v.mp4", FRAMES, lambda n: car(GROUND.copy(), 10 * n - 600, 30, sides=(220, 180)))
    tracks = api.track(video)
    assert tracks["track_id"].nunique() == 1
    assert tracks.set_index("frame").loc[65, ["left", "width", "height"]].tolist() == pytest.approx(
        [50, 220, 180], abs=12
    )


@pytest.mark.slow
def test_cars_that_queue_for_most_of_the_recording_keep_their_tracks(tmp_path):
    def paint(number):
        image = GROUND.copy()
        for place, colour in enumerate((RED, BLUE, GREEN)):
            car(
                image,
                min(8 * (number - 8 * place) - 40, 200 - 46 * place) + 8 * max(number - 250 - 4 * place, 0),
                100,
                colour,
            )
        return image

    assert spans(api.track(filmed(tmp_path / "v.mp4", 300, paint, rate=5))) == pytest.approx([310] * 3, abs=15)


def parking(number):
    return car(GROUND.copy(), min(8 * number - 120, 150) + 8 * max(number - 360, 0), 100)


def test_a_car_that_parks_through_whole_periods_is_detected_all_the_while(tmp_path):
    video = filmed(tmp_path / "v.mp4", 400, parking, rate=4)
    assert set(range(20, 370)) <= set(api.extract("detections", video, set={"background.period": 20})["frame"])


def test_one_that_parks_for_longer_than_the_longest_wait_becomes_background(tmp_path):
    video = filmed(tmp_path / "v.mp4", 400, parking, rate=4)
    frames = api.extract("detections", video, set={"background": {"period": 20, "longest_wait": 25}})["frame"]
    assert 120 in set(frames) and not frames.between(170, 310).any()


@pytest.mark.slow
def test_a_run_that_resumes_still_knows_what_was_parked(tmp_path):
    video, settings = filmed(tmp_path / "v.mp4", 400, parking, rate=4), {"background.period": 20}
    (folder,) = api.run(video, tmp_path / "run", set=settings)
    whole = (folder / "detections.parquet").read_bytes()
    for path in [folder / "detections.parquet", *folder.glob(".chunks/*/*/chunks.*/2[0-9][0-9].npz")]:
        path.unlink()
    api.run(video, folder, set=settings)
    assert (folder / "detections.parquet").read_bytes() == whole


def test_cars_that_touch_in_passing_stay_two_boxes(tmp_path):
    video = filmed(tmp_path / "v.mp4", 100, lambda n: car(car(GROUND.copy(), 3 * n, 100), 280 - 3 * n, 122, BLUE))
    found = api.extract("detections", video).query("40 <= frame < 55")
    assert len(found) == 30 and found["height"].max() < 32


def test_a_car_among_people_is_not_cut_into_people(tmp_path):
    def paint(number):
        image = car(GROUND.copy(), 8 * number - 900, 170, sides=(90, 40))
        return person(person(image, 2 * number, 70, 40), 320 - 2 * number, 140, 40)

    found = api.extract("detections", filmed(tmp_path / "v.mp4", 150, paint)).query("frame == 125")
    assert sorted(found["width"]) == pytest.approx([16, 16, 90], abs=4)


@pytest.mark.slow
def test_a_close_crowd_is_warned_of_at_the_top_of_the_report(tmp_path):
    def paint(number):
        image = GROUND.copy()
        for start, feet, speed in np.random.default_rng(0).uniform((0, 80, -4), (320, 220, 4), (30, 3)):
            person(image, (start + speed * number) % 320, feet, 40)
        return image

    (folder,) = api.run(filmed(tmp_path / "v.mp4", 100, paint), tmp_path / "run")
    assert "too crowded for motion alone" in (folder / "report.html").read_text().split("<h2")[0]


@pytest.mark.parametrize(("speed", "message"), [(0.4, "Lines and zones shift"), (12, "too much")])
def test_a_moving_camera_is_warned_of(tmp_path, caplog, speed, message):
    world = ground((1100, 240))
    api.extract("detections", filmed(tmp_path / "v.mp4", 60, lambda n: world[:, round(speed * n) :][:, :320].copy()))
    assert message in caplog.text
