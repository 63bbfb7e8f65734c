"""Constant velocity: the prior that knows nothing of places."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import MAD_TO_SIGMA, Floats, diagonal, length
from ...core.mixture import Mixture
from ...core.prior import States
from ...core.stored import stored_keys
from ..transitions import Transitions

# Real errors have heavy tails: people stand, walk on, or turn.
SCALES, SHARES = np.array([0.45, 1.2, 3.5]), np.array([0.3, 0.55, 0.15])
LEAST_SPREAD = 0.01


@dataclass(frozen=True)
class ConstantVelocity:
    """Only its overall uncertainty is fitted, so that a scene model's gain over it is a fair one."""

    durations: Floats
    spreads: Floats
    """Shape (2, durations, 2): the pace's error per axis, in sizes per second, without and with a velocity."""
    speed: float
    top_speed: float
    """The median and the 98th percentile, in sizes per second."""

    STORED_KEYS = stored_keys("durations spreads speed top_speed")

    @classmethod
    def fit(cls, pairs: Transitions) -> Self:
        durations = 2.0 ** np.arange(-5, 4)
        spreads = np.tile(np.array([0.7, 0.3])[:, None, None], (1, len(durations), 2))
        octave = np.clip(np.rint(np.log2(pairs.duration)), -5, 3) + 5
        known = pairs.start.has_velocity
        for index, (errors, octaves) in enumerate(
            [(pairs.pace, octave), ((pairs.pace - pairs.start.pace)[known], octave[known])]
        ):
            seen = [level for level in range(len(durations)) if (octaves == level).sum() >= 10]
            if seen:
                # The mean keeps the spread honest where most objects stand still and the median is zero.
                sizes = [np.abs(errors[octaves == level]) for level in seen]
                found = np.array([np.maximum(MAD_TO_SIGMA * np.median(size, 0), 0.7 * size.mean(0)) for size in sizes])
                spreads[index] = np.column_stack([np.interp(range(len(durations)), seen, axis) for axis in found.T])
        longer = pairs.duration >= min(0.4, pairs.duration.max(initial=0))
        speeds = np.quantile(length(pairs.pace[longer]), [0.5, 0.98]) if len(pairs) else np.array([0.8, 2.0])
        return cls(durations, np.maximum(spreads, LEAST_SPREAD), *np.maximum(speeds, (0.05, 0.2)).tolist())

    def spread(self, has_velocity: Floats, dt: Floats) -> Floats:
        """The pace's error in sizes per second. Shape: (n, 2)."""
        levels, wanted = np.log(self.durations), np.log(dt)
        without, known = (np.column_stack([np.interp(wanted, levels, axis) for axis in s.T]) for s in self.spreads)
        return np.where(has_velocity[:, None], known, without)

    def predict(self, states: States, dt: Floats) -> Mixture:
        reach = (states.size * dt)[:, None]
        mean = states.position + states.pace * reach
        deviations = (self.spread(states.has_velocity, dt) * reach)[:, None] * SCALES[:, None]
        return Mixture(np.tile(SHARES, (len(dt), 1)), np.repeat(mean[:, None], len(SHARES), 1), diagonal(deviations**2))
