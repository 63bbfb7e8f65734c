"""Data association: unambiguous links over growing gaps, then optimal assignment, then revisions."""

from functools import cached_property

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.boxes import iou, overlapping_pairs
from ...core.matching import best_matching, swap_odds
from .candidates import propose_links
from .cuts import at_large_residuals, at_meetings
from .detections import DetectionArrays
from .edges import truncated_pairs
from .input_links import InputLinks
from .link_scorer import Links, LinkScorer
from .model import TrackerModel
from .pairs import SHORT_SIZES
from .settings import LinkerSettings
from .stationary import in_the_same_box, stationary_ends
from .tracklets import Tracklets

NEXT_FRAME_PASSES = 2
"""Consecutive frames are linked in this many passes, since the second can use the velocities that the first found."""
NEXT_FRAME_CANDIDATES = 16
"""A search of the next frame alone keeps this many heads for each tail."""
GAP_CANDIDATES = 6
"""A search across gaps keeps this many heads for each tail."""
REJOIN_SECONDS = 0.1
"""Two ends that a revision cut out of unbroken tracklets may be linked over at most this many seconds."""
SHORT_GAP_SECONDS = 0.31
"""Every tracklet takes part in a search over gaps of up to this many seconds."""
MIN_TRACK_SCORE = 0.05
"""A tracklet with no higher a track score is probably clutter, and takes no part in a search over longer gaps."""
UNAMBIGUOUS_GAP_SECONDS = (SHORT_GAP_SECONDS, 1.5)
"""Unambiguous links are sought over gaps of up to each of these lengths in turn."""
MIN_GAP_STEPS = 4.5
"""At a low frame rate, each of `UNAMBIGUOUS_GAP_SECONDS` is raised to this many steps."""
MIN_MEETING_IOU = 0.1
"""Two boxes in consecutive frames count as overlapping if their IoU exceeds this."""
OBVIOUS_IOU = 0.6
"""Where nothing moves far in a frame, two boxes may be linked by overlap alone if their IoU exceeds this."""
OBVIOUS_MARGIN = 0.45
"""A link by overlap alone must also beat the IoU of every competing pair by this much."""


