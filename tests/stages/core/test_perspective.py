import numpy as np
import pytest

from scenemotion.stages.core.perspective import Perspective
from scenemotion.stages.synthetic.walkers import PERSPECTIVE


def test_size_by_position_survives_a_fifth_of_bad_boxes():
    rng = np.random.default_rng(0)
    points = rng.uniform((0, 100), (640, 360), (2000, 2))
    boxes = PERSPECTIVE.boxes(points)
    boxes[:400, 3] *= rng.uniform(0.2, 2.5, 400)
    assert Perspective.fit(boxes).size(points) == pytest.approx(PERSPECTIVE.size(points), rel=0.03)
