"""Motion that holds anywhere in the view, as a mixture of a few regimes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...core.arrays import LEAST_DENSITY, Floats, normalise
from ...core.fitting import scoring_step, slopes
from ...core.stored import stored_keys
from ..kalman import HEIGHT
from .bridges import ARRIVING, LEAVING, SPEED, WEIGHT, Bridges, make_regime

SWITCH_SHARE = 0.001
SPEED_QUANTILES = (0.2, 0.7, 0.97)
LEAST_SPEED = 0.02
TRUST_IN_GUESS = 3.0
FIT_STEPS = 5


@dataclass(frozen=True)
class Motion:
    regimes: Floats
    """Shape (regimes, parameters). They start as standing, going steadily, and darting."""
    switching: Floats
    """A regime for the move of an object that changes from one to another: stops dead, sets off or turns on the spot.
    It is not fitted, so that it is there for the first object that does so."""

    STORED_KEYS = stored_keys("regimes switching")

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
        switching = make_regime(_speeds(fast, 0.05), (0.3, 0.3, 0.1, 0.1), (0.3, 0.3), weight=SWITCH_SHARE)
        return cls(np.array(regimes), switching)

    @property
    def all_regimes(self) -> Floats:
        return np.vstack([self.regimes, self.switching])

    @property
    def top_speed(self) -> float:
        """The speed of the quickest regime, in object sizes per second."""
        return float(self.regimes[:, SPEED : SPEED + HEIGHT].max())

    def log_ratios(self, bridges: Bridges) -> Floats:
        """The log density of each move and arriving velocity, over that of a new object's having that velocity."""
        ratios = self._plain(bridges) / self._plain_end(bridges, LEAVING) / self._plain_end(bridges, ARRIVING)
        return np.log(ratios + self._switched(bridges))

    def fitted(self, bridges: Bridges, guess: Self) -> Self:
        """To bridges between pairs of rows of one object each."""
        return replace(self, regimes=_fit_regimes(bridges, self.regimes, guess.regimes))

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


def _speeds(of_position: float, of_shape: float) -> tuple[float, ...]:
    return of_position, of_position, of_shape, of_shape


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
