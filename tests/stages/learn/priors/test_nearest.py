import numpy as np
import pandas as pd
import pytest
from made import config, straight

from scenemotion.stages.learn.learning import learn_scene
from scenemotion.stages.learn.training import TrainingData


def round_the_corner(number):
    first = 120 * number
    legs = straight((first, 50, (50, 300), (50, 0))), straight((first + 50, 50, (300, 300), (0, -50)))
    return pd.concat(legs).assign(track_id=pd.array([number] * 100, "Int64"))


def scene_of(*recordings):
    return learn_scene([TrainingData(each) for each in recordings], (640, 360), ["nearest", "kde"], config())


def forecast(scene, prior, point, time=np.nan, velocity=(50.0, 0)):
    states = scene.perspective.states(np.array([point], float), np.array([velocity]), np.array([time]))
    return scene.prior(prior).predict(states, np.array([3.0])).median()[0]


def test_an_object_turns_where_the_others_did():
    walks = pd.concat(map(round_the_corner, range(8)))
    start, end = walks.iloc[[30, 60]][["x", "y"]].to_numpy()
    assert forecast(scene_of(walks), "nearest", start) == pytest.approx(end, abs=5)


@pytest.mark.parametrize("prior", ["nearest", "kde"])
def test_a_track_of_a_later_recording_is_no_evidence_for_itself(prior):
    walk = round_the_corner(0)
    elsewhere = straight(*((100 * n, 80, (50, 60), (50, 0)) for n in range(8)))
    scene = scene_of(elsewhere, walk)
    start, end = walk.iloc[[30, 60]][["x", "y"]].to_numpy()
    straight_on = start + np.array([150, 0])
    assert forecast(scene, prior, start, time=3.0) == pytest.approx(straight_on, abs=10)
    assert np.abs(forecast(scene, prior, start, time=500.0) - end).sum() < np.abs(straight_on - end).sum() / 2
