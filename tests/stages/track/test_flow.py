import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made import straight
from scipy.optimize import linprog

from scenemotion.stages.predict.connectivity import ConnectivitySettings
from scenemotion.stages.track.flow import FlowNetwork, FlowSettings, solve_exactly, solve_greedily, track_flow
from scenemotion.stages.track.inputs import TrackerInput


def random_network(seed):
    rng = np.random.default_rng(seed)
    frames = np.sort(rng.integers(5, size=12))
    heads, tails = np.nonzero((frames[:, None] - frames == 1) & (rng.random((12, 12)) < 0.7))
    boxes = np.column_stack([100.0 * np.arange(12), np.zeros(12), np.ones((12, 2))])
    return FlowNetwork(frames, boxes, rng.uniform(-2, 0.5, 12), tails, heads, rng.uniform(0, 1, len(tails)), 1.5)


def cost(network, labels):
    links = (labels[network.tails] == labels[network.heads]) & (labels[network.tails] >= 0)
    return (
        network.costs[labels >= 0].sum()
        + network.link_costs[links].sum()
        + network.track_cost * len(set(labels) - {-1})
    )


@given(st.integers(0, 100_000))
@pytest.mark.slow
def test_ssp_reaches_the_linear_programming_optimum_and_dp_does_no_better(seed):
    network = random_network(seed)
    one, none = np.eye(12), np.zeros((12, 12))
    conservation = np.block([[-one, one, none, one[:, network.heads]], [-one, none, one, one[:, network.tails]]])
    costs = np.r_[network.costs, np.full(12, network.track_cost), np.zeros(12), network.link_costs]
    optimum = linprog(costs, A_eq=conservation, b_eq=np.zeros(24), bounds=(0, 1)).fun
    assert cost(network, solve_exactly(network)) == pytest.approx(optimum, abs=1e-4)
    assert optimum - 1e-9 <= cost(network, solve_greedily(network)) <= 0


def test_suppression_removes_a_doubled_track():
    frames, (tails, heads) = np.repeat(np.arange(4), 2), (np.arange(6), np.arange(2, 8))
    network = FlowNetwork(
        frames, np.tile([0.0, 0, 10, 10], (8, 1)), np.tile([-1.0, -0.8], 4), tails, heads, np.zeros(6), 1.0
    )
    assert (solve_greedily(network) >= 0).all()
    assert (solve_greedily(network, 0.5) >= 0).tolist() == [True, False] * 4


def tracked_rows(scene, prior, **settings):
    """Of a walker whose twenty boxes gain 0.15 each: enough for a track's cost of 2 if its links are nearly free."""
    inputs = TrackerInput(straight((0, 20, (40, 255), (40, 0))).assign(track_id=None))
    flow = FlowSettings(threshold=0.85, **settings)
    return len(track_flow("dp-nms", inputs, scene, scene.prior(prior), flow, ConnectivitySettings()).tracks)


@pytest.mark.parametrize(("link_cost", "rows"), [(0.05, 20), (0.06, 0)])
def test_a_flat_cost_is_charged_for_each_link(scene, link_cost, rows):
    assert tracked_rows(scene, "none", link_cost=link_cost) == rows


@pytest.mark.parametrize(
    ("prior", "used", "rows"), [("none", None, 20), ("none", True, 0), ("codebook", None, 0), ("codebook", False, 20)]
)
def test_connectivity_is_charged_with_a_learned_prior_or_when_asked_for(scene, prior, used, rows):
    assert tracked_rows(scene, prior, use_connectivity=used) == rows


@pytest.mark.parametrize("solver", ["dp", "ssp"])
@pytest.mark.parametrize(("input_suppression", "rows"), [(1, [255, 260]), (0.5, [260])])
def test_input_suppression_leaves_the_stronger_of_two_copies(scene, solver, input_suppression, rows):
    boxes = straight(
        (0, 20, (40, 255), (40, 0)), (0, 20, (40, 260), (40, 0)), (0, 1, (400, 99), (0, 0)), score=[8, 9, 0]
    )
    inputs, flow = TrackerInput(boxes.assign(track_id=None)), FlowSettings(input_suppression=input_suppression)
    tracks = track_flow(solver, inputs, scene, scene.constant, flow, ConnectivitySettings()).tracks
    assert len(tracks) == 20 * len(rows) and tracks["y"].mean() == pytest.approx(np.mean(rows), abs=0.5)
