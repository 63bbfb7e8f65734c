import numpy as np
import pytest
from made import config

from scenemotion.stages.core.table import empty_table
from scenemotion.stages.learn.learning import learn_scene
from scenemotion.stages.learn.training import TrainingData


def test_the_history_keeps_only_the_latest_rows(truth):
    history = learn_scene([TrainingData(truth)], (640, 360), [], config(learn__memory=1000)).history
    assert len(history) == 1000 and history["time"].min() > 280


def test_a_scene_of_nothing_falls_back_on_constant_velocity():
    scene = learn_scene([TrainingData(empty_table())], (640, 360), ["gaussian", "kde", "codebook", "hmm"], config())
    states = scene.perspective.states(np.array([[5.0, 5]]), np.array([[2.0, 0]]))
    assert scene.prior("auto").predict(states, np.array([3.0])).mean()[0] == pytest.approx([11, 5])
