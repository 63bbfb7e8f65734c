import numpy as np
import pytest
from made import STEM

from scenemotion.stages.predict.maps import marginal, reach


def test_reach_moves_on_with_the_span(scene):
    centres = scene.layout.grid.centres()
    soon, later = (reach(scene.kde, scene.layout, np.array(STEM), span).ravel() for span in ((0, 1), (2, 3)))
    assert soon.sum() == pytest.approx(1, abs=0.1)
    assert (soon @ centres[:, 0], later @ centres[:, 0]) == pytest.approx((81, 167), abs=12)


def test_more_transitions_start_at_an_entry_than_arrive_there(scene):
    grid = scene.layout.grid
    starts, arrivals = (marginal(scene.kde, scene.layout, each) for each in (False, True))
    assert starts.flat[grid.index(np.array([10.0, 255]))] > 2 * arrivals.flat[grid.index(np.array([10.0, 255]))]
