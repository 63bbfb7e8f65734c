import numpy as np
import pytest
from made import config, learned, straight, walkers

from scenemotion.stages.core.prior import States
from scenemotion.stages.learn.learning import learn_scene
from scenemotion.stages.learn.priors.codebook import gp
from scenemotion.stages.learn.priors.codebook.codewords import direction_modes
from scenemotion.stages.learn.priors.codebook.prior import training_pairs
from scenemotion.stages.learn.training import TrainingData


@pytest.fixture(scope="module")
def problems(scene):
    paths = scene.codebook.words.paths[::40]
    return training_pairs(paths + np.random.default_rng(0).normal(0, 0.1, paths.shape), np.full(len(paths), 45.0), 1.0)


def test_predictions_equal_gpys_at_the_same_hyperparameters(problems):
    inputs, targets = problems
    thetas = gp.fit_batched(inputs, targets)
    for points, paces, theta, alpha, inverse in zip(inputs, targets, thetas, *gp.solve(inputs, targets, thetas)):
        expected = np.ravel(gp.gpy_model(points, paces, theta).predict(np.array([[0.2, -0.1]])))
        assert gp.predict(points, theta, alpha, inverse, 0.2, -0.1) == pytest.approx(expected, rel=1e-3, abs=1e-5)


@pytest.mark.slow
def test_fits_reach_gpys_likelihood(problems):
    batched, reference = (
        np.array([gp.gpy_model(*each).log_likelihood() for each in zip(*problems, fit(*problems))])
        for fit in (gp.fit_batched, gp.fit_gpy)
    )
    assert (batched > reference - 0.05).all()


def test_mean_shift_parts_two_directions_and_joins_one_across_the_wrap():
    angles = np.radians([178, -178, 175, 40, 44, 43])
    modes = direction_modes(np.zeros(6, int), 1, angles, np.ones(6), np.radians(12))
    assert modes * 3 == pytest.approx([178] * 3 + [42] * 3, abs=3)


def lane(velocity):
    return straight(*((40 * n, 30, (100, 200 + n % 3), velocity) for n in range(6)))


def test_both_engines_learn_the_same_lane():
    short = straight(*((40 * n, 13, (100, 200), (40, 0)) for n in range(6)))
    scenes = [
        learn_scene([TrainingData(short)], None, ["codebook"], config(codebook__engine=name)) for name in gp.ENGINES
    ]
    states = scenes[0].perspective.states(np.array([[115.0, 200]]))
    for scene in scenes:
        assert scene.codebook.predict(states, np.array([0.5])).median()[0] == pytest.approx([135, 200], abs=1)


def test_an_update_keeps_old_patterns_beside_new_ones():
    old = learn_scene([TrainingData(lane((40, 0)))], (640, 360), ["codebook"], config(learn__memory=0))
    new = learn_scene([TrainingData(lane((0, 40)))], (640, 360), ["codebook"], config(), old)
    moves = new.codebook.words.paths[:, -1] - new.codebook.words.paths[:, 0]
    assert {tuple(move) for move in np.rint(moves / 40)} == {(1, 0), (0, 1)}


def test_updates_do_not_wear_old_patterns_away():
    scene, eastward = learn_scene([TrainingData(lane((40, 0)))], (640, 360), ["codebook"], config(learn__memory=0)), []
    for _ in range(3):
        words = scene.codebook.words
        eastward.append(words.counts[words.paths[:, -1, 0] > words.paths[:, 0, 0] + 20].sum())
        scene = learn_scene([TrainingData(lane((0, 40)))], (640, 360), ["codebook"], config(learn__memory=0), scene)
    assert eastward[-1] > 0.8 * eastward[0]


def test_reversed_copies_serve_the_wrong_way_unless_left_out(scene):
    states = scene.perspective.states(np.array([[228.0, 216]]), np.array([[-30.0, 18]]))
    silent = [
        prior.predict(states, np.ones(1)).weights[0, -1] for prior in (scene.codebook, scene.codebook.forward_only())
    ]
    assert silent == pytest.approx([0, 1])


def test_where_the_codebook_is_silent_a_path_follows_its_own_process():
    scene = learned(walkers(seconds=20, parts=["promenade"], density=3))
    trail = np.column_stack([np.linspace(300, 360, 6), np.linspace(340, 320, 6)])[None]
    states = States(trail[:, -1], np.zeros((1, 2)), np.array([50.0]), np.zeros(1), trail, 2.0)
    assert scene.codebook.predict(states, np.ones(1)).mean()[0] == pytest.approx([390, 310], abs=1)


@pytest.mark.parametrize("speed", [0, 20, 80, np.nan])
@pytest.mark.parametrize("time_constant", [0, 4])
def test_an_objects_own_speed_relaxes_to_the_lanes(speed, time_constant):
    settings = config(codebook__speed_time_constant=time_constant, codebook__reversed_weight=0)
    scene = learn_scene([TrainingData(lane((40, 0)))], (640, 360), ["codebook"], settings)
    states = scene.perspective.states(np.array([[130.0, 201]]), np.array([[speed, 0 * speed]]))
    lead = np.nan_to_num(speed - 40) * time_constant * (1 - np.exp(-1 / time_constant)) if time_constant else 0
    assert scene.codebook.predict(states, np.ones(1)).mean()[0] == pytest.approx([170 + lead, 201], abs=1)
