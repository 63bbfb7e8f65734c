import numpy as np

from scenemotion.stages.core.table import make_table
from scenemotion.stages.track.scene.coverage import coverage_warnings

FRAMES = np.arange(3000)
DETECTIONS = make_table(FRAMES, FRAMES / 10, points=np.random.default_rng(0).uniform(0, 600, (3000, 2)))
EVERY = np.ones(3000, bool)


def test_a_lost_stretch_is_named_by_its_times():
    (warning,) = coverage_warnings(DETECTIONS, EVERY, (FRAMES < 1000) | (FRAMES >= 1500))
    assert "500 of 500 from 100.0 s to 149.9 s" in warning


def test_a_lost_place_is_named_by_its_coordinates():
    lost = ((DETECTIONS["x"] > 400) & (DETECTIONS["y"] < 200)).to_numpy()
    (warning,) = coverage_warnings(DETECTIONS, EVERY, ~lost)
    left, right, top, bottom = (
        float(word.strip(".")) for word in warning.split("at x ")[1].split() if word[0].isdigit()
    )
    assert np.allclose([left, right, top, bottom], [400, 600, 0, 200], atol=15)


def test_scattered_losses_are_not_warned_of():
    assert coverage_warnings(DETECTIONS, EVERY, FRAMES % 5 > 0) == ()


def test_weak_detections_may_be_lost():
    assert coverage_warnings(DETECTIONS, FRAMES < 1000, FRAMES < 1000) == ()
