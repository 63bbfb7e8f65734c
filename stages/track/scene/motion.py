"""The motion model that holds anywhere in the picture: a mixture of a few Ornstein-Uhlenbeck regimes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...core.arrays import MIN_DENSITY, Floats, normalise
from ...core.fitting import scoring_step, slopes
from ...core.stored import stored_keys
from ..kalman import HEIGHT
from .bridges import ARRIVING, LEAVING, SPEED, WEIGHT, Bridges, make_regime

SWITCH_SHARE = 0.001
"""The weight of the switching regime, which is the prior probability of an abrupt change of motion in a link."""
SPEED_QUANTILES = (0.2, 0.7, 0.97)
"""The three regimes' initial speeds are scaled from these quantiles of the observed speeds."""
MIN_REGIME_SPEED = 0.02
"""Each quantile of the observed speeds is raised to at least this many object sizes per second."""
REGIME_PRIOR_PRECISION = 3.0
"""The precision of the Gaussian prior on the logarithms of the regimes' parameters."""
REGIME_FIT_STEPS = 5
"""Each fit of the regimes takes this many steps of Fisher scoring."""


@dataclass(frozen=True)
class MotionModel:
    """The regimes of motion, each a vector of parameters as `bridges.make_regime` lays it out."""

    regimes: Floats
    """The fitted regimes, which start as stationary, steady and fast. Shape: (regimes, parameters)."""
    switching: Floats
    """The regime for the move of an object that stops dead, sets off or turns on the spot.

    It is not fitted, so that it is there for the first object that does so.
    """

    STORED_KEYS = stored_keys("regimes switching")

    @classmethod
    def guess(cls, speeds: Floats) -> Self:
        """Return initial regimes for a sample of `speeds`, in object sizes per second."""
        slow, usual, fast = np.maximum(np.quantile(speeds, SPEED_QUANTILES), MIN_REGIME_SPEED)
        regimes = [
            make_regime(_speeds(slow / 3, 0.01), (0.03, 0.03, 0.02, 0.04), time_constants=(6, 5), weight=0.25),
            make_regime(_speeds(0.7 * usual, usual / 25), (0.05, 0.05, 0.03, 0.06), time_constants=(10, 5), weight=0.6),
            make_regime(
                _speeds(fast, fast / 10), (0.2, 0.2, 0.1, 0.15), time_constants=(2, 2), weight=0.15, level_power=0.3
            ),
        ]
        switching = make_regime(_speeds(fast, 0.05), (0.3, 0.3, 0.1, 0.1), (0.3, 0.3), weight=SWITCH_SHARE)
        return cls(np.array(regimes), switching)

    @property
    def all_regimes(self) -> Floats:
        return np.vstack([self.regimes, self.switching])

    @property
    def top_speed(self) -> float:
        """The greatest standard deviation of velocity among the regimes, in object sizes per second."""
        return float(self.regimes[:, SPEED : SPEED + HEIGHT].max())

    def log_ratios(self, bridges: Bridges) -> Floats:
        """Return the motion term of each link.

        That is the log density of the move and the arriving velocity given the leaving velocity, less the log density
        of the arriving velocity for a new object.
        """
        ratios = (
            self._mixture_densities(bridges)
            / self._mixture_end_densities(bridges, LEAVING)
            / self._mixture_end_densities(bridges, ARRIVING)
        )
        return np.log(ratios + self._switching_densities(bridges))

    def fitted(self, bridges: Bridges, guess: Self) -> Self:
        """Refit the regimes to `bridges` that each lie within one tracklet, with `guess` as the prior."""
        return replace(self, regimes=_fit_regimes(bridges, self.regimes, guess.regimes))

    def _switching_densities(self, bridges: Bridges) -> Floats:
        """Return the switching regime's weighted term, divided by its own densities of the two velocities.

        After a switch the velocities are like those of any object, so mainly the move counts.
        """
        ends = bridges.end_densities(LEAVING, self.switching) * bridges.end_densities(ARRIVING, self.switching)
        return bridges.densities(self.switching) * self.switching[WEIGHT] ** 2 / ends

    def _mixture_densities(self, bridges: Bridges) -> Floats:
        parts = [bridges.densities(each) for each in self.regimes]
        return np.sum(parts, 0) / self.regimes[:, WEIGHT].sum() + MIN_DENSITY

    def _mixture_end_densities(self, bridges: Bridges, side: int) -> Floats:
        parts = [bridges.end_densities(side, each) for each in self.regimes]
        return np.sum(parts, 0) / self.regimes[:, WEIGHT].sum()


def _speeds(of_position: float, of_shape: float) -> tuple[float, ...]:
    return of_position, of_position, of_shape, of_shape


def _fit_regimes(bridges: Bridges, regimes: Floats, guess: Floats) -> Floats:
    """Fit by Fisher scoring. A mixture's gradient is that of each regime, weighted by its responsibility."""

    def log_densities(parameters: Floats) -> Floats:
        return np.log(bridges.densities(parameters) + MIN_DENSITY)

    for _ in range(REGIME_FIT_STEPS):
        shares = normalise(np.column_stack([bridges.densities(each) for each in regimes]))
        parts = shares[..., None] * np.stack([slopes(log_densities, each) for each in regimes], 1)
        parts[..., WEIGHT] -= normalise(regimes[:, WEIGHT])
        stepped = scoring_step(regimes.ravel(), parts.reshape(len(bridges), -1), guess.ravel(), REGIME_PRIOR_PRECISION)
        regimes = stepped.reshape(regimes.shape)
    return regimes
