"""The constant-velocity prior, which makes no use of an object's position in the scene."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import MAD_TO_SIGMA, Bools, Floats, diagonal, length
from ...core.mixture import Mixture
from ...core.prior import States
from ...core.stored import stored_keys
from ..transitions import Transitions

# Real errors have heavy tails, since people stand, walk on, or turn. So the prior is a mixture of three Gaussians.
COMPONENT_SCALES = np.array([0.45, 1.2, 3.5])
"""The standard deviation of each component, as a multiple of the fitted spread."""
COMPONENT_WEIGHTS = np.array([0.3, 0.55, 0.15])
"""The weight of each component."""
MIN_PACE_SPREAD = 0.01
"""The smallest spread, in sizes per second."""
LOWEST_OCTAVE = -5
"""The shortest duration that has a spread of its own is 2 to this power, in seconds."""
HIGHEST_OCTAVE = 3
"""The longest duration that has a spread of its own is 2 to this power, in seconds."""
MIN_OCTAVE_PAIRS = 10
"""An octave's spread is measured only from at least this many pairs. Otherwise it is interpolated."""
MEAN_ERROR_SHARE = 0.7
"""A spread is at least this share of the mean absolute error, since the median is 0 where most objects stand still."""
MIN_SPEED_SECONDS = 0.4
"""Speeds are measured on pairs that are at least this far apart in time, since shorter pairs are mostly noise."""
SPEED_QUANTILES = (0.5, 0.98)
"""The quantiles that give the typical speed and the top speed."""
DEFAULT_SPREADS = (0.7, 0.3)
"""The spreads without and with a known velocity when there are too few data, in sizes per second."""
DEFAULT_SPEEDS = (0.8, 2.0)
"""The typical speed and the top speed when there are no data, in sizes per second."""
MIN_SPEEDS = (0.05, 0.2)
"""The lower limits of the typical speed and the top speed, in sizes per second."""


@dataclass(frozen=True)
class ConstantVelocity:
    """Predicts that an object keeps its velocity. Only the uncertainty is fitted, which makes it a fair baseline."""

    durations: Floats
    """The durations, in seconds, for which spreads are kept."""
    spreads: Floats
    """The error of the pace on each axis, in sizes per second, without and with a known velocity.

    Shape: (2, durations, 2).
    """
    speed: float
    """The median speed, in sizes per second."""
    top_speed: float
    """The 98th percentile of the speeds, in sizes per second."""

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
            seen = [level for level in range(len(durations)) if (octaves == level).sum() >= MIN_OCTAVE_PAIRS]
            if seen:
                sizes = [np.abs(errors[octaves == level]) for level in seen]
                found = np.array(
                    [np.maximum(MAD_TO_SIGMA * np.median(size, 0), MEAN_ERROR_SHARE * size.mean(0)) for size in sizes]
                )
                spreads[index] = np.column_stack([np.interp(range(len(durations)), seen, axis) for axis in found.T])
        longer = pairs.duration >= min(MIN_SPEED_SECONDS, pairs.duration.max(initial=0))
        speeds = np.quantile(length(pairs.pace[longer]), SPEED_QUANTILES) if len(pairs) else np.array(DEFAULT_SPEEDS)
        return cls(durations, np.maximum(spreads, MIN_PACE_SPREAD), *np.maximum(speeds, MIN_SPEEDS).tolist())

    def spread(self, has_velocity: Bools, dt: Floats) -> Floats:
        """Interpolate the error of the pace for each duration in `dt`, in sizes per second. Shape: (n, 2)."""
        levels, wanted = np.log(self.durations), np.log(dt)
        without, known = (np.column_stack([np.interp(wanted, levels, axis) for axis in s.T]) for s in self.spreads)
        return np.where(has_velocity[:, None], known, without)

    def predict(self, states: States, dt: Floats) -> Mixture:
        reach = (states.size * dt)[:, None]
        mean = states.position + states.pace * reach
        deviations = (self.spread(states.has_velocity, dt) * reach)[:, None] * COMPONENT_SCALES[:, None]
        return Mixture(
            np.tile(COMPONENT_WEIGHTS, (len(dt), 1)),
            np.repeat(mean[:, None], len(COMPONENT_WEIGHTS), 1),
            diagonal(deviations**2),
        )
