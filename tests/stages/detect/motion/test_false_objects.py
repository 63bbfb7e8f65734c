"""Generated videos in which the foreground shows too many things, or too few."""

import cv2
import numpy as np
import pytest
from streets import BLUE, GROUND, car, filmed, ground

from scenemotion import pipeline as api

FRAMES = 200
GATE = {"lines": {"gate": [[160, 0], [160, 240]]}}


def walkers(image, number, colour=(30, 30, 40)):
    for turn in range(4):
        car(image, 4.5 * (number - 35 * turn) - 20, 30 + 45 * turn, colour, (14, 32))
    return image


def with_moths(image, number):
    turn, step = divmod(number, 22)
    across = 58 * step - 20 if turn % 2 else 340 - 58 * step
    cv2.ellipse(image, (across, 40 + 18 * turn + 6 * step), (28, 16), 8, 0, 360, (245, 245, 245), -1)
    return image


def with_rain(image, number):
    for x, y, long in np.random.default_rng(number).integers((0, 0, 15), (320, 240, 40), (12, 3)).tolist():
        cv2.line(image, (x, y), (x + long // 5, y + long), (235, 235, 235), 2)
    return image


def with_leaves(image, number):
    rng = np.random.default_rng(number // 2)
    for x, y in rng.integers((250, 195), (310, 235), (5, 2)).tolist():
        cv2.circle(image, (x, y), 8, rng.integers(0, 255, 3).tolist(), -1)
    return image


def crossings(tracks):
    return api.count(tracks, zones=GATE)["events"].query("event == 'crossing'")["direction"].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("nuisance", [with_moths, with_rain, with_leaves])
def test_only_the_walkers_are_tracked(tmp_path, caplog, nuisance):
    tracks = api.track(filmed(tmp_path / "v.mp4", FRAMES, lambda n: nuisance(walkers(GROUND.copy(), n), n)))
    assert crossings(tracks) == ["right"] * 4 and tracks["track_id"].nunique() == 4
    assert "camera moves" not in caplog.text


@pytest.mark.slow
def test_a_car_and_its_trailer_cross_once(tmp_path):
    def paint(number):
        image = GROUND.copy()
        for turn in range(4):
            left, top = 7 * (number - 40 * turn) - 40, 40 + 50 * (turn % 3)
            car(image, left, top)
            if turn % 2:
                cv2.line(car(image, left - 42, top, BLUE, (34, 24)), (left - 8, top + 16), (left, top + 16), 0, 3)
        return image

    assert crossings(api.track(filmed(tmp_path / "v.mp4", FRAMES, paint))) == ["right"] * 4


@pytest.mark.slow
def test_dark_walkers_on_dark_ground_are_found(tmp_path):
    dark = ground() // 6
    video = filmed(tmp_path / "v.mp4", FRAMES, lambda n: walkers(dark.copy(), n, (8, 8, 10)))
    assert crossings(api.track(video)) == ["right"] * 4
