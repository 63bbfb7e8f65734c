"""Motion as a mixture: of a few regimes that hold anywhere, and of the paths that others took from the same place."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...core.arrays import LEAST_DENSITY, Floats, Ints, normalise, slices, sum_by
from ...core.fitting import scoring_step, slopes
from ...core.stored import stored_keys
from ..kalman import HEIGHT
from ..postprocess import bulge
from .analogues import Analogues, Nearby
from .bridges import ARRIVING, LEAVING, MOVE, UNREST, WEIGHT, Bridges, Filtered, make_regime

BY_PACE = slice(UNREST + 1, UNREST + 5)
REACH = BY_PACE.stop
"""How an object strays from an analogue is a regime with more parameters: per channel, the share of the analogue's
pace that adds to the speed; and the distance, in object sizes, within which an analogue counts."""
FIRST_BY_PACE, FIRST_REACH = (0.2, 0.1, 0.02, 0.02), 1.0
SWITCH_SHARE = 0.001
SPEED_QUANTILES = (0.2, 0.7, 0.97)
LEAST_SPEED = 0.02
TRUST_IN_GUESS = 3.0
FIT_STEPS = 5
LEAST_SHARE = 0.01
"""An analogue that explains less of a bridge is left out of a step of the fit."""
LEAST_LOG_RATIO = 0.05
"""The analogues are used only if they raise the log likelihood of a held-out bridge by so much."""
BATCH = 500


@dataclass(frozen=True)
class Motion:
    regimes: Floats
    """Shape (regimes, parameters). They start as standing, going steadily, and darting."""
    switching: Floats
    """A regime for the move of an object that changes from one to another: stops dead, sets off or turns on the spot.
    It is not fitted, so that it is there for the first object that does so."""
    straying: Floats
    analogues: Analogues | None = None

    STORED_KEYS = stored_keys("regimes switching straying analogues")

    @classmethod
    def guess(cls, speeds: Floats) -> Self:
        """From a sample of speeds in object sizes per second."""
        slow, usual, fast = np.maximum(np.quantile(speeds, SPEED_QUANTILES), LEAST_SPEED)
        regimes = [
            make_regime(_speeds(slow / 3, 0.01), (0.03, 0.03, 0.02, 0.04), time_constants=(6, 5), weight=0.25),
            make_regime(_speeds(0.7 * usual, usual / 25), (0.05, 0.05, 0.03, 0.06), time_constants=(10, 5), weight=0.6),
            make_regime(
                _speeds(fast, fast / 10), (0.2, 0.2, 0.1, 0.15), time_constants=(2, 2), weight=0.15, unrest=0.3
            ),
        ]
        straying = make_regime((usual / 10, usual / 20, 0.02, 0.02), (0.04, 0.04, 0.03, 0.05), (5, 5), weight=0.3)
        switching = make_regime(_speeds(fast, 0.05), (0.3, 0.3, 0.1, 0.1), (0.3, 0.3), weight=SWITCH_SHARE)
        return cls(np.array(regimes), switching, np.r_[straying, FIRST_BY_PACE, FIRST_REACH])

    @property
    def all_regimes(self) -> Floats:
        return np.vstack([self.regimes, self.switching])

    def plain_log_ratios(self, filtered: Filtered, tails: Ints, heads: Ints) -> Floats:
        """The log density of each move and arriving velocity, over that of a new object's having that velocity."""
        bridges = filtered.bridges(tails, heads)
        ratios = self._plain(bridges) / self._plain_end(bridges, LEAVING) / self._plain_end(bridges, ARRIVING)
        return np.log(ratios + self._switched(bridges))

    def log_ratios(self, filtered: Filtered, tails: Ints, heads: Ints) -> Floats:
        """The same with the analogues, if there are any."""
        if self.analogues is None:
            return self.plain_log_ratios(filtered, tails, heads)
        ends, inverse = np.unique(np.r_[tails, heads], return_inverse=True)
        nearby = self.analogues.near(filtered.rows[ends])
        leaving = np.empty(len(tails))
        for part in slices(len(tails), BATCH):
            bridges = filtered.bridges(tails[part], heads[part])
            near = nearby[inverse[: len(tails)][part]]
            residuals = self._residuals(filtered, tails[part], heads[part], near)
            joint = self._plain(bridges) + _terms(residuals, near, self.straying).sum(1)
            leaving[part] = joint / (self._plain_end(bridges, LEAVING) + self._end_terms(residuals, near, LEAVING))
        arrivals, which = np.unique(inverse[len(tails) :], return_inverse=True)
        parts = slices(len(arrivals), BATCH)
        arriving = np.concatenate([self._arriving(filtered, ends[arrivals[p]], nearby[arrivals[p]]) for p in parts])
        # That density is in units of the head's size, and the bridge's in those of both ends.
        rescaled = (filtered.units(tails, heads) / filtered.rows.sizes[heads]) ** 2
        return np.log(leaving / arriving[which] / rescaled + self._switched(filtered.bridges(tails, heads)))

    def bends(self, filtered: Filtered, tails: Ints, heads: Ints, shares: Floats) -> Floats:
        """How far the analogues that fit each gap are off their own cubic, at that share of its time. Shape: (n, 2)."""
        assert self.analogues
        bridges = filtered.bridges(tails, heads)
        nearby = self.analogues.near(filtered.rows[tails])
        terms = _terms(self._residuals(filtered, tails, heads, nearby), nearby, self.straying)
        weights = terms / (self._plain(bridges) + terms.sum(1))[:, None]
        whole, part = (self.analogues.followed(nearby, bridges.gaps * each)[:, :, :HEIGHT] for each in (1, shares))
        gaps, shares = bridges.gaps[:, None, None], shares[:, None, None]
        cubic = shares * whole[..., MOVE] + bulge(
            whole[..., MOVE], whole[..., LEAVING], whole[..., ARRIVING], gaps, shares
        )
        weights *= self.analogues.scales(nearby, filtered.rows.sizes[tails])
        return np.einsum("nk,nkc->nc", weights, part[..., MOVE] - cubic)

    def fitted(self, filtered: Filtered, tails: Ints, heads: Ints, analogues: Analogues | None, guess: Self) -> Self:
        """To pairs of rows of one object each. An object is never its own analogue, so that every pair is held out."""
        bridges = filtered.bridges(tails, heads)
        motion = replace(self, regimes=_fit_regimes(bridges, self.regimes, guess.regimes), analogues=analogues)
        if analogues is None:
            return motion
        nearby = analogues.near(filtered.rows[tails])
        residuals = motion._residuals(filtered, tails, heads, nearby)
        plain = motion._plain(bridges)
        straying = _fit_straying(residuals, nearby, plain, self.straying, guess.straying)
        log_ratios = np.log1p(_terms(residuals, nearby, straying).sum(1) / plain) - _log_total_weight(nearby, straying)
        return replace(motion, straying=straying, analogues=analogues if log_ratios.mean() > LEAST_LOG_RATIO else None)

    def _switched(self, bridges: Bridges) -> Floats:
        """Its two velocities are any object's, so only the move counts."""
        ends = bridges.end_densities(LEAVING, self.switching) * bridges.end_densities(ARRIVING, self.switching)
        return bridges.densities(self.switching) * self.switching[WEIGHT] ** 2 / ends

    def _plain(self, bridges: Bridges) -> Floats:
        parts = [bridges.densities(each) for each in self.regimes]
        return np.sum(parts, 0) / self.regimes[:, WEIGHT].sum() + LEAST_DENSITY

    def _plain_end(self, bridges: Bridges, side: int) -> Floats:
        parts = [bridges.end_densities(side, each) for each in self.regimes]
        return np.sum(parts, 0) / self.regimes[:, WEIGHT].sum()

    def _residuals(self, filtered: Filtered, tails: Ints, heads: Ints, nearby: Nearby) -> Bridges:
        assert self.analogues
        bridges = filtered.bridges(tails, heads)
        return self.analogues.residuals(bridges, nearby, filtered.rows.sizes[tails], filtered.units(tails, heads))

    def _end_terms(self, residuals: Bridges, nearby: Nearby, side: int) -> Floats:
        densities = residuals.end_densities(side, self.straying, self.straying[BY_PACE])
        return (_closeness(nearby.squared_distances, self.straying) * densities.reshape(nearby.starts.shape)).sum(1)

    def _arriving(self, filtered: Filtered, heads: Ints, nearby: Nearby) -> Floats:
        """The density of each head's velocity among the objects at its place."""
        plain = self._plain_end(filtered.bridges(heads, heads), ARRIVING)
        total = plain + self._end_terms(self._residuals(filtered, heads, heads, nearby), nearby, ARRIVING)
        return total / np.exp(_log_total_weight(nearby, self.straying))


