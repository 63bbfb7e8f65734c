"""How accurate a count is, from a check of some of its stretches.

The errors of the automatic count in the checked stretches are scaled up to the rest of the recording. They come in
bursts, so they are modelled as overdispersed Poisson counts, and the interval is that of the posterior predictive.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import scipy

from ..analytics.intervals import Intervals
from ..core.arrays import TINY, Floats, Ints
from ..core.table import Table
from ..core.timeline import Interval, Timeline, elapsed
from .counts import counted_as

DRAWS = 4000
QUANTILES = (0.025, 0.975)
PRIOR_ERRORS = 0.5
"""The shape of Jeffreys' gamma prior on a rate of errors. It keeps the interval open when a check finds none."""
PRIOR_DISPERSION = 2.0
"""The presumed variance of a stretch's errors over their mean, where errors are rare: they come about two at a time."""
RATE_VARIATION = 2.0
"""The presumed variance of the rate of errors between stretches, over its squared mean."""
PRIOR_STRETCHES = 8
"""Those two presumptions weigh as much as this many checked stretches."""
STRETCH_SECONDS = ((600, 10), (7200, 30), (np.inf, 60))
"""Up to so many seconds of footage, a stretch to check lasts so many."""
MOST_STRETCHES = 500_000
"""Over a period of more than about a year, the stretches are made longer."""
ALL = "All"
UNCHECKED = "Accuracy: these counts have not been checked against the footage, so how accurate they are is not known."


class Amounts(NamedTuple):
    """Of one stream of traffic, in each checked stretch or in all the rest together."""

    seconds: Floats
    counted: Floats
    """By the automatic count, before any correction."""
    false: Floats
    missed: Floats
    """Outside the checked stretches, these two are just the errors that have been corrected."""

    @property
    def true(self) -> Floats:
        return self.counted - self.false + self.missed


def true_total(checked: Amounts, rest: Amounts, rng: np.random.Generator) -> tuple[int, int, int]:
    """The estimate of the true total, and the ends of its 95% interval.

    Some errors come with the traffic and some with the time, so a stretch's exposure is half of each.
    """
    known = checked.true.sum() + rest.counted.sum()
    traffic = (checked.counted.sum() + rest.counted.sum() + 1) / (checked.seconds.sum() + rest.seconds.sum())
    exposures, remaining = (each.counted + traffic * each.seconds for each in (checked, rest))
    scale = remaining.sum() / exposures.sum()

    def errors(found: Floats, corrected: float, most: float) -> Floats:
        """The expected number in the rest, and then draws of it."""
        expected = found.sum() * exposures / exposures.sum()
        scatter = ((found - expected) ** 2 / np.maximum(expected, TINY)).sum()
        freedom = PRIOR_STRETCHES + (len(found) - 1) * found.any()
        presumed = PRIOR_DISPERSION + RATE_VARIATION * expected @ exposures / exposures.sum()
        dispersion = np.maximum((PRIOR_STRETCHES * presumed + scatter) / rng.chisquare(freedom, DRAWS), 1)
        draws = dispersion * rng.poisson(scale * rng.gamma(found.sum() / dispersion + PRIOR_ERRORS))
        return np.clip(np.r_[scale * found.sum(), draws], corrected, most)

    totals = known + errors(checked.missed, rest.missed.sum(), np.inf)
    totals -= errors(checked.false, rest.false.sum(), rest.counted.sum())
    low, high = np.quantile(totals[1:], QUANTILES)
    return round(totals[0]), int(np.floor(min(low, totals[0]))), int(np.ceil(max(high, totals[0])))


@dataclass(frozen=True)
class Estimate:
    """Of one total."""

    name: str
    counted: int
    """As the results give it, with the corrections."""
    estimate: int
    low: int
    high: int
    right: int
    false: int
    missed: int
    """These three are of the automatic count, in the checked stretches."""

    @property
    def precision(self) -> float | None:
        return self.right / (self.right + self.false) if self.right + self.false else None

    @property
    def recall(self) -> float | None:
        return self.right / (self.right + self.missed) if self.right + self.missed else None


