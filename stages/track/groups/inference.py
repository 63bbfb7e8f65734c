"""The most probable labelling, and each label's probability, by elimination over sparse tables.

Libraries for Bayesian networks want every node's states listed and its table dense, and here those are exponential.
So nodes are added in order of time to one table of the joint labels of the open nodes: those that a later node
still depends on. A node leaves the table once its children and rivals are in, which keeps the work per node bounded.
A backward pass then revises every node by what came later. With no row dropped, the result is exact.

The paper infers again at each new stroke, and takes the most probable joint labelling. Doubt over who left a group for
a moment spreads its probability over many labellings, and one that loses a member then wins. So unless `joint` is set,
labels are chosen from the last back, each summed over all earlier ones.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.matching import components
from .network import BayesianNetwork, Label

NEGLIGIBLE = 1e-7
"""Rows this much less likely than the best are dropped, unless the table has room for all."""
ROOMY = 12
"""With more open nodes than this, the table shrinks in proportion, so that a crowd takes no longer per stroke."""


@dataclass
class Labelling:
    labels: list[Label]
    """The most probable joint labelling; or, unless `joint` is set, each the likeliest given the later ones."""
    probabilities: list[dict[Label, float]]
    dropped: Floats
    """At each node, the share of probability in the rows that were settled against."""


class _Step(NamedTuple):
    """How a node took each row of one table to a row of the next."""

    sources: Ints
    targets: Ints
    choices: Ints
    factors: Floats
    labels: list[Label]
    forward: Floats
    """Of the rows before."""
    best: Ints
    """For each row after, the move on the likeliest way to it."""


def infer(
    network: BayesianNetwork,
    likelihood: Callable[[int, Label], float],
    observe: Callable[[int, dict[Label, float]], None] = lambda node, belief: None,
) -> Labelling:
    """`likelihood` is that of a node's observation under a label. `observe` hears each belief as it forms."""
    count = len(network.parents)
    links = np.array([(parent, node) for node in range(count) for parent in network.parents[node]], np.int64).reshape(
        -1, 2
    )
    result = Labelling([frozenset()] * count, [{}] * count, np.zeros(count))
    members = defaultdict(list)
    for node, component in enumerate(components(count, *links.T)):
        members[component].append(node)
    for nodes in members.values():
        _backward(nodes, _forward(network, nodes, likelihood, observe, result.dropped), result)
    return result


def _forward(
    network: BayesianNetwork, nodes: list[int], likelihood: Callable, observe: Callable, dropped: Floats
) -> list[_Step]:
    needed_until = {node: max([node, *network.children[node], *network.rivals(node)]) for node in nodes}
    rows: list[tuple[Label, ...]] = [()]
    opened: list[int] = []
    sums = np.ones(1)
    peaks = np.ones(1)
    steps = []
    for node in nodes:
        parents = [opened.index(parent) for parent in network.parents[node]]
        rivals = [opened.index(rival) for rival in network.rivals(node) if rival < node]
        staying = [place for place, other in enumerate(opened) if needed_until[other] > node]
        stays = needed_until[node] > node
        tables: dict[tuple[Label, ...], list[tuple[Label, int, float]]] = {}
        choices_of: dict[Label, int] = {}
        likelihoods: dict[Label, float] = {}
        following: dict[tuple[Label, ...], int] = {}
        moves = []
        for source, row in enumerate(rows):
            if (given := tuple(row[place] for place in parents)) not in tables:
                table = network.conditional(node, given)
                for label in table:
                    if label not in choices_of:
                        choices_of[label] = len(choices_of)
                        likelihoods[label] = likelihood(node, label)
                tables[given] = [
                    (label, choices_of[label], chance * likelihoods[label]) for label, chance in table.items()
                ]
            rest = tuple(row[place] for place in staying)
            taken = frozenset().union(*(row[place] for place in rivals))
            for label, choice, factor in tables[given]:
                if taken.isdisjoint(label):
                    target = following.setdefault((*rest, label) if stays else rest, len(following))
                    moves.append((source, target, choice, factor))
        sources, targets, choices, factors = map(np.array, zip(*moves))
        opened = [opened[place] for place in staying] + [node] * stays
        totals = np.bincount(targets, sums[sources] * factors)
        room = max(network.settings.table_rows * ROOMY // max(len(opened), ROOMY), 1)
        kept = np.argsort(-totals, kind="stable")[:room]
        kept = kept[totals[kept] > totals.max() * NEGLIGIBLE * (len(totals) > room)]
        dropped[node] = 1 - totals[kept].sum() / totals.sum()
        renumber = np.full(len(totals), -1)
        renumber[kept] = np.arange(len(kept))
        sources, targets, choices, factors = (
            each[renumber[targets] >= 0] for each in (sources, renumber[targets], choices, factors)
        )
        order = np.lexsort((-(peaks if network.settings.joint else sums)[sources] * factors, targets))
        best = order[np.searchsorted(targets[order], np.arange(len(kept)))]
        steps.append(_Step(sources, targets, choices, factors, list(choices_of), sums, best))
        observe(node, _beliefs(steps[-1], np.ones(len(kept))))
        keys = list(following)
        peaks = peaks[sources[best]] * factors[best]
        rows = [keys[index] for index in kept]
        sums = totals[kept] / totals[kept].sum()
        peaks = peaks / peaks.max()
    return steps


def _beliefs(step: _Step, backward: Floats) -> dict[Label, float]:
    weights = np.bincount(
        step.choices, step.forward[step.sources] * step.factors * backward[step.targets], len(step.labels)
    )
    return {label: float(weight) for label, weight in zip(step.labels, weights / weights.sum()) if weight}


def _backward(nodes: list[int], steps: list[_Step], result: Labelling) -> None:
    backward: Floats = np.ones(1)
    row = 0
    for node, step in zip(reversed(nodes), reversed(steps)):
        result.probabilities[node] = _beliefs(step, backward)
        result.labels[node] = step.labels[step.choices[step.best[row]]]
        row = step.sources[step.best[row]]
        backward = np.bincount(step.sources, step.factors * backward[step.targets], len(step.forward)).astype(float)
        backward = backward / backward.max()
