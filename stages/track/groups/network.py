"""The Bayesian network over strokes: admissible labels and conditional tables (sections 4 to 6, and the appendix).

A label is a set of objects, and an object is named by the node at which it first appears.

Where the paper is misprinted or ambiguous, it is read so as to agree with its Tables 1 and 2: Eq. 5 forbids labels that
overlap, Eq. 10 takes the non-empty subsets of each label, and a split shares its weight among 2^N - 2 of them. The
appendix's tables need normalising, so `occlusion`, `merging` and `splitting` are relative weights.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

from .settings import GroupSettings

Label = frozenset[int]

MAX_GROUP_SIZE = 8
"""A merge may not make a label of more objects than this."""


def subsets(label: Label) -> list[Label]:
    """Return the non-empty subsets of `label`, with `label` itself last."""
    return [frozenset(some) for size in range(1, len(label) + 1) for some in combinations(sorted(label), size)]


@dataclass
class BayesianNetwork:
    """The network's hidden nodes, numbered in time order. Each has at most two parents and at most two children."""

    parents: list[dict[int, float]]
    """For each node, its parents and the weight of each link. The paper's links all weigh 1."""
    settings: GroupSettings

    @cached_property
    def children(self) -> list[list[int]]:
        children: list[list[int]] = [[] for _ in self.parents]
        for node, parents in enumerate(self.parents):
            for parent in parents:
                children[parent].append(node)
        return children

    def add_node(self, parents: dict[int, float]) -> None:
        """Append a node with the given parents and link weights."""
        self.children.append([])
        self.parents.append({})
        for parent, weight in parents.items():
            self.link(parent, len(self.parents) - 1, weight)

    def accepts_parent(self, child: int, parent: int) -> bool:
        """Return whether `child` has room for another parent, and is not yet linked to `parent`."""
        return len(self.parents[child]) < 2 and parent not in self.parents[child]

    def link(self, parent: int, child: int, weight: float) -> None:
        self.children[parent].append(child)
        self.parents[child][parent] = weight

    def unlink(self, parent: int, child: int) -> None:
        self.children[parent].remove(child)
        del self.parents[child][parent]

    def last_dependent(self, node: int) -> int:
        """Return the latest node whose label depends directly on `node`'s, or `node` itself if none is later."""
        return max([node, *self.children[node], *self.siblings(node)])

    def siblings(self, node: int) -> list[int]:
        """Return the nodes that share a parent with `node`. A restriction node keeps such labels disjoint (Eq. 5)."""
        return sorted({child for parent in self.parents[node] for child in self.children[parent]} - {node})

    def conditional(self, node: int, given: tuple[Label, ...]) -> dict[Label, float]:
        """Return each label's conditional probability, times the weights of the links that it is inherited through.

        `given` holds the parents' labels, in the order of `parents[node]`.
        """
        settings = self.settings
        new = frozenset([node])
        if not given:
            return {new: 1.0}
        cases: list[tuple[Label, float, float]] = []
        offers = []
        for (parent, link), label in zip(self.parents[node].items(), given):
            parts = subsets(label) if settings.allow_groups and len(self.children[parent]) > 1 else [label]
            cases.append((label, settings.occlusion, link))
            cases += [(part, settings.splitting / (len(parts) - 1), link) for part in parts[:-1]]
            offers.append([(part, link) for part in parts])
        if len(offers) == 2 and settings.allow_groups:
            share = settings.merging / len(offers[0]) / len(offers[1])
            pairs = product(*offers)
            cases += [(a | b, share, u * v) for (a, u), (b, v) in pairs if not a & b and len(a | b) <= MAX_GROUP_SIZE]
        total = sum(weight for _, weight, _ in cases) / (1 - settings.new)
        table: dict[Label, float] = defaultdict(float, {new: settings.new})
        for label, weight, link in cases:
            table[label] += weight / total * link
        return table

    def admissible_labels(self) -> list[set[Label]]:
        """List every node's admissible labels (Eq. 2 and 7 to 10). They grow exponentially, so inference does not."""
        labels: list[set[Label]] = []
        for node, parents in enumerate(self.parents):
            labels.append(
                {label for given in product(*(labels[p] for p in parents)) for label in self.conditional(node, given)}
            )
        return labels
