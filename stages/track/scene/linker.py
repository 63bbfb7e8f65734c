"""The search for the likeliest chains: sure links over ever longer gaps first, then the rest, then revisions."""

from functools import cached_property

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.boxes import iou, overlapping_pairs
from ...core.matching import best_matching, swap_odds
from .candidates import propose
from .chains import Chains
from .cuts import at_meetings, where_strained
from .edges import after_cut_boxes
from .links import Judge, Links
from .loyalty import Loyalty
from .model import Model
from .pairs import SHORT_SIZES
from .rows import Rows
from .settings import LinkerSettings
from .standing import in_the_same_box, standing_ends

TRACKLET_PASSES = 2
"""The second knows the velocities that the first found."""
NEXT_FRAME_RIVALS, GAP_RIVALS = 16, 6
NEAR_SECONDS = 0.1
SHORT_GAP_SECONDS, LEAST_SCORE = 0.31, 0.05
"""A chain with a lower track score is probably clutter, and takes no part in crossing longer gaps."""
SURE_GAP_SECONDS, LEAST_GAP_STEPS = (SHORT_GAP_SECONDS, 1.5), 4.5
"""Sure links are sought over gaps of up to each of those seconds in turn, but never of fewer steps than these."""
LEAST_OVERLAP = 0.1
"""Two boxes with a lower IoU are apart."""
OBVIOUS_OVERLAP = 0.6
OBVIOUS_MARGIN = 0.45
"""Where nothing moves far in a frame, two boxes with that IoU are linked if it is this much above any rival's."""


