"""Constant velocity: the prior that knows nothing of places."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import MAD_TO_SIGMA, Bools, Floats, diagonal, length
from ...core.mixture import Mixture
from ...core.prior import States
from ...core.stored import stored_keys
from ..transitions import Transitions

# Real errors have heavy tails: people stand, walk on, or turn.
SCALES = np.array([0.45, 1.2, 3.5])
SHARES = np.array([0.3, 0.55, 0.15])
LEAST_SPREAD = 0.01
LOWEST_OCTAVE = -5
HIGHEST_OCTAVE = 3
"""Spreads are kept for durations of 2 to these powers, in seconds."""
LEAST_PAIRS = 10
"""In an octave, to measure its spread."""
MEAN_ERROR_SHARE = 0.7
"""The least spread, against the mean error. It keeps the spread honest where most stand still and the median is 0."""
SPEED_SECONDS = 0.4
"""Shorter pairs are mostly noise, and give no speed."""
SPEED_QUANTILES = (0.5, 0.98)
DEFAULT_SPREADS = (0.7, 0.3)
DEFAULT_SPEEDS = (0.8, 2.0)
LEAST_SPEEDS = (0.05, 0.2)
"""In sizes per second. Spreads are without and with a velocity; speeds are the typical and the top."""


@dataclass(frozen=True)
class ConstantVelocity:
    """Only its overall uncertainty is fitted, so that a scene model is compared with it fairly."""

    durations: Floats
    spreads: Floats
    """Shape (2, durations, 2): the pace's error per axis, in sizes per second, without and with a velocity."""
    speed: float
    top_speed: float
    """The median and the 98th percentile, in sizes per second."""

    STORED_KEYS = stored_keys("durations spreads speed top_speed")

    @classmethod
    def fit(cls, pairs: Transitions) -> Self:
        durations = 2.0 ** np.arange(LOWEST_OCTAVE, HIGHEST_OCTAVE + 1)
        spreads = np.tile(np.array(DEFAULT_SPREADS)[:, None, None], (1, len(durations), 2))
        octave = np.clip(np.rint(np.log2(pairs.duration)), LOWEST_OCTAVE, HIGHEST_OCTAVE) - LOWEST_OCTAVE
        known = pairs.start.has_velocity
        for index, (errors, octaves) in enumerate(
            [(pairs.pace, octave), ((pairs.pace - pairs.start.pace)[known], octave[known])]
        ):
            seen = [level for level in range(len(durations)) if (octaves == level).sum() >= LEAST_PAIRS]
            if seen:
                sizes = [np.abs(errors[octaves == level]) for level in seen]
                found = np.array(
                    [np.maximum(MAD_TO_SIGMA * np.median(size, 0), MEAN_ERROR_SHARE * size.mean(0)) for size in sizes]
                )
                spreads[index] = np.column_stack([np.interp(range(len(durations)), seen, axis) for axis in found.T])
        longer = pairs.duration >= min(SPEED_SECONDS, pairs.duration.max(initial=0))
        speeds = np.quantile(length(pairs.pace[longer]), SPEED_QUANTILES) if len(pairs) else np.array(DEFAULT_SPEEDS)
        return cls(durations, np.maximum(spreads, LEAST_SPREAD), *np.maximum(speeds, LEAST_SPEEDS).tolist())

    def spread(self, has_velocity: Bools, dt: Floats) -> Floats:
        """The pace's error in sizes per second. Shape: (n, 2)."""
        levels, wanted = np.log(self.durations), np.log(dt)
        without, known = (np.column_stack([np.interp(wanted, levels, axis) for axis in s.T]) for s in self.spreads)
        return np.where(has_velocity[:, None], known, without)

    def predict(self, states: States, dt: Floats) -> Mixture:
        reach = (states.size * dt)[:, None]
        mean = states.position + states.pace * reach
        deviations = (self.spread(states.has_velocity, dt) * reach)[:, None] * SCALES[:, None]
        return Mixture(np.tile(SHARES, (len(dt), 1)), np.repeat(mean[:, None], len(SHARES), 1), diagonal(deviations**2))
