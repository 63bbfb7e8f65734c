"""Decide which strokes may inherit labels from which earlier ones (section 4)."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...core.arrays import Floats, Ints, length, ranges
from ...core.boxes import centres, ground_points, point_clearance
from ...core.prior import MotionPrior, States, log_likelihood
from ...core.table import by_track, first_and_last, make_table, velocities
from ...learn.scene import Scene
from .network import BayesianNetwork
from .settings import GroupSettings
from .strokes import DetectionRegions, Strokes

Links = dict[int, dict[int, float]]
"""For each node, the nodes that it is linked to and the weights of those links."""

END_VELOCITY_SECONDS = 1.0
"""The velocity at either end of a stroke is measured over this time."""
POSITION_ERROR_SIZES = 0.3
"""The standard deviation of a region's position, in object sizes."""
KNOWN_PACE_ERROR = 0.25
"""The error of extrapolating a stroke with a known velocity grows by this many object sizes per second."""
UNKNOWN_PACE_ERROR = 0.6
"""The error of extrapolating a stroke with no velocity grows by this many object sizes per second."""
SECONDS_PER_DEVIATION = 2
"""A gap of this many seconds adds one standard deviation to a link's distance."""
TOUCHING_DEVIATIONS = 2
"""A gap link's distance grows by this many standard deviations if one of its ends already touches another stroke."""
LINK_SHARPNESS = 0.25
"""A gap link's weight is exp(-LINK_SHARPNESS * distance ** 2), with the distance in standard deviations."""
MIN_LINK_WEIGHT = 1e-3
"""Gap links that weigh no more than this are discarded."""
MAX_PRIOR_LOG_RATIO = 3
"""The log likelihood ratio of the motion prior against constant velocity is clipped to plus or minus this."""
BLOCK_STROKES = 500
"""Candidate links are listed for this many strokes at a time, to bound the memory."""


@dataclass(frozen=True)
class Ends:
    """The state of each stroke at its first frame (`heads`) and at its last (`tails`)."""

    heads: States
    tails: States

    @classmethod
    def of(cls, regions: DetectionRegions, strokes: Strokes, scene: Scene) -> Self:
        rows = by_track(make_table(regions.frames, regions.times, boxes=regions.boxes, track_id=strokes.of_region))
        points = ground_points(regions.boxes)
        sides = []
        for region, row, window in zip(
            (strokes.first, strokes.last), first_and_last(rows), (-END_VELOCITY_SECONDS, END_VELOCITY_SECONDS)
        ):
            sides.append(scene.perspective.states(points[region], velocities(rows, window)[row], regions.times[region]))
        return cls(*sides)

    def extrapolation_error(self, tails: Ints, heads: Ints) -> Floats:
        """Return how far each stroke in `heads` begins from the extrapolated end of its partner in `tails`.

        The extrapolation has constant velocity, and the result is in its standard deviations.
        """
        tail = self.tails[tails]
        gap = self.heads.time[heads] - self.tails.time[tails]
        apart = length(self.heads.position[heads] - tail.position - np.nan_to_num(tail.velocity) * gap[:, None])
        return (
            apart
            / tail.size
            / (POSITION_ERROR_SIZES + np.where(tail.has_velocity, KNOWN_PACE_ERROR, UNKNOWN_PACE_ERROR) * gap)
        )


