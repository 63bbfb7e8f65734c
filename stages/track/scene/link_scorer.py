"""The log-likelihood ratio of a link: that one object goes on from tail to head, against a death and a birth."""

from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.matching import marginals, margins
from ...core.threads import by_rows
from ..kalman import refilter
from .appearance import class_log_ratios
from .birth_death import BirthDeathModel
from .detections import SLACKS_PER_STEP, DetectionArrays
from .edges import log_reentry_penalties, with_truncation
from .misses import MissModel
from .model import TrackerModel
from .settings import LinkerSettings
from .track_scores import TrackScores
from .tracklets import Tracklets

LINK_PENALTY = 1.0
"""This is subtracted from every link's log ratio.

Without it, chance links teach a loose motion model, which then finds more chance links.
"""
PRUNING_LOG_RATIO = -4.0
"""A link that scores below this on the cheap terms is dropped before the costly terms are computed."""
AMBIGUOUS_MARGIN = 6.0
"""The motion prior is evaluated only for links that beat their best rival, or lose to it, by less than this."""
MIN_PRIOR_SECONDS = 0.3
"""The motion prior is evaluated only for links that span more than this many seconds, or `MIN_PRIOR_SIZES`."""
MIN_PRIOR_SIZES = 0.25
"""A link that moves more than this many object sizes is long enough for the motion prior, however brief it is."""
OUTAGE_DRIFT_SECONDS = 1.0
"""However long an outage is, the object drifts only as far as it would in this many seconds."""
TEMPERATURE = 1.3
"""Log ratios are divided by this to give probabilities.

They are overconfident, since a detector's errors are correlated in time and the model takes them as independent.
"""
MAX_LOG_ODDS = 25.0
"""Log odds are capped at this before belief propagation."""
CONFIRMED_TRACK_SCORE = 0.1
"""A tracklet with a lower track score may be clutter, which needs no birth or death to explain it."""
CLUTTER_COST_PER_SECOND = 10.0
"""A link loses this much log ratio for each second by which its weaker tracklet is below `CONFIRMED_TRACK_SCORE`."""
MAX_CLUTTER_COST = 6.0
"""A link loses at most this much log ratio for a weak tracklet."""


class Links(NamedTuple):
    """Candidate links, each with its log-likelihood ratio."""

    tails: Ints
    heads: Ints
    log_ratios: Floats

    def where(self, kept: Bools | Ints) -> "Links":
        return Links(self.tails[kept], self.heads[kept], self.log_ratios[kept])

    def log_odds(self) -> Floats:
        """Return each link's calibrated log odds against a death and a birth."""
        return np.minimum(self.log_ratios / TEMPERATURE, MAX_LOG_ODDS)

    def probabilities(self) -> Floats:
        """Return each link's marginal probability over all the one-to-one matchings of these ends."""
        return marginals(self.tails, self.heads, np.exp(self.log_odds()))

    def margins(self) -> Floats:
        """Return the log ratio by which each link beats every rival at either end, and also having no link."""
        return np.minimum(margins(self.tails, self.log_ratios), margins(self.heads, self.log_ratios))


class EventTerms:
    """The terms of a link's log ratio that come from births, deaths and misses.

    `births` holds the log density of a new object at each detection, plus `LINK_PENALTY`. `deaths` holds the log
    probability that each detection is its object's last.
    """

    def __init__(
        self, detections: DetectionArrays, birth_death: BirthDeathModel, misses: MissModel, longest_gap: float
    ) -> None:
        self.detections = detections
        self.longest_gap = longest_gap
        self.misses = misses
        deaths = birth_death.death_probabilities(detections)
        missed = misses.probabilities(detections)
        self.births = birth_death.log_births(detections) + LINK_PENALTY
        self.deaths = np.log(deaths)
        self._missed = np.log((1 - deaths) * missed)
        self._seen = np.log((1 - deaths) * (1 - missed))

    def log_continuations(self, tails: Ints, heads: Ints) -> Floats:
        """Return the log probability that the object survives the tail, and is next seen or missed as the link says.

        It is zero for an outage, whose whole probability is in `log_gap_lengths`.
        """
        ordinary = np.where(self.detections.missed(tails, heads) > 0, self._missed[tails], self._seen[tails])
        return np.where(self.are_outages(tails, heads), 0, ordinary)

    def log_gap_lengths(self, tails: Ints, heads: Ints) -> Floats:
        """Return the log probability of each gap's length, or zero for a link that skips no frame."""
        logs = np.zeros(len(tails))
        outages = self.are_outages(tails, heads)
        skips = (self.detections.missed(tails, heads) > 0) & ~outages
        logs[skips] = by_rows(partial(self.misses.log_lengths, self.detections), tails[skips], heads[skips])
        logs[outages] = self.misses.log_outages(self.detections, tails[outages], heads[outages])
        return logs

    def are_outages(self, tails: Ints, heads: Ints) -> Bools:
        """Mark the outages: gaps longer than `longest_gap`, which only a stationary object can bridge."""
        detections = self.detections
        is_long = (
            detections.times[heads] - detections.times[tails]
            > self.longest_gap + detections.steps[tails] / SLACKS_PER_STEP
        )
        return is_long & (detections.missed(tails, heads) > 0)

    def log_ratios(self, tails: Ints, heads: Ints) -> Floats:
        """Return the sum of the birth, death and miss terms of each link."""
        return (
            self.log_continuations(tails, heads)
            + self.log_gap_lengths(tails, heads)
            - self.deaths[tails]
            - self.births[heads]
        )


