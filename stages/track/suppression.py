"""Non-maximum suppression for trackers that cannot tell a duplicate box from an object."""

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.boxes import non_maximum_suppression
from ..core.table import Table, scores_of


def unsuppressed(detections: Table, boxes: Floats, max_iou: float) -> Bools:
    """Return a mask of the detections whose box overlaps no stronger kept box of its frame by more than `max_iou`."""
    if max_iou >= 1:
        return np.ones(len(detections), bool)
    return non_maximum_suppression(detections["frame"].to_numpy(), boxes, scores_of(detections), max_iou)
