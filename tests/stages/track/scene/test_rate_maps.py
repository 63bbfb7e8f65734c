import numpy as np
import pytest

from scenemotion.stages.track.scene.rate_maps import EventCounts, MapDomain, overall_rate

RNG = np.random.default_rng(0)
PLACES, TIMES = RNG.uniform(0, 100, (20_000, 2)), np.linspace(0, 100, 20_000)
CHANCES = RNG.random(len(TIMES))
VIEW = MapDomain.over(np.array([0, 0, 100, 100.0]), 10.0, TIMES, True)
CELLS = VIEW.cells(PLACES, TIMES)
IN_THE_DOOR = (PLACES < 20).all(1)


def rates(happened, earlier=None):
    event_counts = EventCounts(VIEW.histogram(CELLS, happened * 1.0), VIEW.histogram(CELLS, np.ones(len(TIMES))))
    return CELLS.read(VIEW.rates(event_counts, overall_rate(event_counts, 0.01, 1.0), earlier))


def test_a_place_with_a_higher_rate_is_found():
    found = rates(np.where(IN_THE_DOOR, 0.2, 0.002) > CHANCES)
    assert np.median(found[IN_THE_DOOR]) > 0.1 and np.median(found[~IN_THE_DOOR]) < 0.004


def test_events_that_fall_anywhere_leave_the_map_flat():
    assert rates(CHANCES < 0.01) == pytest.approx(0.01, rel=0.3)


def test_a_burst_of_events_does_not_raise_the_rate_in_its_own_fold():
    burst = IN_THE_DOOR & (TIMES < 10)
    assert rates(burst | (CHANCES < 0.01))[burst].max() < 0.03


def test_a_scene_that_does_not_fit_is_not_believed():
    wrong = EventCounts(VIEW.grid.histogram(np.full((500, 2), 80.0)), np.full(VIEW.grid.shape, 30.0))
    assert rates(CHANCES < 0.01, wrong) == pytest.approx(0.01, rel=0.3)
