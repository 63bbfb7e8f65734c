import cv2
import numpy as np
import pytest
from made import Painted
from recorders import numbered
from streets import GROUND, person

from scenemotion.stages.extract.background import BackgroundSettings
from scenemotion.stages.extract.calibration import Calibration


@pytest.mark.parametrize("specks", [0, 60])
def test_the_size_is_that_of_what_travels_however_many_specks_there_are(specks):
    def paint(number):
        image = GROUND.copy()
        for x, y in np.random.default_rng(number).integers(0, (320, 240), (specks, 2)):
            cv2.circle(image, (x, y), 3, (250, 250, 250), -1)
        for feet, speed in ((100, 3), (160, 5), (220, 7)):
            person(image, speed * number % 340 - 10, feet, feet / 4)
        return image

    objects = Calibration.measure(Painted(paint, 200), range(200), BackgroundSettings()).objects
    assert objects.upright
    assert objects.perspective.size(np.array([[160, 100], [160, 220]])) == pytest.approx([25, 55], rel=0.12)


def test_a_burnt_in_counter_on_a_plain_view_is_no_camera_motion():
    def paint(number):
        return np.vstack([numbered(7 * number)[:8], np.full((56, 96, 3), 90, np.uint8)])

    background = Calibration.measure(Painted(paint, 60), range(60), BackgroundSettings()).background
    assert background.drift == background.lost == 0


@pytest.mark.parametrize("head", [True, False])
def test_tall_solid_things_are_upright_only_if_they_have_a_head(head):
    def paint(number):
        image = GROUND.copy()
        for top, speed in ((20, 3), (90, 5), (160, 7)):
            left = speed * number % 340 - 20
            cv2.rectangle(image, (left, top + 10 * head), (left + 20, top + 56), (40, 30, 160), -1)
            cv2.circle(image, (left + 10, top + 5), 5, (40, 30, 160), -1)
        return image

    assert Calibration.measure(Painted(paint, 200), range(200), BackgroundSettings()).objects.upright == head
