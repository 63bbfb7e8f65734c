"""Grow the Bayesian network and infer the labels again each time a stroke begins (sections 3 and 7 of the paper).

An update uses only the frames up to its own time. It does not start from scratch: a node whose links and evidence can
no longer change is *frozen*, which means that it is added once and for all to a stored joint table. Each update
continues from that table through the few newer nodes, so its cost does not grow with the recording. The label of a
frozen node can still be revised, because the backward pass goes through the frozen nodes too.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from .cues import Cues
from .inference import EMPTY_TABLE, Labelling, Likelihood, Observer, Step, backward_pass, forward_pass
from .linking import GapLink, StrokeGraph
from .network import BayesianNetwork, Label
from .settings import GroupSettings


class RecursiveInference:
    """Inference on a network that the caller extends between updates."""

    def __init__(self, network: BayesianNetwork) -> None:
        self.network = network
        self.labels: dict[int, Label] = {}
        """Each node's most probable label at the latest update."""
        self._table = EMPTY_TABLE
        self._frozen: list[Step] = []
        self._recent: list[Step] = []
        self._path: dict[int, int] = {}
        """For each frozen node, the row of the table after it that the most probable labelling passes through."""

    @property
    def unfrozen(self) -> range:
        return range(len(self._frozen), len(self.network.parents))

    def freeze(
        self,
        stop: int,
        likelihood: Likelihood,
        may_gain_children: Callable[[int], bool],
        observe: Observer | None = None,
    ) -> None:
        """Freeze the nodes before `stop`, whose evidence, parents and siblings must be final.

        At least the newest node must stay unfrozen.
        """
        nodes = range(len(self._frozen), stop)
        self._table, steps = forward_pass(self.network, self._table, nodes, likelihood, observe, may_gain_children)
        self._frozen += steps

    def update(self, likelihood: Likelihood, observe: Observer | None = None) -> list[int]:
        """Infer the labels of the network as it now stands, and return the nodes whose labels may have changed."""
        self._recent = forward_pass(self.network, self._table, self.unfrozen, likelihood, observe)[1]
        visited = []
        row = 0
        for step in chain(reversed(self._recent), reversed(self._frozen)):
            if step.node < len(self._frozen):
                if self._path.get(step.node) == row:
                    break  # from here back, the best path is that of the previous update
                self._path[step.node] = row
            self.labels[step.node], row = step.trace_back(row)
            visited.append(step.node)
        return visited

    def write_beliefs(self, result: Labelling, first: int = 0) -> None:
        """Write the latest update's labels and probabilities into `result`, for the nodes from `first` on."""
        backward_pass(self._frozen[first:] + self._recent[max(first - len(self._frozen), 0) :], result)


class Decision(NamedTuple):
    """The label and the parents that a node had from the update at `time` until its next decision."""

    time: float
    node: int
    label: Label
    parents: tuple[int, ...]


@dataclass(frozen=True)
class History:
    """What recursive updating believed along the way."""

    first: Labelling
    """Each node's label and probabilities at the update that added the node."""
    decisions: list[Decision]
    """Each node's first decision and every change to it, in time order."""

    def revision_times(self) -> Floats:
        """Return the time of the last change to each node's label, or NaN if the label never changed."""
        labels = list(self.first.labels)
        times = np.full(len(labels), np.nan)
        for time, node, label, _ in self.decisions:
            if label != labels[node]:
                labels[node], times[node] = label, time
        return times


def infer_recursively(
    graph: StrokeGraph, cues: Cues, settings: GroupSettings
) -> tuple[BayesianNetwork, Labelling, History]:
    """Update the labels whenever strokes begin, and once more at the last frame.

    Return the final network, the final labels, and the history.
    """
    strokes = graph.stroke_of_node
    starts, last_chances = _node_times(graph, settings.longest_gap)
    evidence_ends = starts + settings.evidence_seconds
    candidates = defaultdict(list)
    for rank, link in enumerate(graph.gaps):
        candidates[starts[link.child]].append((rank, link))
    network = BayesianNetwork([], settings)
    inference = RecursiveInference(network)
    ranks: dict[tuple[int, int], int] = {}
    latest: dict[int, tuple[Label, tuple[int, ...]]] = {}
    first, final = (Labelling.certain([frozenset()] * len(strokes)) for _ in range(2))
    decisions = []
    for now in np.union1d(starts, graph.regions.times[-1]).tolist():
        new = range(len(network.parents), np.searchsorted(starts, now, "right"))
        for node in new:
            network.add_node(graph.contacts[node])
        for rank, link in candidates[now]:
            _offer_link(network, link, rank, ranks)
        measured = [node for node in inference.unfrozen if strokes[node] >= 0]
        cues.measure(strokes[measured], np.minimum(evidence_ends[measured], now))

        def may_gain_children(node: int, now: float = now) -> bool:
            return bool(last_chances[node] >= now)

        unsettled = (
            node
            for node in inference.unfrozen
            if evidence_ends[node] >= now or any(map(may_gain_children, network.parents[node]))
        )
        inference.freeze(next(unsettled, inference.unfrozen[-1]), cues.likelihood, may_gain_children, cues.observe)
        provisional = cues.provisional()
        for node in inference.update(provisional.likelihood, provisional.observe):
            if (state := (inference.labels[node], tuple(network.parents[node]))) != latest.get(node):
                latest[node] = state
                decisions.append(Decision(now, node, *state))
        inference.write_beliefs(first, new.start)
    inference.write_beliefs(final)
    return network, final, History(first, decisions)


def _node_times(graph: StrokeGraph, longest_gap: float) -> tuple[Floats, Floats]:
    """Return the time at which each node is added, and the latest time at which it can gain a child.

    An auxiliary node is added together with the next stroke.
    """
    strokes = graph.stroke_of_node
    starts = np.minimum.accumulate(np.where(strokes >= 0, graph.ends.heads.time[strokes], np.inf)[::-1])[::-1]
    last_chances = np.where(strokes >= 0, graph.ends.tails.time[strokes] + longest_gap, starts)
    for child, parents in enumerate(graph.contacts):
        for parent in parents:  # successive frames can be more than `longest_gap` apart
            last_chances[parent] = max(last_chances[parent], starts[child])
    return starts, last_chances


def _offer_link(network: BayesianNetwork, link: GapLink, rank: int, ranks: dict[tuple[int, int], int]) -> None:
    """Add a gap link if there is room, or in place of a farther gap link from the same parent (section 4).

    `rank` orders links from the nearest, and `ranks` records it for each (parent, child) that was linked.
    """
    parent, child, weight = link
    if not network.accepts_parent(child, parent):
        return
    if len(network.children[parent]) == 2:
        worst_rank, farthest = max((ranks.get((parent, other), -1), other) for other in network.children[parent])
        if worst_rank < rank:
            return
        network.unlink(parent, farthest)
    network.link(parent, child, weight)
    ranks[parent, child] = rank
