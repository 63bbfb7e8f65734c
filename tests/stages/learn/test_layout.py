import numpy as np

from scenemotion.stages.core.arrays import length
from scenemotion.stages.synthetic.walkers import OCCLUDER


def test_entries_and_exits_lie_where_the_routes_meet_the_edge(scene):
    assert length(scene.layout.entries.centres - (0, 255)).min() < 10
    assert length(scene.layout.exits.centres - (640, 190)).min() < 25
    assert length(scene.layout.exits.centres - (0, 255)).min() > 60


def test_the_occluder_is_found_and_nothing_else(scene):
    hidden = scene.layout.grid.centres()[scene.layout.occluders.ravel()]
    assert len(hidden) >= 4
    assert (np.abs(hidden - (OCCLUDER[:2] + OCCLUDER[2:] / 2)) < OCCLUDER[2:] / 2 + 8).all()
