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


def forecast(scene, prior, point, time=np.nan):
    states = scene.perspective.states(np.array([point], float), np.array([[50.0, 0]]), np.array([time]))
    return scene.prior(prior).predict(states, np.array([3.0]))


START, END = round_the_corner(0).iloc[[30, 60]][["x", "y"]].to_numpy()


def test_an_object_turns_where_the_others_did():
    scene = scene_of(pd.concat(map(round_the_corner, range(8))))
    assert forecast(scene, "nearest", START).median()[0] == pytest.approx(END, abs=5)


@pytest.mark.parametrize("prior", ["nearest", "kde"])
def test_a_track_of_a_later_recording_is_no_evidence_for_itself(prior):
    scene = scene_of(straight(*((100 * n, 80, (50, 60), (50, 0)) for n in range(8))), round_the_corner(0))
    its_own, anothers = (forecast(scene, prior, START, time).log_density(END[None])[0] for time in (3.0, 500.0))
    assert anothers > its_own + 3
