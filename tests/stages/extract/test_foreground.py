import cv2
import numpy as np
import pytest
from scipy.signal import convolve2d

from scenemotion.stages.core.footage import Frame
from scenemotion.stages.core.grid import Grid
from scenemotion.stages.extract.background import Background, BackgroundSettings
from scenemotion.stages.extract.foreground import ForegroundExpectation, ForegroundExtractor, move_pixels

GRID = Grid(0, 0, 10, 20, 9)


def test_the_prior_quiets_a_restless_place_and_still_finds_a_visitor_where_nobody_goes():
    def frame(number):
        image, rng = np.full((90, 200, 3), 130, np.uint8), np.random.default_rng(number)
        for x, y in rng.integers(5, 55, (6, 2)):
            cv2.circle(image, (x, y), 4, rng.integers(0, 255, 3).tolist(), -1)
        return cv2.rectangle(image, (140, 30), (159, 79), (30, 30, 200), -1) if 20 <= number < 28 else image

    background = Background.fit([frame(number) for number in range(48)], BackgroundSettings())
    nobody = ForegroundExpectation(GRID, np.zeros(GRID.shape), np.full(GRID.shape, 0.3), np.zeros((len(GRID), 1, 2)))
    masks = []
    for expected in (None, nobody):
        segmenter = ForegroundExtractor(background, 50, (200, 90), expected).start(range(0))
        masks.append([segmenter.segment(Frame(number, number, frame(number))) for number in range(15, 24)][-1])
    assert masks[1][:, :70].sum() < 0.2 * masks[0][:, :70].sum()
    assert masks[1][33:77, 143:157].all()


def test_moving_pixels_by_the_same_steps_everywhere_is_a_convolution():
    amounts = np.random.default_rng(0).random((7, 9), np.float32).round()
    steps = np.array([[[1, 0], [1, 0], [-1, 1], [0, -1]]], np.int32)
    density = [[0, 0.25, 0], [0, 0, 0.5], [0.25, 0, 0]]
    moved = move_pixels(amounts, np.zeros(7, np.int64), np.zeros(9, np.int64), steps)
    assert moved == pytest.approx(convolve2d(amounts, density, "same"))


def on_a_route(*steps):
    plain = Background.fit([np.full((90, 200, 3), 130, np.uint8)] * 8, BackgroundSettings())
    expected = ForegroundExpectation(GRID, np.ones(GRID.shape), np.ones(GRID.shape), np.tile(steps, (len(GRID), 1, 1)))
    return ForegroundExtractor(plain, 50, (200, 90), expected).start(range(0))


def object_at(left, strength):
    odds = np.full((90, 200), -2.5, np.float32)
    odds[20:70, left : left + 30] = strength
    return odds


@pytest.mark.parametrize(("step", "kept"), [(40, True), (0, False), (-40, False)])
def test_an_object_too_faint_for_the_colours_is_kept_only_where_the_prior_carries_it(step, kept):
    segmenter = on_a_route((step, 0))
    segmenter.decide(0, object_at(80, 5))
    assert segmenter.decide(1, object_at(120, 0.3))[30:60, 130:140].all() == kept


def test_both_branches_of_a_two_way_route_add_evidence_and_their_mean_does_not():
    prior = on_a_route((40, 0), (-40, 0)).prior
    odds = prior.pooled(object_at(0, -2.5), (object_at(80, 5) > 0).view(np.uint8))[45]
    assert odds[55] == pytest.approx(odds[135], abs=0.01) and odds[55] > odds[95] + 0.4


def test_a_mask_does_not_outlive_its_object():
    segmenter = on_a_route((0, 0))
    segmenter.decide(0, object_at(80, 5))
    assert not segmenter.decide(1, object_at(80, -2.5)).any()
