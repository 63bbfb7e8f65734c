"""The one likelihood ratio behind every link: this end goes on as that one, against a death and a birth."""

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
from .chains import Chains
from .edges import log_chances_of_staying, with_cut_boxes
from .misses import Misses
from .model import Model
from .rows import SLACKS_PER_STEP, Rows
from .settings import LinkerSettings
from .support import TrackScores
from .turnover import Turnover

CAUTION = 1.0
"""A link must beat a death and a birth by so much log likelihood. Otherwise chance links teach a loose motion, which
finds more of them."""
HOPELESS = -4.0
"""Links below this log-likelihood ratio are not worth the dearer terms."""
CONTESTED = 6.0
SCENE_SECONDS, SCENE_SIZES = 0.3, 0.25
"""The scene's motion is asked about links that win or lose by less than that, and are longer than either of these."""
OUTAGE_DRIFT_SECONDS = 1.0
"""However long an outage is, the object drifts only as far as it would in this time."""
TEMPERATURE = 1.3
"""The log ratios are overconfident by this factor, since a detector's errors linger and the model takes them as new."""
MOST_LOG_ODDS = 25.0
SURE_SCORE, CLUTTER_COST_PER_SECOND, MOST_CLUTTER_COST = 0.1, 10.0, 6.0
"""A chain whose track score is below that may be clutter, which needs no birth or death to explain it."""


class Links(NamedTuple):
    tails: Ints
    heads: Ints
    log_ratios: Floats

    def where(self, kept: Bools | Ints) -> "Links":
        return Links(self.tails[kept], self.heads[kept], self.log_ratios[kept])

    def log_odds(self) -> Floats:
        """Of each link against a death and a birth, calibrated."""
        return np.minimum(self.log_ratios / TEMPERATURE, MOST_LOG_ODDS)

    def probabilities(self) -> Floats:
        """Each link's marginal probability over all the ways to match these ends."""
        return marginals(self.tails, self.heads, np.exp(self.log_odds()))

    def margins(self) -> Floats:
        """By how much each beats every rival at either end, and having no link."""
        return np.minimum(margins(self.tails, self.log_ratios), margins(self.heads, self.log_ratios))


class Events:
    """The log probabilities of what may happen at each row, whatever the motion."""

    def __init__(self, rows: Rows, turnover: Turnover, misses: Misses, longest_gap: float) -> None:
        self.rows = rows
        self.longest_gap = longest_gap
        self.misses = misses
        deaths = turnover.death_chances(rows)
        missed = misses.chances(rows)
        self.births = turnover.log_births(rows) + CAUTION
        self.deaths = np.log(deaths)
        self._missed = np.log((1 - deaths) * missed)
        self._seen = np.log((1 - deaths) * (1 - missed))

    def going_on(self, tails: Ints, heads: Ints) -> Floats:
        """That the object is next seen at the head's time, but for the length of a gap."""
        ordinary = np.where(self.rows.missed(tails, heads) > 0, self._missed[tails], self._seen[tails])
        return np.where(self.are_outages(tails, heads), 0, ordinary)

    def gap_lengths(self, tails: Ints, heads: Ints) -> Floats:
        logs = np.zeros(len(tails))
        outages = self.are_outages(tails, heads)
        skips = (self.rows.missed(tails, heads) > 0) & ~outages
        logs[skips] = by_rows(partial(self.misses.log_lengths, self.rows), tails[skips], heads[skips])
        logs[outages] = self.misses.log_outages(self.rows, tails[outages], heads[outages])
        return logs

    def are_outages(self, tails: Ints, heads: Ints) -> Bools:
        """Whether each gap is longer than any ordinary miss."""
        rows = self.rows
        is_long = rows.times[heads] - rows.times[tails] > self.longest_gap + rows.steps[tails] / SLACKS_PER_STEP
        return is_long & (rows.missed(tails, heads) > 0)

    def log_ratios(self, tails: Ints, heads: Ints) -> Floats:
        return self.going_on(tails, heads) + self.gap_lengths(tails, heads) - self.deaths[tails] - self.births[heads]


