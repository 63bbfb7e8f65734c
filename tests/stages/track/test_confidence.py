import numpy as np
import pytest
from made import detected, walkers

from scenemotion.stages.track.confidence import confidences


def test_any_score_range_gives_the_same_confidence():
    detections = detected(walkers(seconds=10))
    scores = np.random.default_rng(0).beta(4, 1, len(detections))
    assert confidences(detections.assign(score=140 * scores - 3)) == pytest.approx(
        confidences(detections.assign(score=scores))
    )
