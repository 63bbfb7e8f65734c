import numpy as np
import pytest
from made import config, detected, straight

from scenemotion.stages.learn.learning import learn_scene
from scenemotion.stages.learn.training import TrainingData
from scenemotion.stages.track.inputs import TrackerInput
from scenemotion.stages.track.persistent import ParticleSets, PersistentSettings, track_persistently

PAPERS = {"propagate": True, "smooth": True, "matching": "distance", "weighted": True, "hidden_path": "forward"}


def test_a_particles_weight_is_the_product_of_its_likelihoods():
    clouds = ParticleSets.even(np.array([[[0.0, 0], [1, 0]]]), np.zeros((1, 2)))
    for _ in range(3):
        clouds = clouds.reweighted(np.zeros((1, 2)), np.eye(2)[None])
    assert clouds.weights[0, 1] / clouds.weights[0, 0] == pytest.approx(np.exp(-0.5) ** 3)


@pytest.fixture(scope="module")
def crossing():
    """A scene in which two routes cross."""
    routes = [((0, 100), (40, 20)), ((0, 220), (40, -20))]
    walks = [(start, 60, *route) for start in range(0, 1000, 100) for route in routes]
    tracks = detected(truth := straight(*walks)).assign(track_id=truth["track_id"])
    return learn_scene([TrainingData(tracks)], (260, 260), ["kde"], config()), straight(*walks[:2])


@pytest.mark.parametrize("settings", [{}, PAPERS], ids=["default", "paper"])
def test_two_walkers_hidden_together_where_their_routes_cross_are_each_carried_through(crossing, settings):
    scene, truth = crossing
    inputs = TrackerInput(detected(truth[~truth["frame"].between(22, 38)]))
    found = track_persistently(inputs, scene, scene.kde, PersistentSettings(**settings), config().metropolis).tracks
    assert found["filled"].sum() == 2 * 17
    assert found[["x", "y"]].to_numpy() == pytest.approx(truth[["x", "y"]].to_numpy(), abs=8)