class Judge:
    """Weighs links by what the chains, as it last `read` them, say of their ends."""

    def __init__(self, rows: Rows, model: Model, settings: LinkerSettings, chains: Chains) -> None:
        self.rows = rows
        self.model = model
        self.settings = settings
        self.picture = model.turnover.picture if rows.has_boxes else None
        misses = model.misses if settings.plain_view is None else model.misses.within(settings.plain_view)
        self.events = Events(rows, model.turnover, misses, settings.longest_gap)
        self.chains = deepcopy(chains)
        self._measurements = model.measurements(rows)
        self.filtered = model.filtered(rows, chains, self._measurements)
        self.scores = TrackScores(rows, chains, settings)
        self._log_shapes = model.turnover.log_shapes(rows)
        self._colours = model.appearance and model.appearance.colours(rows)

    def read(self, chains: Chains) -> None:
        if np.array_equal(chains.after, self.chains.after):
            return
        data, parameters = self._measurements, self.model.filter
        refilter(self.filtered.past, chains.before != self.chains.before, data, chains.before, parameters, False, True)
        refilter(self.filtered.future, chains.after != self.chains.after, data, chains.after, parameters, True, True)
        self.chains = deepcopy(chains)
        self.scores = TrackScores(self.rows, chains, self.settings)

    def weigh(self, tails: Ints, heads: Ints) -> Links:
        """Without the hopeless links."""
        events = self.events
        motion = by_rows(self._motion_log_ratios, tails, heads)
        if picture := self.picture:
            motion = with_cut_boxes(motion, self.filtered, tails, heads, picture)
        weaker = np.minimum(self.scores.behind[tails], self.scores.ahead[heads])
        log_ratios = motion + events.going_on(tails, heads) - events.deaths[tails] - events.births[heads]
        log_ratios -= np.clip(CLUTTER_COST_PER_SECOND * (SURE_SCORE - weaker), 0, MOST_CLUTTER_COST)
        lone = (self.chains.before[tails] < 0) & (self.chains.after[heads] < 0)
        log_ratios[lone] -= self._both_clutter(tails[lone], heads[lone])
        hopeful = log_ratios > HOPELESS
        skips = np.flatnonzero(hopeful & (self.rows.missed(tails, heads) > 0) & ~events.are_outages(tails, heads))
        at_best = events.misses.best_log_lengths(self.rows, tails[skips], heads[skips])
        hopeful[skips] = log_ratios[skips] + at_best > HOPELESS
        links = Links(tails, heads, log_ratios).where(hopeful)
        tails, heads, log_ratios = links
        log_ratios += events.gap_lengths(tails, heads) + self._appearance_log_ratios(tails, heads)
        log_ratios += self._log_chances_of_lasting(tails, heads)
        if picture:
            log_ratios += log_chances_of_staying(self.filtered, tails, heads, picture)
        if self.settings.prior_weight and self.model.local and self.model.local_share:
            asked = np.flatnonzero(self._worth_asking(links))
            log_ratios[asked] += self._scene_log_ratios(tails[asked], heads[asked], motion[hopeful][asked])
        return links

    def plain_log_ratios(self, tails: Ints, heads: Ints) -> Floats:
        """By the regimes and the rates alone."""
        return self._motion_log_ratios(tails, heads) + self.events.log_ratios(tails, heads)

    def log_ratios(self, tails: Ints, heads: Ints) -> Floats:
        """Of every link between chains that are taken to be real, with no short cuts."""
        plain = self._motion_log_ratios(tails, heads)
        scene = self._scene_log_ratios(tails, heads, plain)
        return plain + scene + self.events.log_ratios(tails, heads) + self._appearance_log_ratios(tails, heads)

    def _motion_log_ratios(self, tails: Ints, heads: Ints) -> Floats:
        """Through an outage an object stands, so it drifts no further than it would in a moment."""
        bridges = self.filtered.bridges(tails, heads)
        gaps = np.where(self.events.are_outages(tails, heads), OUTAGE_DRIFT_SECONDS, bridges.gaps)
        return self.model.motion.log_ratios(replace(bridges, gaps=gaps))

    def _log_chances_of_lasting(self, tails: Ints, heads: Ints) -> Floats:
        """An object is unlikely to stand unseen for much longer than it is seen on either side of the outage."""
        gaps = (self.rows.times[heads] - self.rows.times[tails]) * self.events.are_outages(tails, heads)
        seen = np.maximum([self.scores.behind[tails], self.scores.ahead[heads]], SURE_SCORE)
        return -np.log1p(gaps / seen).sum(0)

    def _both_clutter(self, tails: Ints, heads: Ints) -> Floats:
        """What it takes from a link between two rows that have no chains, that both may be clutter."""
        rows = self.rows
        turnover = self.model.turnover
        chance = (1 - rows.confidence[tails]) * (1 - rows.confidence[heads])
        anywhere = rows.crowd * rows.sizes[heads] ** 2 / turnover.view.area * np.exp(self._log_shapes[heads])
        return np.log1p(chance * anywhere / np.exp(self.events.deaths[tails] + self.events.births[heads]))

    def _appearance_log_ratios(self, tails: Ints, heads: Ints) -> Floats:
        """Of class and colour."""
        log_ratios = class_log_ratios(self.rows, self.chains, tails, heads)
        if self.model.appearance and self._colours:
            colours = self.model.appearance.log_ratios(self._colours, self.chains, tails, heads)
            log_ratios += self.settings.appearance_weight * colours
        return log_ratios

    def _worth_asking(self, links: Links) -> Bools:
        tails, heads, log_ratios = links
        is_contested = (np.abs(links.margins()) < CONTESTED) & (log_ratios > HOPELESS)
        return is_contested & are_long(self.rows, tails, heads) & ~self.events.are_outages(tails, heads)

    def _scene_log_ratios(self, tails: Ints, heads: Ints, plain: Floats) -> Floats:
        """How much likelier the scene's motion makes each link."""
        return self.settings.prior_weight * (self.model.mixed(plain, self.filtered, self.chains, tails, heads) - plain)


def are_long(rows: Rows, tails: Ints, heads: Ints) -> Bools:
    """Whether each link spans enough time or distance for the scene's motion to matter."""
    is_slow = rows.times[heads] - rows.times[tails] > SCENE_SECONDS + rows.steps[tails] / SLACKS_PER_STEP
    return is_slow | (rows.moved(tails, heads) > SCENE_SIZES)
