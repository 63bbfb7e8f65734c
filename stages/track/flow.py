"""`dp`, `dp-nms` and `ssp`: tracks as paths of least cost in a flow network (Pirsiavash, Ramanan and Fowlkes).

With a learned prior, a link costs -log connectivity. `dp-nms` with the codebook is then Lasdas et al.'s GP+DP+NMS.

Lasdas et al. only cite the solvers, which are built here from their general form. The published thresholds are on the
scores of a part-based HOG detector. Ours are on calibrated confidences, since detectors' scores differ in range.
"""

from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field, NonNegativeFloat

from ..core.arrays import Bools, Floats, Ints
from ..core.boxes import frame_pairs, iou, pair_iou
from ..core.kernels import kernel
from ..core.matching import best_matching
from ..core.prior import MotionPrior
from ..core.settings import Settings
from ..core.table import points_of, usual_step
from ..learn.scene import Scene
from ..predict.connectivity import Connectivity, ConnectivitySettings
from .inputs import TrackerInput, TrackerResult
from .postprocess import postprocess
from .suppression import unsuppressed

MIN_CONNECTIVITY = 0.01
"""Connectivity is raised to at least this value, so that no link has an infinite cost."""


class FlowSettings(Settings):
    """`track --method dp`, `dp-nms` and `ssp`."""

    threshold: float = Field(0.3, ge=0, le=1)
    """A detection costs this value minus its calibrated confidence. Higher gives fewer false tracks, and more
    misses."""
    track_cost: NonNegativeFloat = 2.0
    """The cost of a track's birth and death together. Higher drops short tracks, both false and true."""
    link_cost: NonNegativeFloat = 0.0
    """A constant cost of every link. Higher drops weak tracks. The published solvers charge nothing."""
    use_connectivity: bool | None = None
    """Whether a link also costs -log connectivity. By default it does with any prior but `none`."""
    overlap: float = Field(0.2, gt=0, le=1)
    """The smallest IoU of two boxes that may be linked. Higher confuses fewer neighbours, but loses fast objects."""
    size_ratio: float = Field(0.7, gt=0, le=1)
    """The smallest ratio of the heights of two linked boxes. Higher makes fewer wrong links, but breaks more tracks."""
    skip: int = Field(1, ge=0, le=30)
    """The number of frames that a link may skip. Higher bridges more missed detections, and takes longer. The published
    solvers allow none, so one missed detection ends a track."""
    suppression: float = Field(0.4, gt=0, le=1)
    """dp-nms: each chosen path removes the boxes that overlap its own by more than this IoU. Higher keeps more objects
    that overlap, and more duplicates."""
    input_suppression: float = Field(1.0, gt=0, le=1)
    """dp, ssp: of two boxes whose IoU exceeds this value, the weaker is ignored. Higher keeps more objects that
    overlap, and more of any duplicates that the detector leaves."""


@dataclass(frozen=True)
class FlowNetwork:
    """A graph with a node for each detection, in frame order, and links from `tails` to `heads`, sorted by head."""

    frames: Ints
    boxes: Floats
    costs: Floats
    """The cost of including each detection in a track. A negative cost is a reward."""
    tails: Ints
    heads: Ints
    link_costs: Floats
    track_cost: float


def build_network(solver: str, inputs: TrackerInput, boxes: Floats, settings: FlowSettings) -> FlowNetwork:
    """Link the boxes of nearby frames that overlap and have similar heights, and give nodes and links their costs.

    A suppressed box gets no link and no reward, so no track takes it. `dp-nms` suppresses boxes later, as it solves.
    """
    kept = unsuppressed(inputs.detections, boxes, 1 if solver == "dp-nms" else settings.input_suppression)
    frames = inputs.detections["frame"].to_numpy()
    stride = usual_step(inputs.detections, "frame")

    def may_link(a: Ints, b: Ints) -> Bools:
        similar = np.abs(np.log(boxes[a, 3] / boxes[b, 3])) <= -np.log(settings.size_ratio)
        return kept[a] & kept[b] & similar & (iou(boxes[a], boxes[b]) >= settings.overlap)

    tails, heads = frame_pairs(frames, 1, stride * (settings.skip + 1), may_link)
    # Skipping a frame costs as much as the weakest detection, so that a path prefers any detection to a skip.
    skipped = ((frames[heads] - frames[tails]) / stride - 1).clip(0) * settings.threshold
    costs = np.where(kept, settings.threshold - inputs.confidence, 1.0)
    return FlowNetwork(frames, boxes, costs, tails, heads, settings.link_cost + skipped, settings.track_cost)


