"""Find the most probable labels, and each label's probability, by variable elimination over sparse tables.

Libraries for Bayesian networks need a list of every node's states and a dense table, and here both grow exponentially.
Instead, nodes are added in time order to one table of the joint labels of the open nodes, which are the nodes that a
later node still depends on. A node is summed out once its children and siblings have been added, which bounds the work
per node. A backward pass then revises every node by the later evidence. The result is exact if no row is pruned.

The paper takes the most probable joint labelling. Doubt over who left a group for a moment spreads the probability over
many labellings, and one that loses a member can then win. So unless the setting `joint` is on, labels are chosen from
the last node backwards, each with all earlier nodes summed out.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.matching import components
from .network import BayesianNetwork, Label

MIN_ROW_RATIO = 1e-7
"""When the joint table is over its limit, rows below this fraction of the best row's probability are pruned."""
MAX_OPEN_NODES_AT_FULL_SIZE = 12
"""With more open nodes than this, the limit on rows shrinks in proportion, so that a crowd costs no more per stroke."""

Likelihood = Callable[[int, Label], float]
"""A function that returns the likelihood of a node's observation under a label."""
Observer = Callable[[int, dict[Label, float]], None]
"""A function that is called with each node and its label probabilities, as soon as the forward pass has added it."""


@dataclass
class Labelling:
    """The result of inference, with one entry per node in each field."""

    labels: list[Label]
    """The most probable joint labelling if `joint` is set; otherwise each label is the likeliest given later ones."""
    probabilities: list[dict[Label, float]]
    """The marginal probability of each of the node's labels."""
    dropped: Floats
    """The share of the probability that was pruned from the joint table when the node was added."""

    @classmethod
    def certain(cls, labels: list[Label]) -> Self:
        """Return the labelling that gives each node the given label with probability 1."""
        return cls(labels, [{label: 1.0} for label in labels], np.zeros(len(labels)))


class JointTable(NamedTuple):
    """The joint distribution of the open nodes' labels, given the evidence of all the nodes added so far."""

    nodes: list[int]
    rows: list[tuple[Label, ...]]
    """Each row holds one label for each of `nodes`."""
    sums: Floats
    """Each row's probability, summed over the labels of the closed nodes."""
    peaks: Floats
    """Each row's relative probability with the best labels of the closed nodes, as in the Viterbi algorithm."""


EMPTY_TABLE = JointTable([], [()], np.ones(1), np.ones(1))


class Step(NamedTuple):
    """The transitions from one joint table to the next that adding a node made. The backward pass reads these."""

    node: int
    sources: Ints
    """Each transition's row in the table before."""
    targets: Ints
    """Each transition's row in the table after."""
    choices: Ints
    """The label that each transition gives the node, as an index into `labels`."""
    factors: Floats
    """Each transition's conditional probability times its likelihood."""
    labels: list[Label]
    forward: Floats
    """The probability of each row in the table before."""
    best: Ints
    """For each row in the table after, the transition on the likeliest path to that row."""
    dropped: float
    """The share of the probability that was pruned."""

    def trace_back(self, row: int) -> tuple[Label, int]:
        """Return the node's label and the previous table's row on the likeliest path to `row` of the next table."""
        transition = self.best[row]
        return self.labels[self.choices[transition]], int(self.sources[transition])

    def beliefs(self, backward: Floats) -> dict[Label, float]:
        """Return the node's label probabilities. `backward` is the later evidence's likelihood for each row after."""
        weights = np.bincount(
            self.choices, self.forward[self.sources] * self.factors * backward[self.targets], len(self.labels)
        )
        return {label: float(weight) for label, weight in zip(self.labels, weights / weights.sum()) if weight}


def infer(network: BayesianNetwork, likelihood: Likelihood, observe: Observer | None = None) -> Labelling:
    """Label a complete network, with one forward and one backward pass over each connected component."""
    count = len(network.parents)
    links = [(parent, node) for node in range(count) for parent in network.parents[node]]
    members = defaultdict(list)
    for node, component in enumerate(components(count, *np.array(links, np.int64).reshape(-1, 2).T)):
        members[component].append(node)
    result = Labelling.certain([frozenset()] * count)
    for nodes in members.values():
        backward_pass(forward_pass(network, EMPTY_TABLE, nodes, likelihood, observe)[1], result)
    return result


