"""Join detections into chains by one likelihood ratio: this end goes on as that one, against a death and a birth."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Bools, Floats, Ints, length, median_or, spaced
from ...core.footage import Size
from ...core.matching import best_matching, margins
from ...core.prior import MotionPrior, States, log_likelihood
from ...core.table import make_table, nearest_rows
from ...learn.layout import Layout
from ..kalman import PROCESS_NOISE, TIME_CONSTANT, filter_chains, first_guess, fit_parameters
from .appearance import AppearanceModel, class_log_ratios
from .candidates import COVER_SAMPLES, covered, propose
from .chains import Chains, DetectionArrays, accumulate
from .places import Places
from .settings import LinkerSettings

TRAINING_ROWS, TRAINING_HORIZON = 6000, 3.0
"""The filter and the colours are fitted to so many rows of chains, at gaps of up to so many seconds."""
REVISION_SPACING, REVISION_OFFSETS = 1.5, 6
"""A revision cuts every track once in so many seconds; a sweep shifts the cuts through so many offsets."""
GROWTH = 3
"""Of the gap, from round to round."""
HOPELESS = -3.0
"""Links below this log-likelihood ratio are not worth the dearer tests."""
BELOW_PAR, UNDOUBTED = 4.0, 50.0
"""Among points, only a given link this far below the median one may be an ID switch; the rest score this much."""
LEAP = 0.1
"""In object sizes."""
GOLDEN = 0.618034
"""Its multiples, modulo one, spread evenly without a random generator."""


@dataclass(frozen=True)
class SceneContext:
    """What is known of the view before linking."""

    size: Size | None = None
    layout: Layout | None = None
    priors: tuple[MotionPrior, MotionPrior] | None = None
    """The scene's prior, and the constant velocity that it is compared with."""


def score_terms(rows: DetectionArrays, settings: LinkerSettings) -> Floats:
    """What each row says for its track being real, in seconds of sure detections."""
    neutral = settings.neutral_confidence
    return (rows.confidence - neutral) / (1 - neutral) * min(rows.step, 0.25)