def gap_links(
    regions: DetectionRegions, strokes: Strokes, ends: Ends, scene: Scene, prior: MotionPrior, settings: GroupSettings
) -> tuple[Ints, Ints, Floats]:
    """Return the earlier stroke, later stroke and weight of each candidate link across a gap, the nearest first.

    A link must be within `longest_gap` and `top_speed`, and at least one of its two ends must touch no other stroke.
    """
    starts, stops = ends.heads.time, ends.tails.time
    loose_tail, loose_head = (~np.isin(np.arange(len(strokes)), side) for side in strokes.contacts.T)
    parts = []
    for block in np.array_split(np.arange(len(strokes)), len(strokes) // BLOCK_STROKES + 1):
        tails, heads = ranges(
            *(np.searchsorted(starts, stops[block] + lag, "right") for lag in (0, settings.longest_gap))
        )
        tails = block[tails]
        a = regions.boxes[strokes.last[tails]]
        b = regions.boxes[strokes.first[heads]]
        gap = starts[heads] - stops[tails]
        apart = (
            length(np.maximum(np.abs(centres(a) - centres(b)) - np.abs(a[:, 2:] - b[:, 2:]) / 2, 0))
            / ends.tails.size[tails]
        )
        valid = (apart < POSITION_ERROR_SIZES + settings.top_speed * gap) & (loose_tail[tails] | loose_head[heads])
        parts.append((tails[valid], heads[valid], apart[valid], gap[valid]))
    tails, heads, apart, gap = map(np.concatenate, zip(*parts))
    weights = np.ones(len(tails))
    if settings.use_geometry:
        apart = (
            np.minimum(ends.extrapolation_error(tails, heads), apart / POSITION_ERROR_SIZES)
            + gap / SECONDS_PER_DEVIATION
            + TOUCHING_DEVIATIONS * ~(loose_tail[tails] & loose_head[heads])
        )
        edges = (
            point_clearance(scene.layout.extent, side.position) < side.size / 2
            for side in (ends.tails[tails], ends.heads[heads])
        )
        weights = np.exp(-LINK_SHARPNESS * apart**2) * np.where(np.logical_and(*edges), settings.new, 1)
    order = np.argsort(apart, kind="stable")
    order = order[weights[order] > MIN_LINK_WEIGHT]
    tails = tails[order]
    heads = heads[order]
    weights = weights[order]
    gap = gap[order]
    if prior is not scene.constant:
        learned, plain = (
            log_likelihood(p, ends.tails[tails], gap, ends.heads.position[heads]) for p in (prior, scene.constant)
        )
        weights *= np.exp(np.clip(learned - plain, -MAX_PRIOR_LOG_RATIO, MAX_PRIOR_LOG_RATIO))
    return tails, heads, weights


def _limit_to_two_links(inward: Links, outward: Links, places: dict[int, Floats]) -> None:
    """Limit every node to two inward links, in place, by routing the two closest through a new auxiliary node."""
    for node in list(inward):
        while len(others := list(inward[node])) > 2:
            spots = np.array([places[other] for other in others])
            apart = length(spots[:, None] - spots) + np.diag(np.full(len(spots), np.inf))
            pair = list(np.unravel_index(apart.argmin(), apart.shape))
            auxiliary = len(inward)
            inward[auxiliary] = {}
            outward[auxiliary] = {node: 1.0}
            places[auxiliary] = spots[pair].mean(0)
            inward[node][auxiliary] = 1.0
            for other in (others[index] for index in pair):
                del inward[node][other], outward[other][node]
                inward[auxiliary][other] = outward[other][auxiliary] = 1.0


def contact_graph(strokes: Strokes, ends: Ends, contact: float) -> tuple[list[dict[int, float]], Ints]:
    """Link the strokes that touch, with the weight `contact`. Return each node's parents (at most two) and its stroke.

    Where three or more regions meet or part in one frame, auxiliary nodes, whose stroke is -1, join them two at a time,
    the closest first, so that no contact is lost to the limit of two.
    """
    parents: Links = {stroke: {} for stroke in range(len(strokes))}
    children: Links = {stroke: {} for stroke in range(len(strokes))}
    for tail, head in strokes.contacts.tolist():
        parents[head][tail] = children[tail][head] = 1.0
    _limit_to_two_links(parents, children, places := dict(enumerate(ends.tails.position)))
    _limit_to_two_links(children, parents, places | dict(enumerate(ends.heads.position)))
    for links in parents.values():
        links.update(dict.fromkeys(links, contact))
    order: dict[int, None] = {}

    def place(node: int) -> None:
        for parent in parents[node]:
            if parent not in order:
                place(parent)
        order[node] = None

    for stroke in range(len(strokes)):
        place(stroke)
    number = {node: index for index, node in enumerate(order)}
    graph = [{number[parent]: weight for parent, weight in parents[node].items()} for node in order]
    return graph, np.array([node if node < len(strokes) else -1 for node in order], np.int64)


class GapLink(NamedTuple):
    """A candidate link between two nodes whose strokes are separated by a gap in time."""

    parent: int
    child: int
    weight: float


@dataclass(frozen=True)
class StrokeGraph:
    """A recording's strokes, as nodes in time order, and all the links that the Bayesian network may use.

    Whether a link is a candidate, and its weight, depend on no frame after the first of the link's later stroke.
    """

    regions: DetectionRegions
    strokes: Strokes
    ends: Ends
    stroke_of_node: Ints
    """Each node's stroke, or -1 for an auxiliary node."""
    contacts: list[dict[int, float]]
    """For each node, the parents that touch it and the weights of those links. The network always has these links."""
    gaps: list[GapLink]
    """The candidate links across gaps, the nearest first."""

    @classmethod
    def of(
        cls, regions: DetectionRegions, strokes: Strokes, scene: Scene, prior: MotionPrior, settings: GroupSettings
    ) -> Self:
        ends = Ends.of(regions, strokes, scene)
        contacts, stroke_of_node = contact_graph(strokes, ends, settings.contact)
        node_of_stroke = np.flatnonzero(stroke_of_node >= 0)
        tails, heads, weights = gap_links(regions, strokes, ends, scene, prior, settings)
        gaps = map(GapLink, node_of_stroke[tails].tolist(), node_of_stroke[heads].tolist(), weights.tolist())
        return cls(regions, strokes, ends, stroke_of_node, contacts, list(gaps))

    def whole_network(self, settings: GroupSettings) -> BayesianNetwork:
        """Build the whole recording's network: every contact, then the nearest gap links that there is room for."""
        network = BayesianNetwork([dict(parents) for parents in self.contacts], settings)
        for parent, child, weight in self.gaps:
            if network.accepts_parent(child, parent) and len(network.children[parent]) < 2:
                network.link(parent, child, weight)
        return network