@dataclass(frozen=True)
class Accuracy:
    source: str
    """`stretches` or `tally`."""
    stretches: int
    seconds: float
    share: float
    """How much footage was checked for all the streams together, and its share of all that was filmed."""
    estimates: list[Estimate]
    """One for each stream that was checked. The last is of them all, if several were checked together."""
    left_out: int = 0
    """How many events of the same kind are in none of those streams."""

    @classmethod
    def of(cls, source: str, cells: Table, events: Table, changes: Table, filmed: float) -> Self:
        """`cells` have `start`, `end`, the seconds `filmed`, the true `count`, and the keys of what was counted.

        `events` are the corrected events, and `changes` what the corrections did to them, as in `Survey`.
        """
        keys = [name for name in cells if name not in ("start", "end", "filmed", "count")]
        whole = cells[keys].drop_duplicates().assign(start=-np.inf, end=np.inf, filmed=filmed)
        cells, whole = (_with_errors(each, events, changes, keys) for each in (cells, whole))
        if source != "tally":
            cells["count"] = _amended(cells)
        cells["false"] = np.maximum(cells["false"], cells["counted"] - cells["count"])
        cells["missed"] = cells["count"] - cells["counted"] + cells["false"]
        estimates = [
            _estimate(", ".join(names[1:]) or ALL, own, whole.merge(own[keys].iloc[:1]))
            for names, own in cells.groupby(keys, sort=False)
        ]
        stretches = cells.groupby(["start", "end", "filmed"], as_index=False)
        together = stretches.sum(numeric_only=True)[stretches.size()["size"] == len(whole)]
        if len(whole) > 1 and len(together):
            estimates.append(_estimate(ALL, together, whole.groupby("filmed", as_index=False).sum(numeric_only=True)))
        else:
            together = max((own for _, own in cells.groupby(keys)), key=len)
        seconds, left_out = float(together["filmed"].sum()), len(events) - int(counted_as(whole, events, keys).sum())
        return cls(source, len(together), seconds, min(seconds / filmed, 1), estimates, left_out)

    def statements(self) -> list[str]:
        is_tally = self.source == "tally"
        noun = ("interval" if is_tally else "random stretch") + ("s" if is_tally else "es") * (self.stretches > 1)
        found = [
            f"Accuracy: {self.stretches} {noun}, {elapsed(self.seconds)} in all and {self.share:.0%} of the footage, "
            f"{'were' if self.stretches > 1 else 'was'} {'tallied' if is_tally else 'checked in full'}."
        ]
        if len(self.estimates) == 1 or self.estimates[-1].name == ALL:
            last = self.estimates[-1]
            shares = (("precision", last.precision), ("recall", last.recall))
            if stated := [
                f"a {name} of {'at most ' * is_tally}{share:.1%}" for name, share in shares if share is not None
            ]:
                found.append(
                    f"There, before any correction, the automatic count had {last.right:,} right, {last.false:,} false "
                    f"and {last.missed:,} missed: {' and '.join(stated)}."
                )
            found.append(
                f"The total is {last.counted:,} as counted. The true total is estimated at {last.estimate:,}, "
                f"with a 95% interval from {last.low:,} to {last.high:,}."
            )
        if self.left_out:
            found.append(f"That leaves out {self.left_out:,} counted elsewhere, where nothing was checked.")
        if is_tally:
            found.append("A tally hides the errors that cancel within an interval.")
        if is_tally and self.share < 1:
            found.append("The estimate holds only if the tallied times are like the rest.")
        return found


def _with_errors(cells: Table, events: Table, changes: Table, keys: list[str]) -> Table:
    """With the events `counted` automatically in each cell, and those that were corrected as `false` or `missed`."""
    net = changes.groupby([*keys, "time", "x", "y"], as_index=False)["sign"].sum()
    false, missed = (
        counted_as(cells, net.loc[net.index.repeat((sign * net["sign"]).clip(0))], keys) for sign in (-1, 1)
    )
    counted = counted_as(cells, events, keys) + false - missed
    return cells.assign(counted=counted, false=false, missed=missed, corrected_false=false, corrected_missed=missed)


def _amended(cells: Table) -> Floats:
    """The true counts. If a correction has taken a stretch's count away from its check, the correction wins."""
    corrected = cells["counted"] - cells["false"] + cells["missed"]
    return np.where((corrected - cells["count"]) * (corrected - cells["counted"]) > 0, corrected, cells["count"])


def _estimate(name: str, cells: Table, whole: Table) -> Estimate:
    """`whole` has one row, for the whole recording."""
    checked = Amounts(*cells[["filmed", "counted", "false", "missed"]].to_numpy(float).T)
    names = ["filmed", "counted", "corrected_false", "corrected_missed"]
    totals = whole[names].to_numpy(float)
    rest = Amounts(*np.maximum(totals - cells[names].sum().to_numpy(float), 0).round(3).T)
    false, missed = int(checked.false.sum()), int(checked.missed.sum())
    estimate = true_total(checked, rest, np.random.default_rng(0))
    return Estimate(
        name, int(Amounts(*totals.T).true.sum()), *estimate, int(checked.counted.sum()) - false, false, missed
    )


def random_stretches(period: Interval | None, timeline: Timeline, seed: int) -> Table:
    """All the footage in stretches, with their `start` and `end`, in the random order in which to check them."""
    if not period:
        return pd.DataFrame({"start": [], "end": []})
    filmed = period[1] - period[0] - timeline.unfilmed(np.array(period)).sum()
    seconds = next(each for most, each in STRETCH_SECONDS if filmed <= most)
    seconds *= int(np.ceil((period[1] - period[0]) / seconds / MOST_STRETCHES)) or 1
    stretches = Intervals.over(period, timeline, seconds).table().query("filmed > 0")
    return stretches[["start", "end"]].iloc[spread_order(len(stretches), np.random.default_rng(seed))]


def spread_order(count: int, rng: np.random.Generator) -> Ints:
    """An order with a random start, in which any first few are spread evenly, so that no rush hour or dusk is missed.

    Each step goes on by the golden ratio of the whole. Three rounds of such steps leave nothing out.
    """
    return pd.unique(((rng.random() + scipy.constants.golden * np.arange(3 * count)) % 1 * count).astype(np.int64))
