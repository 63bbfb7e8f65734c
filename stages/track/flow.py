"""`dp`, `dp-nms` and `ssp`: tracks as paths of least cost in a network (Pirsiavash, Ramanan and Fowlkes).

With a learned prior, a link costs -log connectivity: with `dp-nms` and the codebook, that is Lasdas et al.'s GP+DP+NMS.

Lasdas et al. only cite the solvers, which are built here from their general form. Their thresholds are on the scores of
a part-based HOG detector. Ours are on calibrated confidences, since detectors' scores differ in range.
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

LEAST_CONNECTIVITY = 0.01


class FlowSettings(Settings):
    """`track --method dp`, `dp-nms` and `ssp`."""

    threshold: float = Field(0.3, ge=0, le=1)
    """A detection costs this, less its calibrated confidence."""
    track_cost: NonNegativeFloat = 2.0
    """What a track's birth and death cost together."""
    link_cost: NonNegativeFloat = 0.0
    """What every link costs. The published solvers charge nothing."""
    use_connectivity: bool | None = None
    """Whether a link also costs -log connectivity. By default, with any prior but `none`."""
    overlap: float = Field(0.2, gt=0, le=1)
    """The least IoU of linked boxes."""
    size_ratio: float = Field(0.7, gt=0, le=1)
    """The least ratio of their heights."""
    skip: int = Field(1, ge=0, le=30)
    """Frames that a link may pass over. The published solvers allow none, so one missed detection ends a track."""
    suppression: float = Field(0.4, gt=0, le=1)
    """dp-nms: each path removes the boxes that overlap its own by this IoU."""


@dataclass(frozen=True)
class FlowNetwork:
    """Detections are in frame order, and links in order of their head."""

    frames: Ints
    boxes: Floats
    costs: Floats
    tails: Ints
    heads: Ints
    link_costs: Floats
    track_cost: float


def build_network(inputs: TrackerInput, boxes: Floats, settings: FlowSettings) -> FlowNetwork:
    frames = inputs.detections["frame"].to_numpy()
    stride = usual_step(inputs.detections, "frame")

    def alike(a: Ints, b: Ints) -> Bools:
        similar = np.abs(np.log(boxes[a, 3] / boxes[b, 3])) <= -np.log(settings.size_ratio)
        return similar & (iou(boxes[a], boxes[b]) >= settings.overlap)

    tails, heads = frame_pairs(frames, 1, stride * (settings.skip + 1), alike)
    # Passing over a frame costs as much as the weakest detection, so that a path prefers any that is there.
    skipped = ((frames[heads] - frames[tails]) / stride - 1).clip(0) * settings.threshold
    costs = settings.threshold - inputs.confidence
    return FlowNetwork(frames, boxes, costs, tails, heads, settings.link_cost + skipped, settings.track_cost)


def connectivity_costs(
    network: FlowNetwork, inputs: TrackerInput, scene: Scene, prior: MotionPrior, settings: ConnectivitySettings
) -> Floats:
    """Each link's -log connectivity (Lasdas et al., section 4.2)."""
    points = points_of(inputs.detections)
    maps = Connectivity.sample(prior, scene.layout, settings, np.random.default_rng(inputs.seed), points)
    return -np.log(np.maximum(maps.between(points[network.tails], points[network.heads]), LEAST_CONNECTIVITY))


def solve(solver: str, network: FlowNetwork, settings: FlowSettings) -> Ints:
    """Each detection's track, or -1."""
    if solver == "ssp":
        return solve_exactly(network)
    return solve_greedily(network, settings.suppression if solver == "dp-nms" else np.inf)


def solve_exactly(network: FlowNetwork) -> Ints:
    """The least total cost, as each detection's track or -1.

    Unit-capacity flow is a matching of each detection's exit to another's entrance, or to its own if it is unused.
    scipy solves that by successive shortest augmenting paths.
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
    """Take the cheapest path, remove it and the boxes that it overlaps, and repeat."""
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
    labels = np.full(len(costs), -1)
    before = np.full(len(costs), -1)
    totals = np.full(len(costs), np.inf)
    start = 0
    stop = len(costs)
    while len(costs):
        node = start
        while node < min(stop, len(costs)):  # only as far as the last removal still changes anything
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
    network = build_network(inputs, inputs.boxes(scene.perspective), flow)
    is_learned = prior is not scene.constant
    if is_learned if flow.use_connectivity is None else flow.use_connectivity:
        costs = connectivity_costs(network, inputs, scene, prior, connectivity)
        network = replace(network, link_costs=network.link_costs + costs)
    return TrackerResult(postprocess(inputs.detections, solve(solver, network, flow), scene.perspective))