def connectivity_costs(
    network: FlowNetwork, inputs: TrackerInput, scene: Scene, prior: MotionPrior, settings: ConnectivitySettings
) -> Floats:
    """Return each link's -log connectivity under `prior` (Lasdas et al., section 4.2)."""
    points = points_of(inputs.detections)
    maps = Connectivity.sample(prior, scene.layout, settings, np.random.default_rng(inputs.seed), points)
    return -np.log(np.maximum(maps.between(points[network.tails], points[network.heads]), MIN_CONNECTIVITY))


def solve(solver: str, network: FlowNetwork, settings: FlowSettings) -> Ints:
    """Run the solver `dp`, `dp-nms` or `ssp`, and return each detection's track, or -1."""
    if solver == "ssp":
        return solve_exactly(network)
    return solve_greedily(network, settings.suppression if solver == "dp-nms" else np.inf)


def solve_exactly(network: FlowNetwork) -> Ints:
    """Find the tracks of least total cost, and return each detection's track, or -1.

    A flow with unit capacities is a matching of each detection's exit to another detection's entrance, or to its own
    entrance if it is unused. scipy solves that matching by successive shortest augmenting paths.
    """
    own = np.arange(len(network.costs))
    tails, heads = np.r_[network.tails, own], np.r_[network.heads, own]
    chosen = best_matching(tails, heads, network.track_cost + np.r_[-network.link_costs, network.costs])
    before = np.full(len(own), -1)
    before[heads[chosen]] = tails[chosen]
    first = np.where(before < 0, own, before)
    while (first[first] != first).any():
        first = first[first]
    return np.where(before == own, -1, first)


def solve_greedily(network: FlowNetwork, suppression: float = np.inf) -> Ints:
    """Repeatedly take the cheapest path and remove it, with the boxes that overlap it by an IoU above `suppression`.

    Return each detection's track, or -1.
    """
    edges = np.searchsorted(network.heads, np.arange(len(network.costs) + 1))
    span = int((network.heads - network.tails).max(initial=0))
    links = edges, network.tails, network.link_costs
    return _greedy(network.frames, network.boxes, network.costs.copy(), *links, network.track_cost, span, suppression)


@kernel
def _greedy(
    frames: Ints,
    boxes: Floats,
    costs: Floats,
    edges: Ints,
    tails: Ints,
    link_costs: Floats,
    track_cost: float,
    span: int,
    suppression: float,
) -> Ints:
    """Run the dynamic program of `solve_greedily`, overwriting `costs`.

    The links into node i are `edges[i]` to `edges[i + 1]`. `span` is the greatest difference between a link's head and
    its tail.
    """
    labels = np.full(len(costs), -1)
    before = np.full(len(costs), -1)
    totals = np.full(len(costs), np.inf)
    start = 0
    stop = len(costs)
    while len(costs):
        node = start
        while node < min(stop, len(costs)):  # update only the nodes that the last removal can affect
            best, before[node] = track_cost, -1
            for link in range(edges[node], edges[node + 1]):
                if totals[tails[link]] + link_costs[link] < best:
                    best = totals[tails[link]] + link_costs[link]
                    before[node] = tails[link]
            if totals[node] != best + costs[node]:
                totals[node] = best + costs[node]
                stop = max(stop, node + span + 1)
            node += 1
        last = node = int(totals.argmin())
        if totals[last] >= 0:
            break
        stop = np.searchsorted(frames, frames[last], side="right")
        while node >= 0:
            labels[node] = last
            start = np.searchsorted(frames, frames[node])
            for other in range(start, np.searchsorted(frames, frames[node], side="right")):
                if other == node or pair_iou(boxes, node, other) > suppression:
                    costs[other] = np.inf
            node = before[node]
    return labels


def track_flow(
    solver: str,
    inputs: TrackerInput,
    scene: Scene,
    prior: MotionPrior,
    flow: FlowSettings,
    connectivity: ConnectivitySettings,
) -> TrackerResult:
    network = build_network(solver, inputs, inputs.boxes(scene.perspective), flow)
    is_learned = prior is not scene.constant
    if is_learned if flow.use_connectivity is None else flow.use_connectivity:
        costs = connectivity_costs(network, inputs, scene, prior, connectivity)
        network = replace(network, link_costs=network.link_costs + costs)
    return TrackerResult(postprocess(inputs.detections, solve(solver, network, flow), scene.perspective))
