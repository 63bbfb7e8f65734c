"""The compiled inner loop of the linker: which chain ends could join."""

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.kernels import inlined, kernel
from ...core.threads import by_rows
from ..kalman import HEIGHT, POSITION, POSITION_VARIANCE, State, X, Y, state_of
from .bridges import SPEED, TIME_CONSTANT, WALK, WEIGHT, Filtered, bridge_between, innovations, student
from .rows import SLACKS_PER_STEP

GATE = 60.0
"""The greatest squared z-score of a position under any regime. It is wide because boxes jump."""
SPEED_SLACK = 0.1
"""The share of the predicted move that widens the gate, for a nearer object seems faster."""
SIZE_RATIO = 3.3
GROWTH_VARIANCE, GROWTH_VARIANCE_PER_SECOND = 0.025, 0.01
GAP_POWER = 1.5
"""Candidates are ranked as if gaps grew rarer by this power of their length."""
LEAST_REGIME_SHARE = 0.01
"""A regime that explains less of a tail's velocity is not followed across a gap."""
LEAST_ODDS = 1e-7
"""Against a tail's best candidate."""
NEXT_FRAME_STEPS = 2.5
"""The next frame is always tried, unless an outage puts it further off than so many steps."""


def propose(
    filtered: Filtered, regimes: Floats, tails: Ints, heads: Ints, longest: float, rivals: int
) -> tuple[Ints, Ints]:
    """For each tail, so many of the later heads: the likeliest by position, velocity and height."""
    rows = filtered.rows
    states = filtered.past.states, filtered.future.states
    clock = rows.times, rows.ticks, rows.steps
    found = by_rows(
        lambda some: _likeliest(*states, *clock, rows.sizes, regimes, some, heads, float(longest), rivals), tails
    )
    owners, ranks = np.nonzero(found >= 0)
    return tails[owners], found[owners, ranks]


@kernel
def _likeliest(
    past: Floats,
    future: Floats,
    times: Floats,
    ticks: Floats,
    steps: Floats,
    sizes: Floats,
    regimes: Floats,
    tails: Ints,
    heads: Ints,
    longest: float,
    rivals: int,
) -> Ints:
    """Shape (tails, rivals); -1 where there are fewer."""
    count = len(regimes)
    found = np.full((len(tails), rivals), -1)
    scores = np.empty(rivals)
    # What depends only on the gap to a head serves every tail of one frame.
    known_for = np.full(len(heads), -np.inf)
    priors = np.empty(len(heads))
    lost = np.empty((len(heads), count))
    shares = np.empty(count)
    centres = np.zeros((count, 2))
    spreads = np.empty((count, 2))
    head_times = np.empty(len(heads))
    head_places = np.empty((len(heads), 3))
    head_densities = np.empty(len(heads))
    for j, head in enumerate(heads):
        x, y = state_of(future, head, X), state_of(future, head, Y)
        head_times[j] = times[head]
        head_places[j, X], head_places[j, Y], head_places[j, -1] = x.p, y.p, x.pp + y.pp
        head_densities[j] = _velocity_density(x, y, sizes[head], regimes, shares)
    for i, tail in enumerate(tails):
        x, y = state_of(past, tail, X), state_of(past, tail, Y)
        total = _velocity_density(x, y, sizes[tail], regimes, shares)
        gap = best = 0.0
        worst = first = 0
        for k in range(rivals):
            scores[k] = 0.0
        for j in range(np.searchsorted(head_times, times[tail], side="right"), len(heads)):
            if head_times[j] - times[tail] != gap:
                gap = head_times[j] - times[tail]
                passed = ticks[heads[j]] - ticks[tail]
                if gap > longest + steps[tail] / SLACKS_PER_STEP and (
                    passed > 1.5 or gap > NEXT_FRAME_STEPS * steps[tail]
                ):
                    break
                first = j
                if known_for[j] != times[tail]:
                    known_for[j] = times[tail]
                    priors[j] = max(passed, 1.0) ** -GAP_POWER
                    for r in range(count):
                        lost[j, r] = -np.expm1(-gap / regimes[r, TIME_CONSTANT])
                for r in range(count):
                    if passed > 1.5 and shares[r] < LEAST_REGIME_SHARE * total:
                        spreads[r, X] = -np.inf
                    else:
                        centres[r, X], spreads[r, X] = _predicted(x, gap, sizes[tail], regimes, r, X, lost[j, r])
                        centres[r, Y], spreads[r, Y] = _predicted(y, gap, sizes[tail], regimes, r, Y, lost[j, r])
            score = 0.0
            head = heads[j]
            for r in range(count):
                if (
                    (head_places[j, X] - centres[r, X]) ** 2 < GATE * (spreads[r, X] + head_places[j, -1])
                    and (head_places[j, Y] - centres[r, Y]) ** 2 < GATE * (spreads[r, Y] + head_places[j, -1])
                    and 1 / SIZE_RATIO < sizes[head] / sizes[tail] < SIZE_RATIO
                ):
                    score += shares[r] * _agreement(x, y, future, head, gap, sizes[tail], regimes, r, lost[first, r])
            if score == 0:
                continue
            score *= priors[first] / head_densities[j]
            if past.shape[1] > HEIGHT:
                growth = future[head, HEIGHT, POSITION] - past[tail, HEIGHT, POSITION]
                variance = GROWTH_VARIANCE + GROWTH_VARIANCE_PER_SECOND * gap + future[head, HEIGHT, POSITION_VARIANCE]
                score *= student(growth**2 / variance, 1.0)
            if score > scores[worst]:
                found[i, worst] = head
                scores[worst] = score
                best = max(best, score)
                for k in range(rivals):
                    worst = k if scores[k] < scores[worst] else worst
        for k in range(rivals):
            if scores[k] < LEAST_ODDS * best:
                found[i, k] = -1
    return found


