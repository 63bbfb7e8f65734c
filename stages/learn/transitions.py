"""Pairs of observations, the examples that motion priors learn from and are tested on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Bools, Floats, Ints, length
from ..core.perspective import Perspective
from ..core.prior import VELOCITY_WINDOW, States
from ..core.table import Table, first_and_last, ids_of, nearest_rows, points_of, usual_step, velocities

MAX_DRAWS_PER_ROW = 12
"""The most pairs that are drawn for each row of the tracks, on average, so that a small table is not oversampled."""
LAG_SKEW = 0.6
"""The power of the uniform draw that places a lag on a log scale up to the horizon. Below 1 favours long lags."""
PARTNER_ATTEMPTS = 8
"""The number of random earlier rows that are tried as the start of each unlinked pair."""
PACE_CHANGE_DIVISOR = 3
"""An unlinked pair's pace may differ from its start's incoming pace by at most the top speed divided by this."""
TRACK_BLOCKS = 12
"""The tracks are split, in order of starting time, into this many blocks, some of which are held out."""
HELD_OUT_EVERY = 4
"""One block of tracks in this many is held out."""


@dataclass(frozen=True)
class Transitions:
    """Moves from a state to a ground point `end`, of shape (n, 2), that take `duration` seconds."""

    start: States
    duration: Floats
    end: Floats
    held_out: Bools
    """Whether each transition is kept out of a trial fit, so that bandwidths and weights can be chosen on it."""

    def __len__(self) -> int:
        return len(self.duration)

    def __getitem__(self, rows: Any) -> "Transitions":
        return Transitions(self.start[rows], self.duration[rows], self.end[rows], self.held_out[rows])

    @property
    def pace(self) -> Floats:
        """The displacement divided by the duration, in object sizes per second. Shape: (n, 2)."""
        return (self.end - self.start.position) / (self.duration * self.start.size)[:, None]


class Observations:
    """Holds a state for each row of a table of tracks, in `by_track` order, and pairs the rows into transitions."""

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
        """Draw up to `count` row numbers, each with a lag in seconds between one time step and `horizon`.

        Every octave of lag is drawn. The longer ones are drawn more often, since their outcomes vary more.
        """
        count = min(count, MAX_DRAWS_PER_ROW * len(self))
        shortest = min(self.step, horizon)
        return rng.integers(max(len(self), 1), size=count), shortest * (horizon / shortest) ** rng.random(
            count
        ) ** LAG_SKEW

    def linked(self, count: int, horizon: float, rng: np.random.Generator) -> Transitions:
        """Draw up to `count` distinct pairs of rows of one track, within `horizon` (Saleemi et al., rules 1 and 2)."""
        horizon = max(horizon, self.step)
        ends, lags = self.random_lags(count, horizon, rng)
        starts = nearest_rows(self.tracks, ends, -lags)
        duration = self.states.time[ends] - self.states.time[starts]
        valid = (duration > 0) & (duration <= horizon + 1e-6) & (duration > lags - self.step)
        return self.between(*_distinct(starts[valid], ends[valid], len(self)))

    def unlinked(self, count: int, horizon: float, top_speed: float, rng: np.random.Generator) -> Transitions:
        """Draw pairs of rows whose tracks are each missing from the other's frame (Saleemi et al., rule 3).

        These pairs teach a prior what happens behind an occluder. A row draws one partner per lag instead of listing
        them all, so its pairs weigh at most one. The partner must be within reach at `top_speed` sizes per second, by a
        step that resembles the partner's own velocity.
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
                plausible = (length(pairs.pace) <= top_speed) & (change <= top_speed / PACE_CHANGE_DIVISOR)
            partners = np.where(ended & plausible & (pairs.duration > 0), starts, partners)
        return self.between(*_distinct(partners[partners >= 0], ends[partners >= 0], len(self)))


def _distinct(starts: Ints, ends: Ints, count: int) -> tuple[Ints, Ints]:
    return np.divmod(np.unique(starts * count + ends), max(count, 1))


def held_out(tracks: Table) -> Bools:
    """Mark the rows of every fourth block of tracks, taken in order of starting time.

    Objects that move as a group start together, so they are seldom split between training and test.
    """
    first, last = first_and_last(tracks)
    rank = np.argsort(np.argsort(tracks["time"].to_numpy()[first], kind="stable"))
    block = rank * min(TRACK_BLOCKS, len(first)) // max(len(first), 1)
    return np.repeat(block % HELD_OUT_EVERY == HELD_OUT_EVERY // 2, last - first + 1)
