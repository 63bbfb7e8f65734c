import numpy as np
import pytest

from scenemotion.stages.core.boxes import iou, non_maximum_suppression, overlapping_pairs


def test_suppression_keeps_the_better_of_two_overlapping_boxes_in_each_frame():
    boxes = np.array([[0, 0, 10, 10], [1, 0, 10, 10], [30, 0, 10, 10], [0, 0, 10, 10]], float)
    assert iou(boxes[0], boxes[1]) == pytest.approx(90 / 110)
    kept = non_maximum_suppression(np.array([0, 0, 0, 1]), boxes, np.array([0.5, 0.9, 0.1, 0.1]), 0.5)
    assert kept.tolist() == [False, True, True, True]


@pytest.mark.parametrize(("count", "ahead"), [(0, 0), (60, 0), (60, 1)])
def test_overlapping_pairs_are_those_of_brute_force(count, ahead):
    rng = np.random.default_rng(0)
    frames, boxes = np.sort(rng.integers(5, size=count)), rng.uniform(5, 20, (count, 4))
    expected = np.argwhere((iou(boxes[:, None], boxes) > 0.2) & (frames[:, None] + ahead == frames))
    assert sorted(zip(*overlapping_pairs(frames, boxes, ahead, 0.2))) == list(map(tuple, expected))
