import numpy as np
import pytest

from scenemotion.stages.core.arrays import length
from scenemotion.stages.core.perspective import Perspective
from scenemotion.stages.synthetic.walkers import OCCLUDER, PERSPECTIVE


def test_size_by_position_survives_a_fifth_of_bad_boxes():
    rng = np.random.default_rng(0)
    points = rng.uniform((0, 100), (640, 360), (2000, 2))
    boxes = PERSPECTIVE.boxes(points)
    boxes[:400, 3] *= rng.uniform(0.2, 2.5, 400)
    assert Perspective.fit(boxes).size(points) == pytest.approx(PERSPECTIVE.size(points), rel=0.03)


def test_entries_and_exits_lie_where_the_routes_meet_the_edge(scene):
    assert length(scene.layout.entries.centres - (0, 255)).min() < 10
    assert length(scene.layout.exits.centres - (640, 190)).min() < 25
    assert length(scene.layout.exits.centres - (0, 255)).min() > 60


def test_the_occluder_is_found_and_nothing_else(scene):
    hidden = scene.layout.grid.centres()[scene.layout.occluders.ravel()]
    assert len(hidden) >= 4
    assert (np.abs(hidden - (OCCLUDER[:2] + OCCLUDER[2:] / 2)) < OCCLUDER[2:] / 2 + 8).all()
