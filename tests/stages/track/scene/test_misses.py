from dataclasses import replace

import numpy as np
import pytest
from made import straight

from scenemotion.stages.track.scene.misses import Misses
from scenemotion.stages.track.scene.rates import View
from scenemotion.stages.track.scene.rows import Source

WALK = straight((0, 3000, (0, 100), (2000, 0)))
ROWS = replace(Source.of(WALK.assign(height=np.nan)), point_size=30.0)[:]
VIEW = View.over(np.array([0, 0, 600_000, 200.0]), 30.0, ROWS.times, True)
HEADS = np.arange(2, 3000)


def lengths(cover=0.0, plain_view=None):
    misses = Misses.guess(VIEW, 0.1, np.full(VIEW.grid.shape, cover))
    misses = misses.within(plain_view) if plain_view else misses
    return np.exp(misses.log_lengths(ROWS, 0 * HEADS, HEADS))


def test_in_plain_view_the_chances_of_all_lengths_sum_to_one():
    assert lengths().sum() == pytest.approx(1, abs=0.01)


def test_cover_makes_a_long_gap_likelier():
    assert lengths(cover=1.0)[50] > 2 * lengths()[50]


@pytest.mark.parametrize("cover", [0.0, 1.0])
def test_a_longer_plain_view_makes_a_long_gap_likelier(cover):
    assert lengths(cover, plain_view=3.0)[50] > lengths(cover, plain_view=0.3)[50]
