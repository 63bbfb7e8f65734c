import numpy as np
import pytest

from scenemotion.stages.core.boxes import iou, non_maximum_suppression


def test_suppression_keeps_the_better_of_two_overlapping_boxes_in_each_frame():
    boxes = np.array([[0, 0, 10, 10], [1, 0, 10, 10], [30, 0, 10, 10], [0, 0, 10, 10]], float)
    assert iou(boxes[0], boxes[1]) == pytest.approx(90 / 110)
    kept = non_maximum_suppression(np.array([0, 0, 0, 1]), boxes, np.array([0.5, 0.9, 0.1, 0.1]), 0.5)
    assert kept.tolist() == [False, True, True, True]
