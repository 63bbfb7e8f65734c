from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made import straight
from scipy.spatial.distance import cdist

from scenemotion.stages.track.inputs import TrackerInput
from scenemotion.stages.track.mdl.selection import interactions, select
from scenemotion.stages.track.mdl.tracker import MdlSettings, closest_distances, score_weights, track_mdl


@given(st.integers(0, 100_000))
def test_the_mdl_selection_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    matrix = interactions(rng.random((10, 12)) * (rng.random((10, 12)) < 0.35), 0.8)
    choices, chosen = np.array(list(product((0, 1), repeat=10))), select(matrix)
    assert chosen @ matrix @ chosen == pytest.approx(np.einsum("ni,ij,nj->n", choices, matrix, choices).max())


def test_what_two_hypotheses_share_counts_once():
    assert interactions(np.array([[1, 0.5, 0], [0, 0.7, 1]]), 0.1).sum() == pytest.approx(1 + 0.7 + 1 - 0.2)


def test_closest_distances_equal_scipys():
    rng = np.random.default_rng(0)
    paths, points = rng.normal(size=(4, 6, 2)), rng.normal(size=(5, 2))
    assert closest_distances(paths, points) == pytest.approx(np.array([cdist(path, points).min(0) for path in paths]))


@pytest.mark.parametrize(
    ("scores", "weights"),
    [([0.72, 0.9, 0.9], [0.8, 1, 1]), ([-1, 0, 3, 3], [0, 0.25, 1, 1]), ([0, 0], [1, 1]), ([-2, -2], [1, 1]), ([], [])],
)
def test_scores_weigh_as_shares_of_the_top_one(scores, weights):
    assert score_weights(np.array(scores, float)) == pytest.approx(weights)


@pytest.mark.parametrize(("weigh_by_score", "rows"), [(True, [100]), (False, [100, 330])])
def test_a_weak_box_that_recurs_makes_a_track_only_if_scores_do_not_weigh(scene, weigh_by_score, rows):
    boxes = straight((0, 40, (100, 100), (40, 0)), (0, 40, (400, 330), (0, 0)), score=[0.9, 0.1])
    settings = MdlSettings(weigh_by_score=weigh_by_score)
    tracks = track_mdl(TrackerInput(boxes.assign(track_id=None)), scene, scene.constant, settings).tracks
    assert sorted(tracks.groupby("track_id")["y"].mean()) == pytest.approx(rows)


@pytest.mark.parametrize(("input_suppression", "rows"), [(1, [255, 265]), (0.5, [265])])
def test_input_suppression_leaves_the_stronger_of_two_copies(scene, input_suppression, rows):
    boxes = straight(
        (0, 40, (400, 255), (0, 0)), (0, 40, (400, 265), (0, 0)), (0, 1, (99, 99), (0, 0)), score=[8, 9, 0]
    )
    settings = MdlSettings(input_suppression=input_suppression, falloff=0.1, model_cost=0.05)
    tracks = track_mdl(TrackerInput(boxes.assign(track_id=None)), scene, scene.constant, settings).tracks
    assert sorted(set(tracks.query("y > 200")["y"].round())) == rows