class Linker:
    def __init__(
        self, rows: DetectionArrays, context: SceneContext, settings: LinkerSettings, given: Ints | None = None
    ) -> None:
        """`given` is each row's successor according to another tracker, or -1."""
        self.rows, self.priors, self.settings, self.given = rows, context.priors, settings, given
        self.places, self.track_scores = Places.of(rows, context.size, context.layout), score_terms(rows, settings)
        self.chains, self.parameters = Chains(len(rows)), first_guess(rows.has_boxes)
        self.appearance: AppearanceModel | None = None

    def link(self) -> "Linker":
        if self.given is None:
            self._find_tracklets()
        else:
            self.chains.join(np.flatnonzero(self.given >= 0), self.given[self.given >= 0])
        self._calibrate()
        # Another tracker's tracks know their velocities already, so all their gaps can compete at once.
        gap = 1.5 * self.rows.step if self.given is None else self._longest
        while gap < GROWTH * self._longest:
            self._assign(min(gap, self._longest))
            gap *= GROWTH
        for sweep in range(self.settings.revisions):
            if sweep == 0:
                self._calibrate()
            self._revise(sweep)
        return self

    @property
    def _longest(self) -> float:
        return max(self.settings.longest_gap, 1.5 * self.rows.step)

    def _find_tracklets(self) -> None:
        """Link neighbouring frames where there is no doubt; each pass knows the velocities that the last found."""
        for attempt in range(2):
            tails, heads, log_ratios = self._candidates(
                1.5 * self.rows.step, self.chains, np.ones(len(self.rows), bool)
            )
            sure = np.minimum(margins(tails, log_ratios), margins(heads, log_ratios)) > self.settings.margin
            sure &= self.rows.classes[tails] == self.rows.classes[heads]
            self.chains.join(tails[sure], heads[sure])
            if attempt == 0:
                self._calibrate()

    def _revise(self, sweep: int) -> None:
        """Cut every track at one moment and match all pasts to all futures anew, for moment after moment."""
        times = self.rows.times
        spacing = max(REVISION_SPACING, 3 * self.rows.step)
        offsets = min(REVISION_OFFSETS, round(spacing / self.rows.step))
        for offset in (np.arange(offsets) + (0.25 + GOLDEN * sweep) % 1) * spacing / offsets:
            period = (times - times[0] + offset) // spacing
            self._assign(self._longest, period != period[self.chains.after])

    def _calibrate(self) -> None:
        """Let the chains as they stand teach the filter and the colours."""
        rows, labels = self.rows, self.chains.labels()
        kept = np.flatnonzero((self.chains.totals(self.track_scores) > 0) & (np.bincount(labels)[labels] > 2))
        pieces = labels[kept] * 31 + rows.times[kept] // 20  # so that no long track is the whole training sample
        kept = kept[pieces * GOLDEN % 1 * len(kept) < TRAINING_ROWS][: 2 * TRAINING_ROWS]
        order = kept[np.argsort(labels[kept], kind="stable")]
        starts = spaced(len(order), TRAINING_ROWS // 2)
        lags = rows.step * max(TRAINING_HORIZON / rows.step, 2) ** (starts * GOLDEN % 1)
        ends = nearest_rows(make_table(order, rows.times[order], track_id=labels[order]), starts, lags)
        starts, ends = starts[ends > starts], ends[ends > starts]
        data = rows.values[order], rows.times[order], rows.sizes[order], labels[order]
        self.parameters = fit_parameters(*data, starts, ends, first_guess(rows.has_boxes))
        # Chains hold wrong links and box jumps, which make motion look less steady. Points have mostly been
        # smoothed, which makes it look more so.
        self.parameters[:, [TIME_CONSTANT, PROCESS_NOISE]] *= (2, 1) if rows.has_boxes else (1.5, 2)
        self.appearance = AppearanceModel.learn(rows, self.chains, order[starts], order[ends])

    def _assign(self, longest: float, reopened: Bools | None = None) -> None:
        """Chains that are probably clutter take no part in crossing long gaps."""
        whole = deepcopy(self.chains)
        if reopened is not None:
            self.chains.cut_after(reopened)
        taking_part = (whole.totals(self.track_scores) > 0.05) | (longest <= max(0.3, 1.5 * self.rows.step))
        tails, heads, log_ratios = self._candidates(longest, whole, taking_part)
        chosen = best_matching(tails, heads, log_ratios)
        self.chains.join(tails[chosen], heads[chosen])

    def _candidates(self, longest: float, chains: Chains, taking_part: Bools) -> tuple[Ints, Ints, Floats]:
        """Links between the open ends. Their pasts and futures are read from `chains`, as they were before any cut."""
        rows, settings = self.rows, self.settings
        data = rows.values, rows.times, rows.sizes, rows.noise_scales
        past = filter_chains(*data, chains.before, self.parameters, False)
        future = filter_chains(*data, chains.after, self.parameters, True)
        tails, heads, log_ratios = self._propose(past, future, longest, chains, taking_part)
        log_ratios += self._support(chains, tails, heads) - self.places.deaths[tails]
        hopeful = log_ratios > HOPELESS
        tails, heads, log_ratios = tails[hopeful], heads[hopeful], log_ratios[hopeful]
        log_ratios += class_log_ratios(rows, chains, tails, heads)
        if self.appearance:
            log_ratios += settings.appearance_weight * self.appearance.log_ratios(rows, chains, tails, heads)
        gaps = rows.times[heads] - rows.times[tails]
        skips = rows.skips(gaps) & (log_ratios > HOPELESS)
        log_ratios[skips] -= self._exposure(tails[skips], heads[skips])
        if self.priors and settings.prior_weight:
            close = np.minimum(margins(tails, log_ratios), margins(heads, log_ratios))
            asked = (np.abs(close) < -2 * HOPELESS) & (log_ratios > HOPELESS) & (gaps > 0.3)
            log_ratios[asked] += settings.prior_weight * self._scene_log_ratios(
                chains, past, future, tails[asked], heads[asked]
            )
        return (
            (tails, heads, log_ratios) if self.given is None else self._with_given(self.given, tails, heads, log_ratios)
        )

    def _propose(
        self, past: Floats, future: Floats, longest: float, whole: Chains, taking_part: Bools
    ) -> tuple[Ints, Ints, Floats]:
        """Search long gaps only for track ends whose successor is contested.

        That spares most of the work in a crowd.
        """
        rows, near = self.rows, min(longest, max(1.5 * self.rows.step, 0.1))
        tails, heads = (np.flatnonzero((side < 0) & taking_part) for side in (self.chains.after, self.chains.before))

        def search(tails: Ints, heads: Ints, reach: float) -> tuple[Ints, Ints, Floats]:
            return propose(
                past, future, rows.times, rows.sizes, self.parameters, tails, heads, self.places.births, reach
            )

        partners, earlier = whole.after[tails], whole.before[heads]
        loose = (partners < 0) | rows.skips(rows.times[partners] - rows.times[tails])
        loose_heads = heads[(earlier < 0) | rows.skips(rows.times[heads] - rows.times[earlier])]
        first = search(tails[loose], heads, longest)
        wanted = ~loose & np.isin(partners, first[1][first[2] - self.places.deaths[first[0]] > -HOPELESS])
        far = search(tails[wanted], loose_heads, longest)
        parts: tuple[Sequence[Array], ...] = (
            first,
            search(tails[~loose], heads, near),
            [each[rows.times[far[1]] - rows.times[far[0]] > near] for each in far],
        )
        tails, heads, log_ratios = map(np.concatenate, zip(*parts))
        return tails, heads, log_ratios

    def _support(self, chains: Chains, tails: Ints, heads: Ints) -> Floats:
        """A chain with a low track score may be clutter, which needs no birth or death to explain it."""
        behind = accumulate(self.track_scores, chains.before, False)[tails]
        ahead = accumulate(self.track_scores, chains.after, True)[heads]
        return np.clip(10 * np.minimum(behind, ahead) - 1, -6, 0)

    def _exposure(self, tails: Ints, heads: Ints) -> Floats:
        """The cost of going undetected, which grows with the time that the gap lies in plain view."""
        rows = self.rows
        shares = ((np.arange(COVER_SAMPLES) + 0.5) / COVER_SAMPLES)[:, None]
        hidden = self.places.hidden(rows.points[tails, None] * (1 - shares) + rows.points[heads, None] * shares)
        gaps = rows.times[heads] - rows.times[tails]
        vanishing = 1 - hidden.mean(1)
        if rows.has_boxes:
            hidden += 1.5 * covered(rows.boxes, rows.times, rows.confidence, tails, heads, rows.step)
        seconds = (1 - np.minimum(hidden, 1)).mean(1) * (gaps - rows.step)
        return vanishing + 3 * np.log1p(seconds / self.settings.plain_view)

    def _scene_log_ratios(self, chains: Chains, past: Floats, future: Floats, tails: Ints, heads: Ints) -> Floats:
        rows = self.rows
        velocity = np.where((chains.before[tails] >= 0)[:, None], past[tails, :2, 1], np.nan)
        start = past[tails, :2, 0] + rows.points[tails] - rows.values[tails, :2]
        end = future[heads, :2, 0] + rows.points[heads] - rows.values[heads, :2]
        states, gaps = (
            States(start, velocity, rows.sizes[tails], rows.times[tails]),
            rows.times[heads] - rows.times[tails],
        )
        scene, plain = (log_likelihood(prior, states, gaps, end) for prior in self.priors or ())
        return np.clip(scene - plain, HOPELESS, -HOPELESS)

    def _with_given(self, given: Ints, tails: Ints, heads: Ints, log_ratios: Floats) -> tuple[Ints, Ints, Floats]:
        """Another tracker's links get a head start, and stand unless a better link takes their place."""
        open_tails = np.flatnonzero((given >= 0) & (self.chains.after < 0) & (self.chains.before[given] < 0))
        rows = self.rows
        # Near an ID switch the filter has seen both objects, so between neighbouring boxes a wider leap is no cure.
        ours, other = (length(rows.points[ends] - rows.points[tails]) for ends in (heads, given[tails]))
        rival = (given[tails] >= 0) & ~rows.skips(rows.times[np.maximum(heads, given[tails])] - rows.times[tails])
        sound = ~(rival & rows.has_boxes & (ours > other + LEAP * rows.sizes[tails]))
        tails, heads, log_ratios = tails[sound], heads[sound], log_ratios[sound]
        theirs, own = given[tails] == heads, np.zeros(len(given))
        own[tails[theirs]] = np.maximum(log_ratios[theirs], 0)
        if not self.rows.has_boxes:
            # Without sizes to confirm it, an odd step is more often a jump than a switch: it counts nearly at par.
            doubted = max(median_or(log_ratios[theirs], 0) - BELOW_PAR, 0)
            own = np.where(own > doubted, own + UNDOUBTED, doubted + BELOW_PAR / 2)
        return (
            np.r_[tails[~theirs], open_tails],
            np.r_[heads[~theirs], given[open_tails]],
            np.r_[log_ratios[~theirs], own[open_tails] + self.settings.loyalty + 1e-3],
        )