@inlined
def _velocity_density(x: State, y: State, size: float, regimes: Floats, parts: Floats) -> float:
    """Under the mixture. Each regime's part of it is left in `parts`."""
    total = 0.0
    for r in range(len(regimes)):
        across = regimes[r, SPEED + X] ** 2 + x.vv / size**2
        down = regimes[r, SPEED + Y] ** 2 + y.vv / size**2
        parts[r] = regimes[r, WEIGHT] * student((x.v**2 / across + y.v**2 / down) / size**2, across * down)
        total += parts[r]
    return total


@inlined
def _predicted(
    state: State, gap: float, size: float, regimes: Floats, r: int, channel: int, lost: float
) -> tuple[float, float]:
    """The mean and variance of a position after the gap."""
    speed = (regimes[r, SPEED + channel] * size) ** 2
    time_constant = regimes[r, TIME_CONSTANT]
    reach = time_constant * lost
    known = speed / (speed + state.vv)
    move = known * state.v * reach
    spread = (
        speed * (2 * time_constant * (gap - reach) - known * reach**2) + (regimes[r, WALK + channel] * size) ** 2 * gap
    )
    return state.p + move, state.pp + spread + (SPEED_SLACK * move) ** 2


@inlined
def _agreement(
    x: State, y: State, future: Floats, head: int, gap: float, size: float, regimes: Floats, r: int, lost: float
) -> float:
    across = bridge_between(x, state_of(future, head, X), size)
    down = bridge_between(y, state_of(future, head, Y), size)
    time_constant = regimes[r, TIME_CONSTANT]
    a = innovations(across, gap, regimes[r, SPEED + X] ** 2, regimes[r, WALK + X] ** 2, time_constant, lost)
    b = innovations(down, gap, regimes[r, SPEED + Y] ** 2, regimes[r, WALK + Y] ** 2, time_constant, lost)
    arriving = student(a.arriving + b.arriving, a.arriving_variance * b.arriving_variance)
    return arriving * student(a.move + b.move, a.move_variance * b.move_variance)
