import cv2
import numpy as np

from scenemotion.stages.core.expectation import Expectation
from scenemotion.stages.core.footage import Frame
from scenemotion.stages.core.grid import Grid
from scenemotion.stages.extract.background import Background, BackgroundSettings
from scenemotion.stages.extract.foreground import Foreground


def test_the_prior_quiets_a_restless_place_and_still_finds_a_visitor_where_nobody_goes():
    def frame(number):
        image, rng = np.full((90, 200, 3), 130, np.uint8), np.random.default_rng(number)
        for x, y in rng.integers(5, 55, (6, 2)):
            cv2.circle(image, (x, y), 4, rng.integers(0, 255, 3).tolist(), -1)
        return cv2.rectangle(image, (140, 30), (159, 79), (30, 30, 200), -1) if 20 <= number < 28 else image

    background = Background.fit([frame(number) for number in range(48)], BackgroundSettings())
    nobody = Expectation(Grid(0, 0, 10, 20, 9), np.zeros((9, 20)), np.zeros((9, 20, 2)), 1.0)
    masks = []
    for expected in (None, nobody):
        segmenter = Foreground(background, 50, (200, 90), expected).start(range(0))
        masks.append([segmenter.segment(Frame(number, number, frame(number))) for number in range(15, 24)][-1])
    assert masks[1][:, :70].sum() < 0.2 * masks[0][:, :70].sum()
    assert masks[1][33:77, 143:157].all()