class Linker:
    """The search for the likeliest links among a set of detections, under a fixed model. The result is `tracklets`."""

    def __init__(
        self,
        detections: DetectionArrays,
        model: TrackerModel,
        settings: LinkerSettings,
        tracklets: Tracklets | None = None,
        given: Tracklets | None = None,
    ) -> None:
        """Start from `tracklets`, which are changed in place, or from no links. `given` are another tracker's links."""
        self.detections = detections
        self.settings = settings
        self.tracklets = Tracklets(len(detections)) if tracklets is None else tracklets
        self.scorer = LinkScorer(detections, model, settings, self.tracklets)
        self.input_links = InputLinks.of(self.scorer, given) if given else None
        self._step = detections.usual_step
        self._revision: tuple[Links, Floats] | None = None

    def find_tracklets(self) -> None:
        """Link consecutive frames only: first the unambiguous pairs, then the rest by optimal assignment."""
        self._link_consecutive_frames()
        self.assign(0.0)

    def link_all(self) -> None:
        """Make the unambiguous links over growing gaps, then assign the remaining ends over gaps of every length.

        So no ambiguous link is made until long gaps can compete with it. Another tracker's tracks have velocities
        already, and go straight to the assignment.
        """
        longest = self.settings.longest_gap
        if not self.input_links:
            self._link_consecutive_frames()
            self.scorer.update(self.tracklets)
            self.tracklets.cut_after(self._at_meetings())
            for seconds in np.unique(np.maximum(UNAMBIGUOUS_GAP_SECONDS, MIN_GAP_STEPS * self._step)):
                self._link_unambiguous(min(seconds, longest))
        self.assign(longest)

    def _link_consecutive_frames(self) -> None:
        if self.detections.has_boxes and self.scorer.model.motion.top_speed * self._step < SHORT_SIZES:
            self._link_by_iou()
        for _ in range(NEXT_FRAME_PASSES):
            self._link_unambiguous(0.0)

    def _link_unambiguous(self, longest: float) -> None:
        """Make the links within one class, over at most `longest` seconds, that beat every rival by the set margin."""
        links = self.candidates(longest)
        alike = self.detections.classes[links.tails] == self.detections.classes[links.heads]
        unambiguous = links.where((links.margins() > self.settings.margin) & alike)
        self.tracklets.join(unambiguous.tails, unambiguous.heads)

    @cached_property
    def _overlaps(self) -> tuple[Ints, Ints]:
        """The pairs of detections in consecutive frames whose boxes overlap."""
        return overlapping_pairs(np.rint(self.detections.ticks), self.detections.boxes, 1, MIN_MEETING_IOU)

    def _at_meetings(self) -> Bools:
        return at_meetings(self.detections, self.tracklets, self._overlaps, self.scorer.scores.whole > MIN_TRACK_SCORE)

    def _link_by_iou(self) -> None:
        """Link clearly overlapping boxes of one class, which spares most detections the cost of the likelihood."""
        detections = self.detections
        tails, heads = self._overlaps
        links = Links(tails, heads, iou(detections.boxes[tails], detections.boxes[heads]))
        is_obvious = (links.log_ratios > OBVIOUS_IOU) & (links.margins() > OBVIOUS_MARGIN)
        is_obvious &= (detections.classes[tails] == detections.classes[heads]) & (
            detections.times[heads] - detections.times[tails] < 2 * self._step
        )
        self.tracklets.join(tails[is_obvious], heads[is_obvious])

    def revise(self, sweep: int) -> None:
        """Cut the links that may be ID switches, and match all the ends again by their marginal probabilities."""
        tracklets = self.tracklets
        self.scorer.update(tracklets)
        cuts = (
            self.detections.before_gaps(tracklets)
            | self._at_meetings()
            | at_large_residuals(self.scorer.filtered, tracklets, sweep)
        )
        links = self.candidates(self.settings.longest_gap, cuts)
        marginals = links.probabilities()
        chosen = best_matching(links.tails, links.heads, marginals * (links.log_ratios > 0))
        tracklets.join(links.tails[chosen], links.heads[chosen])
        self._revision = links, marginals

    def probabilities(self) -> Floats:
        """Return the probability of each detection's link to its predecessor, or NaN where it has none.

        The probabilities are those of the last revision. A link that it did not cut counts as certain.
        """
        found = np.ones(len(self.detections))
        if self._revision:
            links, marginals = self._revision
            made = np.flatnonzero(self.tracklets.after[links.tails] == links.heads)
            swaps = swap_odds(links.tails, links.heads, links.log_odds(), made)
            found[links.heads] = 0
            found[links.heads[made]] = marginals[made] / (1 + swaps * marginals[made])
        return np.where(self.tracklets.before >= 0, found, np.nan)

    def assign(self, longest: float) -> None:
        """Join the free ends, over at most `longest` seconds, so that the sum of the log ratios is greatest."""
        links = self.candidates(longest)
        chosen = links.where(best_matching(*links))
        self.tracklets.join(chosen.tails, chosen.heads)

    def candidates(self, longest: float, reopened: Bools | None = None) -> Links:
        """Cut the links after the `reopened` detections, and score the candidate links among all the free ends.

        The scores use the filter's states from before the cut. A `longest` of zero means the next frame only.
        """
        scorer = self.scorer
        scorer.update(self.tracklets)
        if reopened is not None:
            self.tracklets.cut_after(reopened & ~self.input_links.protected if self.input_links else reopened)
        taking_part = (scorer.scores.whole > MIN_TRACK_SCORE) | (longest <= SHORT_GAP_SECONDS)
        tails, heads = (
            np.flatnonzero((side < 0) & taking_part) for side in (self.tracklets.after, self.tracklets.before)
        )
        links = scorer.score(*self._propose(tails, heads, longest))
        return self.input_links.added_to(links, self.detections, self.tracklets) if self.input_links else links

    def _propose(self, tails: Ints, heads: Ints, longest: float) -> tuple[Ints, Ints]:
        """Return the distinct pairs of these tails and heads that are worth scoring.

        A long gap is searched only if one of its ends is loose: before the cut, it ended a tracklet or bordered a gap.
        """
        scorer = self.scorer

        def search(tails: Ints, heads: Ints, longest: float, per_tail: int = GAP_CANDIDATES) -> tuple[Ints, Ints]:
            return propose_links(scorer.filtered, scorer.model.motion.all_regimes, tails, heads, longest, per_tail)

        if not longest:
            return search(tails, heads, longest, NEXT_FRAME_CANDIDATES)
        successors = scorer.tracklets.after[tails]
        predecessors = scorer.tracklets.before[heads]
        loose_tails = tails[(successors < 0) | (self.detections.missed(tails, successors) > 0)]
        loose_heads = heads[(predecessors < 0) | (self.detections.missed(predecessors, heads) > 0)]
        parts = [search(tails, loose_heads, longest), (tails[successors >= 0], successors[successors >= 0])]
        if scorer.picture:
            parts.append(
                truncated_pairs(self.detections, tails[successors < 0], heads[predecessors < 0], scorer.picture)
            )
        if longest >= self.settings.longest_gap:
            ways = (loose_tails, scorer.tracklets.before), (loose_heads, scorer.tracklets.after)
            parts.append(in_the_same_box(self.detections, *(stationary_ends(self.detections, *way) for way in ways)))
        if len(loose_heads) < len(heads):
            parts += [search(tails, heads, min(REJOIN_SECONDS, longest)), search(loose_tails, heads, longest)]
        tails, heads = map(np.concatenate, zip(*parts))
        return np.divmod(np.unique(tails * len(self.detections) + heads), len(self.detections))
