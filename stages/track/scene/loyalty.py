"""`repair` gives another tracker's links a head start: they stand unless a better link takes their place."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import Bools, Ints, length, median_or
from .chains import Chains
from .links import Judge, Links
from .rows import Rows

LEAP_SIZES = 0.15
BELOW_PAR = 4.0
"""Among points, only a given link whose log-likelihood ratio is this far below the median may be an ID switch."""
LEAST_LOYALTY = 1e-3


@dataclass(frozen=True)
class Loyalty:
    given: Ints
    """Each row's successor in the other tracker's tracks, or -1."""
    firm: Bools
    """The rows whose given link is never cut."""
    least_worth: float
    head_start: float

    @classmethod
    def of(cls, judge: Judge, given: Chains) -> Self:
        """Without sizes to confirm it, an odd step is more often a jump than a switch: it counts nearly at par."""
        firm = np.zeros(len(given), bool)
        head_start = judge.settings.loyalty + LEAST_LOYALTY
        if judge.rows.has_boxes:
            return cls(given.after, firm, 0.0, head_start)
        tails, heads = given.links()
        judge.read(given)
        log_ratios = judge.plain_log_ratios(tails, heads)
        doubted = max(median_or(log_ratios, 0) - BELOW_PAR, 0)
        firm[tails[log_ratios > doubted]] = True
        return cls(given.after, firm, doubted + BELOW_PAR / 2, head_start)

    def added_to(self, links: Links, rows: Rows, chains: Chains) -> Links:
        """The links, and every given one whose ends are both open."""
        given = self.given
        links = self._without_leaps(links, rows) if rows.has_boxes else links
        theirs = given[links.tails] == links.heads
        worth = np.full(len(given), self.least_worth)
        worth[links.tails[theirs]] = np.maximum(links.log_ratios[theirs], self.least_worth)
        tails = np.flatnonzero((given >= 0) & (chains.after < 0) & (chains.before[given] < 0))
        loyal = Links(tails, given[tails], worth[tails] + self.head_start)
        return Links._make(np.r_[ours, loyal_ones] for ours, loyal_ones in zip(links.where(~theirs), loyal))

    def _without_leaps(self, links: Links, rows: Rows) -> Links:
        """Near an ID switch the filter has seen both objects, so between neighbouring boxes a wider leap is no cure."""
        tails, heads, _ = links
        given = self.given[tails]
        ours, theirs = (length(rows.places[ends] - rows.places[tails]) for ends in (heads, given))
        rival = (given >= 0) & (rows.missed(tails, np.maximum(heads, given)) == 0)
        return links.where(~(rival & (ours > theirs + LEAP_SIZES * rows.sizes[tails])))
