import numpy as np
import pytest
from made import STEM, config, learned, straight

from scenemotion.stages.learn.learning import learn_scene
from scenemotion.stages.learn.training import TrainingData


def test_the_histogram_approximates_the_estimate(truth, scene):
    states = scene.perspective.states(np.array([[230.0, 215], STEM]), np.array([[33.0, -17], [np.nan, np.nan]]))
    coarse, fine = (
        each.kde.predict(states, np.full(2, 2.0)).median() for each in (learned(truth, kde__histogram=True), scene)
    )
    assert coarse == pytest.approx(fine, abs=8)


@pytest.mark.parametrize(("weight", "sees"), [(0.1, True), (0, False)])
def test_unlinked_pairs_teach_the_kde_what_happens_behind_an_occluder(weight, sees):
    pieces = [[(s, 30, (0, 100), (40, 0)), (s + 50, 30, (200, 140), (40, 0))] for s in range(0, 3000, 150)]
    tracks = straight(*(piece for pair in pieces for piece in pair))
    scene = learn_scene([TrainingData(tracks)], None, ["kde"], config(kde__unlinked_weight=weight))
    states = scene.perspective.states(np.array([[110.0, 100]]), np.array([[40.0, 0]]))
    mixture = scene.kde.predict(states, np.array([4.0]))
    assert (mixture.weights[mixture.means[..., 1] > 130].sum() > 0.5) == sees


def test_the_sample_store_is_bounded(truth):
    assert 250 < len(learned(truth, kde__samples=500).kde.paces) <= 500


def test_a_tracks_own_samples_do_not_crowd_out_those_of_others():
    """The one other walker is a little way off and goes the other way, so each of its samples is further."""
    tracks = straight((0, 70, (0, 100), (40, 0)), (500, 70, (110, 125), (-40, 0)), fps=25)
    scene = learn_scene([TrainingData(tracks)], None, ["kde"], config())
    states = scene.perspective.states(np.array([[50.0, 100]]), time=np.array([1.25]))
    mixture = scene.kde.predict(states, np.array([0.5]))
    kernels = slice(scene.kde.settings.neighbours)
    assert (mixture.weights[0, kernels] > 1e-6).all()
    assert mixture.means[0, kernels, 0] == pytest.approx(30)
