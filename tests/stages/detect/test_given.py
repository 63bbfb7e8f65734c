"""The user's own detections, with their footage."""

import numpy as np
import pandas as pd
import pytest
from streets import GROUND, car, filmed

from scenemotion import pipeline as api

FRAMES = np.arange(100)
BOX = ["left", "top", "width", "height"]


def true_boxes(frames):
    return np.column_stack([2.5 * frames, np.tile([100, 40, 24], (len(frames), 1))])


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """A jittery detector that loses the car before the end, and is sure of a poster throughout."""
    folder = tmp_path_factory.mktemp("given")
    boxes = true_boxes(FRAMES[:80]) + np.random.default_rng(0).normal(0, 2, (80, 4))
    poster = pd.DataFrame([[200, 20, 30, 50]] * 100, columns=BOX).assign(frame=FRAMES, score=0.95, label="person")
    moving = pd.DataFrame(boxes, columns=BOX).assign(frame=FRAMES[:80], score=0.9, label="car")
    pd.concat([moving, poster]).to_csv(folder / "boxes.csv", index=False)
    return filmed(folder / "v.mp4", 100, lambda n: car(GROUND.copy(), 2.5 * n, 100)), folder / "boxes.csv"


def tracked(inputs, **settings):
    return api.track(inputs[0], detections=inputs[1], set={"detector": settings})


@pytest.mark.parametrize("settings", [{}, {"keep_static": True}, {"fuse": False}])
def test_the_users_boxes_stand_whatever_the_foreground_says(inputs, settings):
    assert set(tracked(inputs, **settings)["class"]) == {"car", "person"}


def test_what_never_moves_is_dropped_when_asked_for(inputs):
    assert set(tracked(inputs, keep_static=False)["class"]) == {"car"}


def test_the_foreground_goes_on_where_the_detector_stops(inputs):
    assert tracked(inputs).query("`class` == 'car'")["frame"].max() == 99


@pytest.mark.slow
def test_jittery_boxes_are_tightened(inputs):
    def error(tracks):
        cars = tracks.query("`class` == 'car' and frame < 80")
        return np.abs(cars["left"] + cars["width"] / 2 - 2.5 * cars["frame"] - 20).mean()

    assert error(tracked(inputs)) < 0.8 * error(tracked(inputs, fuse=False))
