from dataclasses import replace

import numpy as np
import pytest
from made import straight

from scenemotion.stages.core.table import ids_of
from scenemotion.stages.track.scene.detections import DetectionSource
from scenemotion.stages.track.scene.misses import MissModel
from scenemotion.stages.track.scene.rate_maps import MapDomain
from scenemotion.stages.track.scene.tracklets import Tracklets

WALK = straight((0, 3000, (0, 100), (2000, 0)))
ROWS = replace(DetectionSource.of(WALK.assign(height=np.nan)), point_size=30.0)[:]
VIEW = MapDomain.over(np.array([0, 0, 600_000, 200.0]), 30.0, ROWS.times, True)
HEADS = np.arange(2, 3000)


def lengths(occlusion=0.0, plain_view=None):
    misses = MissModel.guess(VIEW, 0.1, np.full(VIEW.grid.shape, occlusion))
    misses = misses.with_plain_view(plain_view) if plain_view else misses
    return np.exp(misses.log_lengths(ROWS, 0 * HEADS, HEADS))


def test_in_plain_view_the_chances_of_all_lengths_sum_to_one():
    assert lengths().sum() == pytest.approx(1, abs=0.01)


def test_occlusion_makes_a_long_gap_likelier():
    assert lengths(occlusion=1.0)[50] > 2 * lengths()[50]


@pytest.mark.parametrize("occlusion", [0.0, 1.0])
def test_a_longer_plain_view_makes_a_long_gap_likelier(occlusion):
    assert lengths(occlusion, plain_view=3.0)[50] > lengths(occlusion, plain_view=0.3)[50]


def occlusion_after(tracks):
    detections = DetectionSource.of(tracks)[:]
    domain = MapDomain.over(np.array([0, 0, 400, 400.0]), 30.0, detections.times, True)
    tails, heads = Tracklets.of(ids_of(tracks)).links()
    steps = detections.missed(tails, heads) == 0
    misses = MissModel.guess(domain, 0.1, np.zeros(domain.grid.shape)).with_traffic_holes(
        detections, tails[steps], heads[steps]
    )
    return lambda *place: misses.known_occlusion.ravel()[domain.grid.index(np.array([place], float))].item()


def test_a_hole_is_a_place_that_traffic_surrounds_and_not_one_beside_it():
    lanes = straight(*((0, 100, (0, 125 + 200 * lane / 100), (40, 0)) for lane in range(100)))
    occlusion = occlusion_after(lanes[~(lanes["x"].between(160, 240) & lanes["y"].between(185, 265))])
    assert occlusion(200, 200) == 1 and occlusion(80, 200) == occlusion(200, 70) == 0


def test_people_who_sit_make_no_hole_between_them():
    seats = [(150, 225), (250, 225), (200, 175), (200, 275)]
    assert occlusion_after(straight(*((0, 3000, seat, (0.001, 0)) for seat in seats)))(200, 200) == 0