def forward_pass(
    network: BayesianNetwork,
    table: JointTable,
    nodes: Iterable[int],
    likelihood: Likelihood,
    observe: Observer | None = None,
    may_gain_children: Callable[[int], bool] = lambda node: False,
) -> tuple[JointTable, list[Step]]:
    """Add `nodes` to the joint table in order, and return the new table and the steps. `table` is not modified.

    A node stays open while a later node depends on it, or while `may_gain_children` is true of it.
    """
    steps = []
    for node in nodes:
        staying = [
            other for other in (*table.nodes, node) if network.last_dependent(other) > node or may_gain_children(other)
        ]
        table, step = _add_node(network, table, node, staying, likelihood)
        steps.append(step)
        if observe:
            observe(node, step.beliefs(np.ones(len(table.rows))))
    return table, steps


def _add_node(
    network: BayesianNetwork, table: JointTable, node: int, staying: list[int], likelihood: Likelihood
) -> tuple[JointTable, Step]:
    """Multiply in one node's factors, sum out every node that is not in `staying`, and prune the unlikely rows."""
    parents = [table.nodes.index(parent) for parent in network.parents[node]]
    siblings = [table.nodes.index(sibling) for sibling in network.siblings(node) if sibling < node]
    columns = [table.nodes.index(other) for other in staying if other != node]
    stays = node in staying
    options: dict[tuple[Label, ...], list[tuple[Label, int, float]]] = {}
    choices_of: dict[Label, int] = {}
    likelihoods: dict[Label, float] = {}
    new_rows: dict[tuple[Label, ...], int] = {}
    transitions = []
    for source, row in enumerate(table.rows):
        if (given := tuple(row[column] for column in parents)) not in options:
            conditional = network.conditional(node, given)
            for label in conditional:
                if label not in choices_of:
                    choices_of[label] = len(choices_of)
                    likelihoods[label] = likelihood(node, label)
            options[given] = [
                (label, choices_of[label], chance * likelihoods[label]) for label, chance in conditional.items()
            ]
        rest = tuple(row[column] for column in columns)
        taken = frozenset().union(*(row[column] for column in siblings))
        for label, choice, factor in options[given]:
            if taken.isdisjoint(label):
                target = new_rows.setdefault((*rest, label) if stays else rest, len(new_rows))
                transitions.append((source, target, choice, factor))
    sources, targets, choices, factors = map(np.array, zip(*transitions))
    totals = np.bincount(targets, table.sums[sources] * factors).astype(float)
    kept = _likeliest_rows(totals, len(staying), network.settings.table_rows)
    renumber = np.full(len(totals), -1)
    renumber[kept] = np.arange(len(kept))
    sources, targets, choices, factors = (
        each[renumber[targets] >= 0] for each in (sources, renumber[targets], choices, factors)
    )
    order = np.lexsort((-(table.peaks if network.settings.joint else table.sums)[sources] * factors, targets))
    best = order[np.searchsorted(targets[order], np.arange(len(kept)))]
    rows = list(new_rows)
    peaks = table.peaks[sources[best]] * factors[best]
    dropped = 1 - totals[kept].sum() / totals.sum()
    return (
        JointTable(staying, [rows[index] for index in kept], totals[kept] / totals[kept].sum(), peaks / peaks.max()),
        Step(node, sources, targets, choices, factors, list(choices_of), table.sums, best, dropped),
    )


def _likeliest_rows(probabilities: Floats, open_nodes: int, max_rows: int) -> Ints:
    """Return the rows of the joint table that survive pruning, the likeliest first."""
    limit = max(max_rows * MAX_OPEN_NODES_AT_FULL_SIZE // max(open_nodes, MAX_OPEN_NODES_AT_FULL_SIZE), 1)
    kept = np.argsort(-probabilities, kind="stable")[:limit]
    return kept[probabilities[kept] > probabilities.max() * MIN_ROW_RATIO * (len(probabilities) > limit)]


def backward_pass(steps: list[Step], result: Labelling) -> None:
    """Write the labels and probabilities of the steps' nodes into `result`. The last step must leave no node open."""
    backward: Floats = np.ones(1)
    row = 0
    for step in reversed(steps):
        result.probabilities[step.node] = step.beliefs(backward)
        result.labels[step.node], row = step.trace_back(row)
        result.dropped[step.node] = step.dropped
        backward = np.bincount(step.sources, step.factors * backward[step.targets], len(step.forward)).astype(float)
        backward = backward / backward.max()
