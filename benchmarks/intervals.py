"""How often the accuracy statement's 95% interval holds the true total, on generated days and on real errors."""

import logging
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import review
from bench import markdown, publish

from scenemotion.stages.evaluate.accuracy import StretchCounts, spread_order, true_total

TRIALS = 1000
CHECKED = (5, 10, 30)
STRETCHES = 720
HOURS = np.arange(STRETCHES) / 60
RUSH = 0.3 + np.exp(-((HOURS - 1.5) ** 2)) + np.exp(-((HOURS - 10) ** 2))
"""The traffic of twelve hours with two peaks, as a share of its usual rate."""


def bursts(rng: np.random.Generator) -> np.ndarray:
    return rng.gamma(0.5, 2, STRETCHES)


DAYS: dict[str, tuple[float, Callable[[np.random.Generator], tuple]]] = {
    "Few errors: 1% missed, 0.5% false": (10, lambda rng: (0.01, 0.005)),
    "8% missed, 4% false": (10, lambda rng: (0.08, 0.04)),
    "The same on a quiet path": (0.5, lambda rng: (0.08, 0.04)),
    "The same on a motorway": (60, lambda rng: (0.08, 0.04)),
    "The same in bursts": (10, lambda rng: (0.08 * bursts(rng), 0.04 * bursts(rng))),
    "Up to 30% missed in crowds": (20, lambda rng: (0.18 * RUSH**2, 0.02)),
    "40% missed in two hours of dusk": (10, lambda rng: (np.where(HOURS > 10, 0.4, 0.03), 0.02)),
}
"""For each kind of day, its usual objects a minute, and the shares that are missed and false in each minute."""


def generated_day(kind: str, rng: np.random.Generator) -> StretchCounts:
    rate, shares = DAYS[kind]
    missed_share, false_share = shares(rng)
    true = rng.poisson(rate * RUSH)
    missed, false = rng.binomial(true, np.clip(missed_share, 0, 1)), rng.poisson(rate * RUSH * false_share)
    return StretchCounts(np.full(STRETCHES, 60.0), true - missed + false, false, missed)


@cache
def real_stretches(group: str) -> list[np.ndarray]:
    """For each recording of `review.py`, the counted, false and missed crossings of each ten seconds."""
    found = []
    for each in review.recordings(group):
        counted = review.crossings_of(each.survey())
        matched = each.matched(counted)
        kinds = counted, counted.drop(matched["found"]), each.true.drop(matched["label"]).query("sure == 1")
        numbers = [(kind["frame"] / each.fps // 10).to_numpy(int) for kind in kinds]
        found.append(np.array([np.bincount(own, minlength=np.concatenate(numbers).max() + 1) for own in numbers]))
    return found


def real_day(group: str, rng: np.random.Generator) -> StretchCounts:
    """Recordings that are drawn at random and put end to end."""
    recordings = real_stretches(group)
    drawn = np.hstack([recordings[each] for each in rng.integers(len(recordings), size=STRETCHES)])
    return StretchCounts(np.full(STRETCHES, 10.0), *drawn[:, :STRETCHES])


def trial(stretches: StretchCounts, checked: int, rng: np.random.Generator) -> tuple[bool, float]:
    """Whether the interval from so many random stretches holds the true total, and half its width as a share of it."""
    seen, unseen = np.split(spread_order(len(stretches.seconds), rng), [checked])
    rest = StretchCounts(stretches.seconds[unseen], stretches.counted[unseen], np.zeros(1), np.zeros(1))
    _, low, high = true_total(StretchCounts(*(each[seen] for each in stretches)), rest, rng)
    total = stretches.true.sum()
    return low <= total <= high, (high - low) / 2 / max(total, 1)


def cell(trials: list[tuple[bool, float]]) -> str:
    held, widths = np.transpose(trials)
    return f"{100 * held.mean():.1f} (±{np.median(widths):.0%})"


def intervals() -> None:
    rng = np.random.default_rng(0)
    days = {kind: partial(generated_day, kind) for kind in DAYS}
    days |= {f"Real errors: {group.lower()}": partial(real_day, group) for group in (review.BOXES, review.CLIPS)}
    rows = [
        [kind, *(cell([trial(day(rng), count, rng) for _ in range(TRIALS)]) for count in CHECKED)]
        for kind, day in days.items()
    ]
    publish("intervals", markdown(["Errors", *(f"{count} stretches checked" for count in CHECKED)], rows))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    intervals()