class Linker:
    def __init__(
        self,
        rows: Rows,
        model: Model,
        settings: LinkerSettings,
        chains: Chains | None = None,
        given: Chains | None = None,
    ) -> None:
        """It goes on from `chains`, which it changes. `given` are another tracker's."""
        self.rows = rows
        self.settings = settings
        self.chains = Chains(len(rows)) if chains is None else chains
        self.judge = Judge(rows, model, settings, self.chains)
        self.loyalty = Loyalty.of(self.judge, given) if given else None
        self._step = rows.usual_step
        self._revision: tuple[Links, Floats] | None = None

    def find_tracklets(self) -> None:
        """Link neighbouring frames where there is no doubt, and then where there is."""
        self._link_sure_neighbours()
        self.assign(0.0)

    def link_all(self) -> None:
        """No doubtful link is made until gaps of every length can compete with it.

        Another tracker's tracks know their velocities already, so they need no sure links first.
        """
        longest = self.settings.longest_gap
        if not self.loyalty:
            self._link_sure_neighbours()
            self.judge.read(self.chains)
            self.chains.cut_after(self._at_meetings())
            for seconds in np.unique(np.maximum(SURE_GAP_SECONDS, LEAST_GAP_STEPS * self._step)):
                self._link_the_sure(min(seconds, longest))
        self.assign(longest)

    def _link_sure_neighbours(self) -> None:
        if self.rows.has_boxes and self.judge.model.motion.top_speed * self._step < SHORT_SIZES:
            self._link_the_obvious()
        for _ in range(TRACKLET_PASSES):
            self._link_the_sure(0.0)

    def _link_the_sure(self, longest: float) -> None:
        links = self.candidates(longest)
        alike = self.rows.classes[links.tails] == self.rows.classes[links.heads]
        sure = links.where((links.margins() > self.settings.margin) & alike)
        self.chains.join(sure.tails, sure.heads)

    @cached_property
    def _overlaps(self) -> tuple[Ints, Ints]:
        """The pairs of rows in consecutive frames whose boxes overlap."""
        return overlapping_pairs(np.rint(self.rows.ticks), self.rows.boxes, 1, LEAST_OVERLAP)

    def _at_meetings(self) -> Bools:
        return at_meetings(self.rows, self.chains, self._overlaps, self.judge.scores.whole > LEAST_SCORE)

    def _link_the_obvious(self) -> None:
        """By overlap alone, which spares most rows the likelihood."""
        rows = self.rows
        tails, heads = self._overlaps
        links = Links(tails, heads, iou(rows.boxes[tails], rows.boxes[heads]))
        is_obvious = (links.log_ratios > OBVIOUS_OVERLAP) & (links.margins() > OBVIOUS_MARGIN)
        is_obvious &= (rows.classes[tails] == rows.classes[heads]) & (
            rows.times[heads] - rows.times[tails] < 2 * self._step
        )
        self.chains.join(tails[is_obvious], heads[is_obvious])

    def revise(self, sweep: int) -> None:
        """Cut the tracks where they are in doubt, and match pasts to futures anew by their marginal probabilities."""
        chains = self.chains
        self.judge.read(chains)
        cuts = self.rows.before_gaps(chains) | self._at_meetings() | where_strained(self.judge.filtered, chains, sweep)
        links = self.candidates(self.settings.longest_gap, cuts)
        marginals = links.probabilities()
        chosen = best_matching(links.tails, links.heads, marginals * (links.log_ratios > 0))
        chains.join(links.tails[chosen], links.heads[chosen])
        self._revision = links, marginals

    def probabilities(self) -> Floats:
        """That of each row's link to the row before, as of the last revision. A link that it did not cut is certain."""
        found = np.ones(len(self.rows))
        if self._revision:
            links, marginals = self._revision
            made = np.flatnonzero(self.chains.after[links.tails] == links.heads)
            swaps = swap_odds(links.tails, links.heads, links.log_odds(), made)
            found[links.heads] = 0
            found[links.heads[made]] = marginals[made] / (1 + swaps * marginals[made])
        return np.where(self.chains.before >= 0, found, np.nan)

    def assign(self, longest: float) -> None:
        links = self.candidates(longest)
        chosen = links.where(best_matching(*links))
        self.chains.join(chosen.tails, chosen.heads)

    def candidates(self, longest: float, reopened: Bools | None = None) -> Links:
        """Cut the links after the reopened rows, and weigh links between all ends by the chains as they were."""
        judge = self.judge
        judge.read(self.chains)
        if reopened is not None:
            self.chains.cut_after(reopened & ~self.loyalty.firm if self.loyalty else reopened)
        taking_part = (judge.scores.whole > LEAST_SCORE) | (longest <= SHORT_GAP_SECONDS)
        tails, heads = (np.flatnonzero((side < 0) & taking_part) for side in (self.chains.after, self.chains.before))
        links = judge.weigh(*self._propose(tails, heads, longest))
        return self.loyalty.added_to(links, self.rows, self.chains) if self.loyalty else links

    def _propose(self, tails: Ints, heads: Ints, longest: float) -> tuple[Ints, Ints]:
        """Long gaps are searched only where one of the two ends was an end before the cut."""
        judge = self.judge

        def search(tails: Ints, heads: Ints, longest: float, rivals: int = GAP_RIVALS) -> tuple[Ints, Ints]:
            return propose(judge.filtered, judge.model.motion.all_regimes, tails, heads, longest, rivals)

        if not longest:
            return search(tails, heads, longest, NEXT_FRAME_RIVALS)
        successors = judge.chains.after[tails]
        predecessors = judge.chains.before[heads]
        loose_tails = tails[(successors < 0) | (self.rows.missed(tails, successors) > 0)]
        loose_heads = heads[(predecessors < 0) | (self.rows.missed(predecessors, heads) > 0)]
        parts = [search(tails, loose_heads, longest), (tails[successors >= 0], successors[successors >= 0])]
        if judge.picture:
            parts.append(after_cut_boxes(self.rows, tails[successors < 0], heads[predecessors < 0], judge.picture))
        if longest >= self.settings.longest_gap:
            ways = (loose_tails, judge.chains.before), (loose_heads, judge.chains.after)
            parts.append(in_the_same_box(self.rows, *(standing_ends(self.rows, *way) for way in ways)))
        if len(loose_heads) < len(heads):
            parts += [search(tails, heads, min(NEAR_SECONDS, longest)), search(loose_tails, heads, longest)]
        tails, heads = map(np.concatenate, zip(*parts))
        return np.divmod(np.unique(tails * len(self.rows) + heads), len(self.rows))
