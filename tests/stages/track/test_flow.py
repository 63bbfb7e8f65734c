import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from scenemotion.stages.track.flow import FlowNetwork, solve_exactly, solve_greedily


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
