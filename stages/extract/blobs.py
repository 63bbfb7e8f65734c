"""Connected components of a foreground mask, and their overlap with boxes."""

import cv2
import numpy as np

from ..core.arrays import Floats, Image, Ints
from ..core.boxes import corners
from ..core.kernels import kernel


def blobs(mask: Image) -> tuple[Ints, Floats, Floats]:
    """Find a mask's 8-connected components. Return a label image (0 is background), their boxes and their areas."""
    count, labels = cv2.connectedComponentsWithAlgorithm(mask, 8, cv2.CV_32S, cv2.CCL_SPAGHETTI)
    return labels, *measure_labels(labels, count)


@kernel
def measure_labels(labels: Ints, count: int) -> tuple[Floats, Floats]:
    """Return the bounding box and the area in pixels of each label from 1 to `count - 1`.

    This is several times quicker than OpenCV's statistics, which also measure the background.
    """
    boxes, areas = np.zeros((count, 4)), np.zeros(count)
    for y in range(labels.shape[0]):
        for x in range(labels.shape[1]):
            label = labels[y, x]
            if label:
                if not areas[label]:
                    boxes[label, 0], boxes[label, 1] = x, y
                boxes[label, 0], boxes[label, 2], boxes[label, 3] = (
                    min(boxes[label, 0], x),
                    max(boxes[label, 2], x + 1),
                    y + 1,
                )
                areas[label] += 1
    for label in range(count):
        boxes[label, 2] -= boxes[label, 0]
        boxes[label, 3] -= boxes[label, 1]
    return boxes[1:], areas[1:]


@kernel
def coverage(labels: Ints, boxes: Floats, count: int) -> Ints:
    """Count the pixels of each of `count` labelled blobs inside each box. Shape: (boxes, blobs)."""
    cover = np.zeros((len(boxes), count + 1), np.int32)
    for i in range(len(boxes)):
        for y in range(max(int(boxes[i, 1]), 0), min(int(boxes[i, 1] + boxes[i, 3]) + 1, labels.shape[0])):
            for x in range(max(int(boxes[i, 0]), 0), min(int(boxes[i, 0] + boxes[i, 2]) + 1, labels.shape[1])):
                cover[i, labels[y, x]] += 1
    return cover[:, 1:]


def sums_in(mask: Image, boxes: Floats) -> Floats:
    """Count the pixels of a 0/1 mask that are set inside each box."""
    sums = cv2.integral(mask)
    left, top, right, bottom = np.clip(np.rint(corners(boxes)), 0, np.tile(mask.shape[::-1], 2)).astype(int).T
    return (sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left]).astype(float)