class LinkScorer:
    """Scores candidate links, from the states that the tracklets had at the last `update`."""

    def __init__(
        self, detections: DetectionArrays, model: TrackerModel, settings: LinkerSettings, tracklets: Tracklets
    ) -> None:
        self.detections = detections
        self.model = model
        self.settings = settings
        self.picture = model.birth_death.picture if detections.has_boxes else None
        misses = model.misses if settings.plain_view is None else model.misses.with_plain_view(settings.plain_view)
        self.events = EventTerms(detections, model.birth_death, misses, settings.longest_gap)
        self.tracklets = deepcopy(tracklets)
        self._measurements = model.measurements(detections)
        self.filtered = model.filtered(detections, tracklets, self._measurements)
        self.scores = TrackScores(detections, tracklets, settings)
        self._log_shapes = model.birth_death.log_shapes(detections)
        self._colours = model.appearance and model.appearance.colours(detections)

    def update(self, tracklets: Tracklets) -> None:
        """Bring the filter's states and the track scores up to date with `tracklets`, refiltering only what changed."""
        if np.array_equal(tracklets.after, self.tracklets.after):
            return
        data, parameters = self._measurements, self.model.filter
        refilter(
            self.filtered.past,
            tracklets.before != self.tracklets.before,
            data,
            tracklets.before,
            parameters,
            False,
            True,
        )
        refilter(
            self.filtered.future, tracklets.after != self.tracklets.after, data, tracklets.after, parameters, True, True
        )
        self.tracklets = deepcopy(tracklets)
        self.scores = TrackScores(self.detections, tracklets, self.settings)

    def score(self, tails: Ints, heads: Ints) -> Links:
        """Return the links with their full log ratios, leaving out those that fall below `PRUNING_LOG_RATIO` early."""
        events = self.events
        motion = by_rows(self._motion_log_ratios, tails, heads)
        if picture := self.picture:
            motion = with_truncation(motion, self.filtered, tails, heads, picture)
        weaker = np.minimum(self.scores.behind[tails], self.scores.ahead[heads])
        log_ratios = motion + events.log_continuations(tails, heads) - events.deaths[tails] - events.births[heads]
        log_ratios -= np.clip(CLUTTER_COST_PER_SECOND * (CONFIRMED_TRACK_SCORE - weaker), 0, MAX_CLUTTER_COST)
        isolated = (self.tracklets.before[tails] < 0) & (self.tracklets.after[heads] < 0)
        log_ratios[isolated] -= self._clutter_pair_penalties(tails[isolated], heads[isolated])
        viable = log_ratios > PRUNING_LOG_RATIO
        skips = np.flatnonzero(viable & (self.detections.missed(tails, heads) > 0) & ~events.are_outages(tails, heads))
        at_best = events.misses.best_log_lengths(self.detections, tails[skips], heads[skips])
        viable[skips] = log_ratios[skips] + at_best > PRUNING_LOG_RATIO
        links = Links(tails, heads, log_ratios).where(viable)
        tails, heads, log_ratios = links
        log_ratios += events.log_gap_lengths(tails, heads) + self._appearance_log_ratios(tails, heads)
        log_ratios += self._log_outage_survival(tails, heads)
        if picture:
            log_ratios += log_reentry_penalties(self.filtered, tails, heads, picture)
        if self.settings.prior_weight and self.model.local and self.model.local_share:
            ambiguous = np.flatnonzero(self._needs_prior(links))
            log_ratios[ambiguous] += self._prior_log_ratios(
                tails[ambiguous], heads[ambiguous], motion[viable][ambiguous]
            )
        return links

    def plain_log_ratios(self, tails: Ints, heads: Ints) -> Floats:
        """Return the log ratios from the motion regimes, births, deaths and misses alone."""
        return self._motion_log_ratios(tails, heads) + self.events.log_ratios(tails, heads)

    def log_ratios(self, tails: Ints, heads: Ints) -> Floats:
        """Return the log ratios from motion, the prior, births, deaths, misses and appearance, with no pruning.

        The tracklets are taken to be objects. The terms for clutter, the picture's edge and surviving an outage are
        left out.
        """
        plain = self._motion_log_ratios(tails, heads)
        scene = self._prior_log_ratios(tails, heads, plain)
        return plain + scene + self.events.log_ratios(tails, heads) + self._appearance_log_ratios(tails, heads)

    def _motion_log_ratios(self, tails: Ints, heads: Ints) -> Floats:
        """Return the motion term. An object stands still through an outage, so that gap counts as a short one."""
        bridges = self.filtered.bridges(tails, heads)
        gaps = np.where(self.events.are_outages(tails, heads), OUTAGE_DRIFT_SECONDS, bridges.gaps)
        return self.model.motion.log_ratios(replace(bridges, gaps=gaps))

    def _log_outage_survival(self, tails: Ints, heads: Ints) -> Floats:
        """Return the penalty for an outage that is long beside the time for which the object is seen on each side."""
        gaps = (self.detections.times[heads] - self.detections.times[tails]) * self.events.are_outages(tails, heads)
        seen = np.maximum([self.scores.behind[tails], self.scores.ahead[heads]], CONFIRMED_TRACK_SCORE)
        return -np.log1p(gaps / seen).sum(0)

    def _clutter_pair_penalties(self, tails: Ints, heads: Ints) -> Floats:
        """Return the penalty for linking two isolated detections, which may both be false positives."""
        detections = self.detections
        birth_death = self.model.birth_death
        chance = (1 - detections.confidence[tails]) * (1 - detections.confidence[heads])
        anywhere = (
            detections.objects_per_frame
            * detections.sizes[heads] ** 2
            / birth_death.domain.area
            * np.exp(self._log_shapes[heads])
        )
        return np.log1p(chance * anywhere / np.exp(self.events.deaths[tails] + self.events.births[heads]))

    def _appearance_log_ratios(self, tails: Ints, heads: Ints) -> Floats:
        """Return the sum of the class term and the weighted colour term."""
        log_ratios = class_log_ratios(self.detections, self.tracklets, tails, heads)
        if self.model.appearance and self._colours:
            colours = self.model.appearance.log_ratios(self._colours, self.tracklets, tails, heads)
            log_ratios += self.settings.appearance_weight * colours
        return log_ratios

    def _needs_prior(self, links: Links) -> Bools:
        """Mark the links that are ambiguous and long, but not outages: those worth the cost of the motion prior."""
        tails, heads, log_ratios = links
        is_ambiguous = (np.abs(links.margins()) < AMBIGUOUS_MARGIN) & (log_ratios > PRUNING_LOG_RATIO)
        return is_ambiguous & are_long(self.detections, tails, heads) & ~self.events.are_outages(tails, heads)

    def _prior_log_ratios(self, tails: Ints, heads: Ints, plain: Floats) -> Floats:
        """Return what the motion prior adds to each link, whose motion term without the prior is `plain`."""
        return self.settings.prior_weight * (
            self.model.mixed(plain, self.filtered, self.tracklets, tails, heads) - plain
        )


def are_long(detections: DetectionArrays, tails: Ints, heads: Ints) -> Bools:
    """Mark the links that span enough time or distance for the motion prior to matter."""
    is_slow = (
        detections.times[heads] - detections.times[tails]
        > MIN_PRIOR_SECONDS + detections.steps[tails] / SLACKS_PER_STEP
    )
    return is_slow | (detections.moved(tails, heads) > MIN_PRIOR_SIZES)
