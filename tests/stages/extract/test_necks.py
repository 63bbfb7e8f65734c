import cv2
import numpy as np
from hypothesis import given
from hypothesis.extra.numpy import arrays

from scenemotion.stages.extract.blobs import blobs, sums_in
from scenemotion.stages.extract.necks import split_at_necks


def discs(*circles):
    mask = np.zeros((100, 160), np.uint8)
    for x, radius in circles:
        cv2.circle(mask, (x, 50), radius, 1, -1)
    return mask


def test_two_discs_part_where_they_touch():
    assert np.abs(split_at_necks(discs((50, 20), (87, 20)), 40)[1][:, 2] - 39).max() <= 2


def test_a_limb_stays_with_its_body():
    assert len(split_at_necks(discs((50, 20), (74, 6)), 40)[1]) == 1


@given(arrays(bool, (12, 16)))
def test_the_parts_cover_the_mask_and_join_no_two_blobs(pixels):
    mask = pixels.view(np.uint8)
    labels, _, areas = split_at_necks(mask, 0)
    assert ((labels > 0) == pixels).all() and areas.sum() == pixels.sum()
    assert len(set(zip(labels[pixels], blobs(mask)[0][pixels]))) == len(areas)


@given(arrays(bool, (12, 16)))
def test_the_sum_in_a_box_is_that_of_its_slice(pixels):
    assert sums_in(pixels.view(np.uint8), np.array([[3.0, -2, 20, 9]])) == pixels[:7, 3:].sum()
