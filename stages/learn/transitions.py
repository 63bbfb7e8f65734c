"""Pairs of observations, the examples that motion priors learn from and are tested on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Bools, Floats, Ints, length
from ..core.perspective import Perspective
from ..core.prior import VELOCITY_WINDOW, States
from ..core.table import Table, first_and_last, ids_of, nearest_rows, points_of, usual_step, velocities

MOST_DRAWS_PER_ROW = 12
LAG_SKEW = 0.6
"""The power of a uniform draw that places a lag between the shortest and the horizon. Below 1 favours long ones."""
PARTNER_ATTEMPTS = 8
TOP_SPEEDS_PER_CHANGE = 3
"""An unlinked pair may change its pace by the top speed over this."""
STRETCHES = 12
HELD_OUT_EVERY = 4


@dataclass(frozen=True)
class Transitions:
    start: States
    duration: Floats
    end: Floats
    held_out: Bools
    """Kept out of a first fit, to choose bandwidths and weights on."""

    def __len__(self) -> int:
        return len(self.duration)

    def __getitem__(self, rows: Any) -> "Transitions":
        return Transitions(self.start[rows], self.duration[rows], self.end[rows], self.held_out[rows])

    @property
    def pace(self) -> Floats:
        """Displacement over duration, in sizes per second."""
        return (self.end - self.start.position) / (self.duration * self.start.size)[:, None]


class Observations:
    """The rows of tracks, in `by_track` order, as states that can be paired."""

    def __init__(self, tracks: Table, perspective: Perspective) -> None:
        self.tracks, self.perspective = tracks, perspective
        self.ids = ids_of(tracks)
        self.step = usual_step(tracks)
        self.states = perspective.states(
            points_of(tracks), velocities(tracks, VELOCITY_WINDOW), tracks["time"].to_numpy()
        )
        self.held_out = held_out(tracks)

    def __len__(self) -> int:
        return len(self.ids)

    def where(self, rows: Bools) -> "Observations":
        return Observations(self.tracks[rows].reset_index(drop=True), self.perspective)

    def between(self, starts: Ints, ends: Ints) -> Transitions:
        duration = self.states.time[ends] - self.states.time[starts]
        return Transitions(self.states[starts], duration, self.states.position[ends], self.held_out[starts])

    def random_lags(self, count: int, horizon: float, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Random rows and lags: every octave of lag is drawn, the longer ones, which differ more, more often."""
        count = min(count, MOST_DRAWS_PER_ROW * len(self))
        shortest = min(self.step, horizon)
        return rng.integers(max(len(self), 1), size=count), shortest * (horizon / shortest) ** rng.random(
            count
        ) ** LAG_SKEW

    def linked(self, count: int, horizon: float, rng: np.random.Generator) -> Transitions:
        """At most `count` distinct pairs with one label, within the horizon (Saleemi et al., rules 1 and 2)."""
        horizon = max(horizon, self.step)
        ends, lags = self.random_lags(count, horizon, rng)
        starts = nearest_rows(self.tracks, ends, -lags)
        duration = self.states.time[ends] - self.states.time[starts]
        valid = (duration > 0) & (duration <= horizon + 1e-6) & (duration > lags - self.step)
        return self.between(*_distinct(starts[valid], ends[valid], len(self)))

    def unlinked(self, count: int, horizon: float, top_speed: float, rng: np.random.Generator) -> Transitions:
        """Pairs whose labels are each missing from the other's frame (rule 3), which see behind occluders.

        An observation draws one partner per lag instead of listing them all, so its pairs weigh at most one.
        A partner must be within reach at `top_speed` sizes per second, by a step not unlike its own velocity.
        """
        times = self.states.time
        ends, lags = self.random_lags(count, horizon, rng)
        missing = np.abs(times[nearest_rows(self.tracks, ends, -lags)] - times[ends] + lags) > self.step
        ends = ends[missing]
        lags = lags[missing]
        order = np.argsort(times, kind="stable")
        low, high = (np.searchsorted(times[order], times[ends] - lags + side * self.step / 2) for side in (-1, 1))
        ends, low, high = ends[high > low], low[high > low], high[high > low]
        partners = np.full(len(ends), -1)
        for _ in range(PARTNER_ATTEMPTS):
            starts = order[rng.integers(low, high)]
            pairs = self.between(starts, ends)
            ended = times[nearest_rows(self.tracks, starts, pairs.duration)] < times[ends] - self.step / 2
            with np.errstate(invalid="ignore", divide="ignore"):
                change = length(pairs.pace - pairs.start.pace) * pairs.start.has_velocity
                plausible = (length(pairs.pace) <= top_speed) & (change <= top_speed / TOP_SPEEDS_PER_CHANGE)
            partners = np.where(ended & plausible & (pairs.duration > 0), starts, partners)
        return self.between(*_distinct(partners[partners >= 0], ends[partners >= 0], len(self)))


def _distinct(starts: Ints, ends: Ints, count: int) -> tuple[Ints, Ints]:
    return np.divmod(np.unique(starts * count + ends), max(count, 1))


def held_out(tracks: Table) -> Bools:
    """The rows of every fourth stretch of tracks. Companions start together, and so fall on one side."""
    first, last = first_and_last(tracks)
    rank = np.argsort(np.argsort(tracks["time"].to_numpy()[first], kind="stable"))
    stretch = rank * min(STRETCHES, len(first)) // max(len(first), 1)
    return np.repeat(stretch % HELD_OUT_EVERY == HELD_OUT_EVERY // 2, last - first + 1)
