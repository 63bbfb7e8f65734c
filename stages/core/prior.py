"""The question that every scene model answers: something is here, moving like this; where is it dt later?"""

from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from .arrays import Bools, Floats, slices
from .mixture import Mixture

VELOCITY_WINDOW = 0.5
"""A track's incoming velocity is measured over this many seconds of its past, in learning and in use alike."""

TRAIL_POINTS = 6
"""The number of points in a state's recent path."""

BATCH = 4096
"""The number of states per call of a prior, which bounds the memory that the mixtures take."""


@dataclass(frozen=True)
class States:
    """Shapes: position (n, 2), ground points; velocity (n, 2), NaN if unknown; size (n,); time (n,), NaN if unknown.

    The size is the length that distances scale with: `Perspective.size` at the position, unless better is known.
    """

    position: Floats
    velocity: Floats
    size: Floats
    time: Floats
    trail: Floats | None = None
    """The path up to here, evenly spaced in time, and NaN before the track began. Shape: (n, TRAIL_POINTS, 2)."""
    trail_seconds: float = 0.0
    """The time that `trail` spans."""

    def __len__(self) -> int:
        return len(self.position)

    def __getitem__(self, rows: Any) -> "States":
        trail = None if self.trail is None else self.trail[rows]
        return States(
            self.position[rows], self.velocity[rows], self.size[rows], self.time[rows], trail, self.trail_seconds
        )

    def without_velocity(self) -> "States":
        return States(self.position, np.full_like(self.position, np.nan), self.size, self.time)

    @property
    def has_velocity(self) -> Bools:
        return np.isfinite(self.velocity[:, 0])

    @property
    def pace(self) -> Floats:
        """The velocity in sizes per second, zero where unknown."""
        return np.nan_to_num(self.velocity) / self.size[:, None]


class MotionPrior(Protocol):
    def predict(self, states: States, dt: Floats) -> Mixture:
        """Predict where each ground point is after its own positive `dt`, in seconds. Shape of `dt`: (n,)."""
        ...


class LearnedPrior(MotionPrior, Protocol):
    """A prior that a scene stores. It is a frozen dataclass with `STORED_KEYS`."""

    def scaled(self, factor: float) -> Self:
        """Return the prior for the same picture with its resolution multiplied by `factor`."""
        ...


def batches(count: int) -> list[slice]:
    return slices(count, BATCH)


def log_likelihood(prior: MotionPrior, states: States, dt: Floats, ends: Floats) -> Floats:
    """Return the log density of each state reaching its point in `ends` after `dt`, computed in batches."""
    return np.concatenate([prior.predict(states[rows], dt[rows]).log_density(ends[rows]) for rows in batches(len(dt))])


def best_guess(prior: MotionPrior, states: States, dt: Floats) -> Floats:
    """Return each state's predicted point of least expected error after `dt`, computed in batches."""
    return np.concatenate([prior.predict(states[rows], dt[rows]).median() for rows in batches(len(dt))])
