"""The compiled inner loops of the linker: which chain ends could join, and how well they agree."""

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.kernels import inlined, kernel
from ..kalman import FREEDOM, SPEED, advance, innovations, log_student, state_of

GATE = 100.0
"""The greatest squared z-score of a position. It is wide because boxes jump, and walkers turn more than expected."""
HEIGHT_SLACK = 0.1
"""Of log height, in that gate: a half-hidden box can be far too short."""
RIVALS = 8
"""Candidates kept for each tail."""
COVER_SAMPLES = 7


@kernel
def propose(
    past: Floats,
    future: Floats,
    times: Floats,
    sizes: Floats,
    parameters: Floats,
    tails: Ints,
    heads: Ints,
    head_costs: Floats,
    longest: float,
) -> tuple[Ints, Ints, Floats]:
    """For each tail, its likeliest later heads and the log density of each one's chain, less the head's cost."""
    found, scores = np.full((len(tails), RIVALS), -1), np.full((len(tails), RIVALS), -np.inf)
    head_times, head_x, head_y = times[heads], future[heads, 0, 0], future[heads, 1, 0]
    head_spread = future[heads, 0, 2] + future[heads, 1, 2]
    for i, tail in enumerate(tails):
        gap, worst = 0.0, 0
        x = y = state_of(past, tail, 0)
        for j in range(np.searchsorted(head_times, times[tail], side="right"), len(heads)):
            if head_times[j] - times[tail] != gap:
                gap = head_times[j] - times[tail]
                if gap > longest:
                    break
                x = advance(state_of(past, tail, 0), gap, parameters, 0, sizes[tail])
                y = advance(state_of(past, tail, 1), gap, parameters, 1, sizes[tail])
            dx, dy = head_x[j] - x[0], head_y[j] - y[0]
            if dx * dx > GATE * (x[2] + head_spread[j]) or dy * dy > GATE * (y[2] + head_spread[j]):
                continue
            head = heads[j]
            if not 0.4 < sizes[head] / sizes[tail] < 2.5:
                continue
            if len(parameters) > 2:
                height = advance(state_of(past, tail, 2), gap, parameters, 2, 1.0)
                if (future[head, 2, 0] - height[0]) ** 2 > GATE * (height[2] + future[head, 2, 2] + HEIGHT_SLACK**2):
                    continue
            score = _agreement(past, future, parameters, tail, head, gap, sizes[tail], sizes[head])
            score -= head_costs[head] + 2 * np.log(gap)
            if score > scores[i, worst]:
                found[i, worst], scores[i, worst] = head, score
                for k in range(RIVALS):
                    worst = k if scores[i, k] < scores[i, worst] else worst
    rows, columns = np.nonzero(found >= 0)
    kept = rows * RIVALS + columns
    return tails[rows], found.ravel()[kept], scores.ravel()[kept]


@inlined
def _agreement(
    past: Floats, future: Floats, parameters: Floats, tail: int, head: int, gap: float, a: float, b: float
) -> float:
    scale = np.sqrt(a * b)
    x = innovations(
        advance(state_of(past, tail, 0), gap, parameters, 0, scale), state_of(future, head, 0), parameters[0, SPEED] * b
    )
    y = innovations(
        advance(state_of(past, tail, 1), gap, parameters, 1, scale), state_of(future, head, 1), parameters[1, SPEED] * b
    )
    score = log_student(x[0] + y[0], x[1] * y[1], 2) - log_student(x[2] + y[2], x[3] * y[3], 2)
    # Over a long gap errors add up to nearly Gaussian ones, under which companions keep their sides.
    score += log_student(x[4] + y[4], x[5] * y[5], 2, FREEDOM * (1 + gap))
    for c in range(2, len(parameters)):
        size = innovations(
            advance(state_of(past, tail, c), gap, parameters, c, 1.0), state_of(future, head, c), parameters[c, SPEED]
        )
        score += (1.0 if c == 2 else 0.3) * log_student(size[4], size[5], 1)
    return score


@kernel
def covered(boxes: Floats, times: Floats, solid: Floats, tails: Ints, heads: Ints, step: float) -> Floats:
    """At even moments of each gap, the share of the object that other boxes would hide. Shape: (gaps, moments)."""
    cover = np.zeros((len(tails), COVER_SAMPLES))
    for i in range(len(tails)):
        a, b = tails[i], heads[i]
        for k in range(COVER_SAMPLES):
            share = (k + 0.5) / COVER_SAMPLES
            time = times[a] + share * (times[b] - times[a])
            left, top = (
                boxes[a, 0] + share * (boxes[b, 0] - boxes[a, 0]),
                boxes[a, 1] + share * (boxes[b, 1] - boxes[a, 1]),
            )
            width = boxes[a, 2] + share * (boxes[b, 2] - boxes[a, 2])
            height = boxes[a, 3] + share * (boxes[b, 3] - boxes[a, 3])
            j = a + np.searchsorted(times[a:b], time - step / 2)
            while j < len(times) and times[j] < min(time + step / 2, times[b]):
                across = min(left + width, boxes[j, 0] + boxes[j, 2]) - max(left, boxes[j, 0])
                down = min(top + height, boxes[j, 1] + boxes[j, 3]) - max(top, boxes[j, 1])
                if across > 0 and down > 0 and times[j] > times[a]:
                    cover[i, k] += solid[j] * across * down / (width * height)
                j += 1
    return cover
