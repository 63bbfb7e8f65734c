from collections import defaultdict
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made import detected, walkers

from scenemotion import pipeline as api
from scenemotion.stages.track.groups.cues import dominant_colours
from scenemotion.stages.track.groups.inference import infer
from scenemotion.stages.track.groups.network import BayesianNetwork
from scenemotion.stages.track.groups.settings import GroupSettings
from scenemotion.stages.track.groups.tracker import track_groups
from scenemotion.stages.track.inputs import TrackerInput

FIGURE_3 = [{}, {}, {0: 1.0, 1: 1.0}, {2: 1.0}, {3: 1.0}, {3: 1.0}]


@pytest.mark.parametrize(
    ("groups", "table"),
    [
        (False, ["1", "2", "1 2 3", "1 2 3 4", "1 2 3 4 5", "1 2 3 4 6"]),
        (True, ["1", "2", "1 2 1,2 3", "1 2 1,2 3 4", "1 2 1,2 3 4 5", "1 2 1,2 3 4 6"]),
    ],
    ids=["Table 1", "Table 2"],
)
def test_admissible_labels_are_the_papers(groups, table):
    expected = [{frozenset(int(n) - 1 for n in label.split(",")) for label in row.split()} for row in table]
    assert BayesianNetwork(FIGURE_3, GroupSettings(allow_groups=groups)).admissible_labels() == expected


def test_a_split_shares_its_weight_among_the_proper_subsets():
    table = BayesianNetwork(FIGURE_3, GroupSettings(new=0.1, occlusion=0.3, splitting=0.6)).conditional(
        4, (frozenset([0, 1, 2]),)
    )
    assert sorted(table.values()) == pytest.approx([0.1] * 7 + [0.3])


@given(st.integers(0, 100_000))
def test_labels_and_probabilities_equal_brute_force(seed):
    rng, parents = np.random.default_rng(seed), []
    for node in range(6):
        free = [other for other in range(node) if sum(other in each for each in parents) < 2]
        parents.append({int(parent): rng.uniform(0.2, 2) for parent in rng.permutation(free)[: rng.integers(3)]})
    network, evidence = (
        BayesianNetwork(parents, GroupSettings(new=0.2, table_rows=10**6, joint=True)),
        defaultdict(lambda: rng.uniform(0.1, 3)),
    )
    joint = {}
    for labels in product(*network.admissible_labels()):
        if all(labels[node].isdisjoint(labels[rival]) for node in range(6) for rival in network.rivals(node)):
            tables = (network.conditional(node, tuple(labels[p] for p in parents[node])) for node in range(6))
            joint[labels] = np.prod(
                [table.get(label, 0) * evidence[n, label] for n, (table, label) in enumerate(zip(tables, labels))]
            )
    result = infer(network, lambda node, label: evidence[node, label])
    assert joint[tuple(result.labels)] == pytest.approx(max(joint.values()))
    for node, beliefs in enumerate(result.probabilities):
        for label, chance in beliefs.items():
            assert chance == pytest.approx(
                sum(p for each, p in joint.items() if each[node] == label) / sum(joint.values())
            )


def test_a_later_stroke_corrects_an_earlier_label():
    likelihoods = {(4, frozenset([0])): 3.0, (4, frozenset([1])): 2.0, (6, frozenset([1])): 50.0}
    early, late = (
        infer(BayesianNetwork(graph, GroupSettings(occlusion=0.05)), lambda *key: likelihoods.get(key, 1.0))
        for graph in (FIGURE_3, [*FIGURE_3, {4: 1.0}])
    )
    assert (early.labels[4], late.labels[4], late.labels[5]) == ({0}, {1}, {0})


def test_dominant_colours_are_the_clusters_centres():
    centres = np.array([[20.0, 20, 20], [200, 30, 30], [30, 30, 220]])
    pixels = np.repeat(centres, 50, 0) + np.random.default_rng(0).normal(0, 4, (150, 3))
    assert np.linalg.norm(dominant_colours(pixels, 3)[:, None] - centres, axis=2).min(0).max() < 3


@pytest.mark.slow
def test_groups_of_two_to_four_that_meet_pass_an_occluder_and_part_get_their_ids_back(tmp_path):
    api.demo(tmp_path, set={"demo.parts": ["groups"], "demo.anomalies": 0, "demo.seconds": 80})
    pictures = {name: tmp_path / f"{name}.png" for name in ("diagram", "network")}
    tracks = api.track(tmp_path / "video.mp4", method="groups", events=tmp_path / "events.csv", **pictures)
    truth = pd.read_parquet(tmp_path / "truth.parquet")
    pairs = truth[~truth["x"].between(80, 540)].merge(tracks, on="frame", suffixes=("", "_found"))
    pairs = pairs[np.hypot(pairs["x"] - pairs["x_found"], pairs["y"] - pairs["y_found"]) < 6]
    assert pairs.groupby("track_id")["track_id_found"].nunique().tolist() == [1] * 9
    assert (
        set(tracks.groupby(["group_id", "frame"]).size()) >= {2, 3, 4}
        and tracks["probability"].dropna().between(0, 1.001).all()
    )
    assert set(pd.read_csv(tmp_path / "events.csv")["event"]) == {"merge", "split", "occlusion"}
    assert all(path.stat().st_size > 10_000 for path in pictures.values())


def test_a_dense_crowd_degrades_with_a_warning(scene, caplog):
    truth = walkers(seconds=3, density=20)
    tracks = track_groups(TrackerInput(detected(truth)), scene, scene.constant, GroupSettings(table_rows=30)).tracks
    assert "too dense" in caplog.text and len(tracks) > len(truth) / 3
