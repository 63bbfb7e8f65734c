"""The bonus that `repair` gives another tracker's links, so that each stands unless a better link replaces it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import Bools, Ints, length, median_or
from .detections import DetectionArrays
from .link_scorer import Links, LinkScorer
from .tracklets import Tracklets

MAX_EXTRA_JUMP_SIZES = 0.15
"""A link that replaces an input link between consecutive frames is at most this many object sizes longer."""
DOUBT_BELOW_MEDIAN = 4.0
"""Among points, an input link may be cut only if its log ratio is this far below the median, or is not positive."""
TIE_BREAK = 1e-3
"""This is added to the bonus, so that an input link wins a tie even if `linker.loyalty` is zero."""


@dataclass(frozen=True)
class InputLinks:
    """The links of the input's own tracks, and how they are favoured."""

    given: Ints
    """Each detection's successor in the input's tracks, or -1."""
    protected: Bools
    """This marks the detections whose input link is never cut."""
    min_log_ratio: float
    """An input link's log ratio is raised to at least this, before the bonus."""
    bonus: float
    """This is added to the log ratio of every input link."""

    @classmethod
    def of(cls, scorer: LinkScorer, given: Tracklets) -> Self:
        """Decide how to favour the `given` links.

        Points have no size to confirm an ID switch, and an odd step among them is more often a noisy position. So most
        of their links are protected, and the rest score nearly as well as the median link.
        """
        protected = np.zeros(len(given), bool)
        bonus = scorer.settings.loyalty + TIE_BREAK
        if scorer.detections.has_boxes:
            return cls(given.after, protected, 0.0, bonus)
        tails, heads = given.links()
        scorer.update(given)
        log_ratios = scorer.plain_log_ratios(tails, heads)
        threshold = max(median_or(log_ratios, 0) - DOUBT_BELOW_MEDIAN, 0)
        protected[tails[log_ratios > threshold]] = True
        return cls(given.after, protected, threshold + DOUBT_BELOW_MEDIAN / 2, bonus)

    def added_to(self, links: Links, detections: DetectionArrays, tracklets: Tracklets) -> Links:
        """Return the candidate `links` together with every input link whose ends are both free, with its bonus."""
        given = self.given
        links = self._without_longer_jumps(links, detections) if detections.has_boxes else links
        theirs = given[links.tails] == links.heads
        log_ratios = np.full(len(given), self.min_log_ratio)
        log_ratios[links.tails[theirs]] = np.maximum(links.log_ratios[theirs], self.min_log_ratio)
        tails = np.flatnonzero((given >= 0) & (tracklets.after < 0) & (tracklets.before[given] < 0))
        favoured = Links(tails, given[tails], log_ratios[tails] + self.bonus)
        return Links._make(np.r_[ours, inputs] for ours, inputs in zip(links.where(~theirs), favoured))

    def _without_longer_jumps(self, links: Links, detections: DetectionArrays) -> Links:
        """Drop the candidates that would replace an input link between consecutive frames with a longer jump.

        Near an ID switch the filter has seen both objects, so its states may favour such a jump wrongly.
        """
        tails, heads, _ = links
        given = self.given[tails]
        ours, theirs = (length(detections.places[ends] - detections.places[tails]) for ends in (heads, given))
        rival = (given >= 0) & (detections.missed(tails, np.maximum(heads, given)) == 0)
        return links.where(~(rival & (ours > theirs + MAX_EXTRA_JUMP_SIZES * detections.sizes[tails])))
