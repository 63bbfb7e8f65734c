"""How noisy a new chain is likely to be, by place and by class, until it has shown its own level."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import Floats
from ...core.stored import stored_keys
from .rates import Tally, View
from .rows import Rows

CORRELATED_ROWS = 20.0
"""So many successive levels of a chain say about as much as one."""
TRUST_IN_ALL_CLASSES = 5.0
LEVELS = (0.1, 10.0)
"""No level counts as further off the usual one."""


@dataclass(frozen=True)
class NoiseLevels:
    view: View
    by_place: Floats
    by_class: Floats
    """The last is for no class, and for any that was not seen."""

    STORED_KEYS = stored_keys("view by_place by_class")

    @classmethod
    def flat(cls, view: View) -> Self:
        return cls(view, view.flat(1.0), np.ones(1))

    @classmethod
    def fit(cls, view: View, rows: Rows, levels: Floats) -> Self:
        """As standard deviations, which a few wild rows sway less."""
        deviations = np.sqrt(np.clip(levels / np.median(levels), *LEVELS))
        amounts = deviations / deviations.mean() / CORRELATED_ROWS
        counted = np.full(len(rows), 1 / CORRELATED_ROWS)
        count = rows.classes.max() + 2
        sums, counts = (np.bincount(rows.classes % count, each, count) for each in (amounts, counted))
        by_class = (sums + TRUST_IN_ALL_CLASSES) / (counts + TRUST_IN_ALL_CLASSES)
        cells = view.cells(rows.places, rows.times)
        tally = Tally(view.histogram(cells, amounts), view.histogram(cells, counted * by_class[rows.classes]))
        return cls(view, view.rates(tally, 1.0), by_class)

    def at(self, rows: Rows) -> Floats:
        by_class = self.by_class[np.minimum(rows.classes, len(self.by_class) - 1)]
        return (by_class * self.view.cells(rows.places, rows.times).read(self.by_place)) ** 2
