import numpy as np

from scenemotion.stages.core.boxes import iou
from scenemotion.stages.core.perspective import Perspective
from scenemotion.stages.detect.motion.silhouettes import fit_silhouettes


def test_expected_size_rejects_specks_joins_pieces_and_splits_pairs():
    mask = np.zeros((120, 240), np.uint8)
    mask[10:13, 10:13] = mask[40:60, 40:60] = mask[65:90, 40:60] = mask[40:90, 120:160] = 1
    boxes, _ = fit_silhouettes(mask, Perspective.flat(50, 0.4), np.ones((16, 8)), 0.25)
    expected = np.array([[40, 40, 20, 50], [120, 40, 20, 50], [140, 40, 20, 50]], float)
    assert len(boxes) == 3 and (iou(expected[:, None], boxes).max(1) > 0.75).all()