def _speeds(of_position: float, of_shape: float) -> tuple[float, ...]:
    return of_position, of_position, of_shape, of_shape


def _closeness(squared_distances: Floats, straying: Floats) -> Floats:
    base = 1 + squared_distances / (2 * straying[REACH]) ** 2
    return 1 / (base * base * base)


def _terms(residuals: Bridges, nearby: Nearby, straying: Floats) -> Floats:
    """Each analogue's weight times its density, where the regimes together weigh one. Shape: (bridges, neighbours)."""
    densities = residuals.densities(straying, straying[BY_PACE]).reshape(nearby.starts.shape)
    return _closeness(nearby.squared_distances, straying) * densities


def _log_total_weight(nearby: Nearby, straying: Floats) -> Floats:
    return np.log1p(straying[WEIGHT] * _closeness(nearby.squared_distances, straying).sum(1))


def _fit_regimes(bridges: Bridges, regimes: Floats, guess: Floats) -> Floats:
    """A mixture's slope is that of each part, weighed by how much of the sample the part explains."""

    def log_densities(parameters: Floats) -> Floats:
        return np.log(bridges.densities(parameters) + LEAST_DENSITY)

    for _ in range(FIT_STEPS):
        shares = normalise(np.column_stack([bridges.densities(each) for each in regimes]))
        parts = shares[..., None] * np.stack([slopes(log_densities, each) for each in regimes], 1)
        parts[..., WEIGHT] -= normalise(regimes[:, WEIGHT])
        stepped = scoring_step(regimes.ravel(), parts.reshape(len(bridges), -1), guess.ravel(), TRUST_IN_GUESS)
        regimes = stepped.reshape(regimes.shape)
    return regimes


def _fit_straying(residuals: Bridges, nearby: Nearby, plain: Floats, straying: Floats, guess: Floats) -> Floats:
    for _ in range(FIT_STEPS):
        terms = _terms(residuals, nearby, straying)
        shares = (terms / (plain + terms.sum(1))[:, None]).ravel()
        used = np.flatnonzero(shares > LEAST_SHARE)
        each = shares[used, None] * _term_slopes(residuals[used], nearby.squared_distances.ravel()[used], straying)
        summed = sum_by(used // terms.shape[1], each, len(terms))
        summed -= slopes(lambda parameters: _log_total_weight(nearby, parameters), straying)
        straying = scoring_step(straying, summed, guess, TRUST_IN_GUESS)
    return straying


def _term_slopes(residuals: Bridges, squared_distances: Floats, straying: Floats) -> Floats:
    def log_terms(parameters: Floats) -> Floats:
        densities = residuals.densities(parameters, parameters[BY_PACE])
        return np.log(_closeness(squared_distances, parameters) * densities + LEAST_DENSITY)

    return slopes(log_terms, straying)
