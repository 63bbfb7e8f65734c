"""Gating: the compiled search for the few heads that each tail could link to."""

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.kernels import inlined, kernel
from ...core.threads import by_rows
from ..kalman import HEIGHT, POSITION, POSITION_VARIANCE, State, X, Y, state_of
from .bridges import SPEED, TIME_CONSTANT, WALK, WEIGHT, FilteredDetections, bridge_between, innovations, student
from .detections import SLACKS_PER_STEP

GATE_CHI_SQUARED = 60.0
"""A head passes a regime's gate if its squared z-score is below this in both x and y. It is wide because boxes jump."""
GATE_SPEED_SHARE = 0.1
"""This share of the predicted move widens the gate, since an object seems to speed up as it nears the camera."""
MAX_SIZE_RATIO = 3.3
"""The object sizes of a tail and its head differ by less than this factor."""
GROWTH_VARIANCE = 0.025
"""For ranking candidates, this is the variance of the change in log height over a very short gap."""
GROWTH_VARIANCE_PER_SECOND = 0.01
"""Each second of gap adds this much to `GROWTH_VARIANCE`."""
GAP_POWER = 1.5
"""Candidates are ranked as if gaps grew rarer by this power of their length."""
MIN_REGIME_SHARE = 0.01
"""A regime is not extrapolated across missed frames if its posterior, given the tail's velocity, is below this."""
MIN_CANDIDATE_ODDS = 1e-7
"""A candidate is dropped if its odds against the tail's best candidate are below this."""
NEXT_FRAME_STEPS = 2.5
"""The next frame is searched whatever the longest gap is, unless it comes more than this many steps later."""


def propose_links(
    filtered: FilteredDetections, regimes: Floats, tails: Ints, heads: Ints, longest: float, per_tail: int
) -> tuple[Ints, Ints]:
    """Pair each tail with up to `per_tail` heads that are at most `longest` seconds later.

    The heads, which are in time order, are ranked by an approximate likelihood of position, velocity and height.
    """
    detections = filtered.detections
    states = filtered.past.states, filtered.future.states
    clock = detections.times, detections.ticks, detections.steps
    found = by_rows(
        lambda some: _likeliest(*states, *clock, detections.sizes, regimes, some, heads, float(longest), per_tail),
        tails,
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
    per_tail: int,
) -> Ints:
    """Return the best heads of each tail, unordered and padded with -1. Shape: (tails, per_tail)."""
    count = len(regimes)
    found = np.full((len(tails), per_tail), -1)
    scores = np.empty(per_tail)
    # `priors` and `decay` depend only on the gap to a head, so they are cached for all the tails of one frame.
    cached_for = np.full(len(heads), -np.inf)
    priors = np.empty(len(heads))
    decay = np.empty((len(heads), count))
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
        for k in range(per_tail):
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
                if cached_for[j] != times[tail]:
                    cached_for[j] = times[tail]
                    priors[j] = max(passed, 1.0) ** -GAP_POWER
                    for r in range(count):
                        decay[j, r] = -np.expm1(-gap / regimes[r, TIME_CONSTANT])
                for r in range(count):
                    if passed > 1.5 and shares[r] < MIN_REGIME_SHARE * total:
                        spreads[r, X] = -np.inf
                    else:
                        centres[r, X], spreads[r, X] = _predicted(x, gap, sizes[tail], regimes, r, X, decay[j, r])
                        centres[r, Y], spreads[r, Y] = _predicted(y, gap, sizes[tail], regimes, r, Y, decay[j, r])
            score = 0.0
            head = heads[j]
            for r in range(count):
                if (
                    (head_places[j, X] - centres[r, X]) ** 2 < GATE_CHI_SQUARED * (spreads[r, X] + head_places[j, -1])
                    and (head_places[j, Y] - centres[r, Y]) ** 2
                    < GATE_CHI_SQUARED * (spreads[r, Y] + head_places[j, -1])
                    and 1 / MAX_SIZE_RATIO < sizes[head] / sizes[tail] < MAX_SIZE_RATIO
                ):
                    score += shares[r] * _bridge_density(
                        x, y, future, head, gap, sizes[tail], regimes, r, decay[first, r]
                    )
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
                for k in range(per_tail):
                    worst = k if scores[k] < scores[worst] else worst
        for k in range(per_tail):
            if scores[k] < MIN_CANDIDATE_ODDS * best:
                found[i, k] = -1
    return found


@inlined
def _velocity_density(x: State, y: State, size: float, regimes: Floats, parts: Floats) -> float:
    """Return a velocity's density under the mixture, and write each regime's term of it into `parts`."""
    total = 0.0
    for r in range(len(regimes)):
        across = regimes[r, SPEED + X] ** 2 + x.vv / size**2
        down = regimes[r, SPEED + Y] ** 2 + y.vv / size**2
        parts[r] = regimes[r, WEIGHT] * student((x.v**2 / across + y.v**2 / down) / size**2, across * down)
        total += parts[r]
    return total


@inlined
def _predicted(
    state: State, gap: float, size: float, regimes: Floats, r: int, channel: int, decay: float
) -> tuple[float, float]:
    """Return the mean and variance of one coordinate after `gap` seconds, under regime `r`."""
    speed = (regimes[r, SPEED + channel] * size) ** 2
    time_constant = regimes[r, TIME_CONSTANT]
    reach = time_constant * decay
    known = speed / (speed + state.vv)
    move = known * state.v * reach
    spread = (
        speed * (2 * time_constant * (gap - reach) - known * reach**2) + (regimes[r, WALK + channel] * size) ** 2 * gap
    )
    return state.p + move, state.pp + spread + (GATE_SPEED_SHARE * move) ** 2


@inlined
def _bridge_density(
    x: State, y: State, future: Floats, head: int, gap: float, size: float, regimes: Floats, r: int, decay: float
) -> float:
    """Return the density of the head's position and velocity given the tail's state `x`, `y`, under regime `r`."""
    across = bridge_between(x, state_of(future, head, X), size)
    down = bridge_between(y, state_of(future, head, Y), size)
    time_constant = regimes[r, TIME_CONSTANT]
    a = innovations(across, gap, regimes[r, SPEED + X] ** 2, regimes[r, WALK + X] ** 2, time_constant, decay)
    b = innovations(down, gap, regimes[r, SPEED + Y] ** 2, regimes[r, WALK + Y] ** 2, time_constant, decay)
    arriving = student(a.arriving + b.arriving, a.arriving_variance * b.arriving_variance)
    return arriving * student(a.move + b.move, a.move_variance * b.move_variance)
