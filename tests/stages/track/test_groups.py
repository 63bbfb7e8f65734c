from collections import Counter, defaultdict
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made import detected, straight, walkers, well_formed

from scenemotion import pipeline as api
from scenemotion.stages.track.groups.cues import dominant_colours
from scenemotion.stages.track.groups.inference import Labelling, Step, infer
from scenemotion.stages.track.groups.network import BayesianNetwork
from scenemotion.stages.track.groups.recursion import RecursiveInference
from scenemotion.stages.track.groups.settings import GroupSettings
from scenemotion.stages.track.groups.tracker import label_strokes, track_groups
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


EXACT = GroupSettings(new=0.2, table_rows=10**6, joint=True)


def random_parents(rng, count=6, reach=6):
    """Each node has up to two parents, among the `reach` nodes before it."""
    parents = []
    for node in range(count):
        free = [other for other in range(max(node - reach, 0), node) if sum(other in each for each in parents) < 2]
        parents.append({int(parent): rng.uniform(0.2, 2) for parent in rng.permutation(free)[: rng.integers(3)]})
    return parents


def assert_equals_brute_force(result, parents, likelihood):
    network, joint = BayesianNetwork(parents, EXACT), {(): 1.0}
    for node in range(len(parents)):
        joint = {
            (*labels, label): chance * conditional * likelihood(node, label)
            for labels, chance in joint.items()
            for label, conditional in network.conditional(node, tuple(labels[p] for p in parents[node])).items()
            if all(label.isdisjoint(labels[sibling]) for sibling in network.siblings(node) if sibling < node)
        }
    assert joint[tuple(result.labels)] == pytest.approx(max(joint.values()))
    for node, beliefs in enumerate(result.probabilities):
        expected = defaultdict(float)
        for labels, chance in joint.items():
            expected[labels[node]] += chance
        assert beliefs == pytest.approx({label: chance / sum(expected.values()) for label, chance in expected.items()})


@given(st.integers(0, 100_000))
def test_labels_and_probabilities_equal_brute_force(seed):
    rng = np.random.default_rng(seed)
    parents, likelihood = random_parents(rng), cache(lambda node, label: rng.uniform(0.1, 3))
    assert_equals_brute_force(infer(BayesianNetwork(parents, EXACT), likelihood), parents, likelihood)


@given(st.integers(0, 100_000))
def test_each_recursive_update_equals_brute_force_on_the_network_so_far(seed):
    rng, reach = np.random.default_rng(seed), 3
    parents, likelihood = random_parents(rng, 8, reach), cache(lambda node, label: rng.uniform(0.1, 3))
    inference = RecursiveInference(BayesianNetwork([], EXACT))
    for count, own in enumerate(parents, 1):
        inference.network.add_node(own)
        inference.freeze(max(count - reach + 1, 0), likelihood, lambda node, count=count: node >= count - reach)
        inference.update(likelihood)
        inference.write_beliefs(result := Labelling.certain([frozenset()] * count))
        assert result.labels == [inference.labels[node] for node in range(count)]
        assert_equals_brute_force(result, parents[:count], likelihood)
    assert len(inference.unfrozen) == reach - 1


def coloured_meetings(seconds, seed=0):
    """The detections of groups that meet and part, with noisy pixels of one colour for each walker."""
    truth, rng = walkers(seed, seconds=seconds, parts=["meetings"], rate=6), np.random.default_rng(seed)
    ids = truth.loc[~truth["hidden"], "track_id"].to_numpy(int)
    pixels = rng.integers(60, 160, (ids.max() + 1, 1, 4))[ids] + rng.integers(-40, 40, (len(ids), 32, 4))
    return TrackerInput(detected(truth, noise=1.5), pixels.astype(np.uint8))


@pytest.mark.parametrize(
    "options", [{}, {"contact": 1, "joint": True, "use_geometry": False}], ids=["default", "paper"]
)
def test_later_frames_do_not_change_an_earlier_belief(scene, options):
    inputs, settings = coloured_meetings(45), GroupSettings(recursive=True, table_rows=40, **options)
    whole = label_strokes(inputs, scene, scene.constant, settings).history
    assert np.isfinite(whole.revision_times()).sum() > 3
    updates = np.unique([decision.time for decision in whole.decisions])
    for now in updates[2 :: len(updates) // 5]:
        seen = (inputs.detections["time"] <= now).to_numpy()
        cut = label_strokes(
            TrackerInput(inputs.detections[seen], inputs.descriptors[seen]), scene, scene.constant, settings
        )
        assert cut.history.decisions == [decision for decision in whole.decisions if decision.time <= now]
        assert cut.history.first.probabilities == whole.first.probabilities[: len(cut.labelling.labels)]


def test_the_work_of_an_update_does_not_grow_with_the_recording(scene, monkeypatch):
    calls = Counter()
    for name in ("trace_back", "beliefs"):
        method = getattr(Step, name)
        monkeypatch.setattr(Step, name, lambda *given, method=method: calls.update("n") or method(*given))
    per_node = []
    for repeats in (2, 8):
        one = coloured_meetings(16).detections
        copies = [one.assign(frame=one["frame"] + 96 * n, time=one["time"] + 16 * n) for n in range(repeats)]
        calls.clear()
        inputs, settings = (
            TrackerInput(pd.concat(copies, ignore_index=True)),
            GroupSettings(recursive=True, table_rows=20),
        )
        nodes = len(label_strokes(inputs, scene, scene.constant, settings).labelling.labels)
        per_node.append(calls["n"] / nodes)
    assert per_node[1] < 1.2 * per_node[0]


def test_a_nearer_stroke_takes_the_link_of_one_that_came_earlier(scene):
    still = [(0, 10, 300), (20, 20, 230), (20, 20, 360), (25, 15, 300)]
    boxes = detected(straight(*((first, count, (x, 200), (0, 0)) for first, count, x in still)), noise=0)
    settings = GroupSettings(recursive=True, use_geometry=False)
    labelled = label_strokes(TrackerInput(boxes), scene, scene.constant, settings)
    assert [each.parents for each in labelled.history.decisions if each.node == 1] == [(0,), ()]
    assert [list(each) for each in labelled.network.parents] == [[], [], [0], [0]]


def test_recursive_updating_lists_the_first_labels_and_when_they_were_revised(tmp_path):
    coloured_meetings(30).detections.drop(columns="track_id").to_csv(tmp_path / "boxes.csv", index=False)
    well_formed(api.track(tmp_path / "boxes.csv", config="group-labelling", network=tmp_path / "nodes.parquet"))
    nodes = pd.read_parquet(tmp_path / "nodes.parquet").query("stroke >= 0")
    revised = nodes[nodes["label"].map(tuple) != nodes["first_label"].map(tuple)]
    assert 0 < len(revised) < len(nodes) and (revised["revised_at"] > revised["start"]).all()


def test_generated_meetings_differ_from_seed_to_seed():
    scenes = [walkers(seed, seconds=60, parts=["meetings"]) for seed in range(3)]
    first_places = [each.groupby("track_id")[["time", "x"]].first().round().to_numpy().tolist() for each in scenes]
    assert all(a != b for a, b in combinations(first_places, 2))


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
