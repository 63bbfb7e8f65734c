"""Estimate how accurate a count is, from a user's check of some stretches of the footage.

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
from .counts import count_in_cells

DRAWS = 4000
"""The interval is computed from this many random draws of the true total."""
QUANTILES = (0.025, 0.975)
"""The quantiles of those draws that bound the 95% interval."""
PRIOR_ERRORS = 0.5
"""The shape of Jeffreys' gamma prior on a rate of errors. It keeps the interval open when a check finds none."""
PRIOR_DISPERSION = 2.0
"""The prior variance-to-mean ratio of a stretch's errors, where errors are rare. They come about two at a time."""
RATE_VARIATION = 2.0
"""The prior variance of the error rate between stretches, divided by the squared mean rate."""
PRIOR_STRETCHES = 8
"""`PRIOR_DISPERSION` and `RATE_VARIATION` weigh as much as this many checked stretches."""
STRETCH_SECONDS = ((600, 10), (7200, 30), (np.inf, 60))
"""Each pair gives the most seconds of footage that it applies to, and the seconds in one stretch to check."""
MAX_STRETCHES_IN_PERIOD = 500_000
"""Stretches are lengthened so that there are at most this many. That happens for periods of over about a year."""
ALL = "All"
UNCHECKED = "Accuracy: these counts have not been checked against the footage, so how accurate they are is not known."


class StretchCounts(NamedTuple):
    """The counts and errors of one stream of traffic, in each checked stretch or in all unchecked footage together."""

    seconds: Floats
    counted: Floats
    """The automatic count, before any correction."""
    false: Floats
    """The events that were counted wrongly. In unchecked footage, only the corrected ones are known."""
    missed: Floats
    """The events that were not counted. In unchecked footage, only the corrected ones are known."""

    @property
    def true(self) -> Floats:
        return self.counted - self.false + self.missed


def true_total(checked: StretchCounts, rest: StretchCounts, rng: np.random.Generator) -> tuple[int, int, int]:
    """Return the estimate of the true total, and the lower and upper ends of its 95% interval.

    Some errors are proportional to the traffic and some to the time, so a stretch's exposure weighs both equally.
    """
    known = checked.true.sum() + rest.counted.sum()
    traffic = (checked.counted.sum() + rest.counted.sum() + 1) / (checked.seconds.sum() + rest.seconds.sum())
    exposures, remaining = (each.counted + traffic * each.seconds for each in (checked, rest))
    scale = remaining.sum() / exposures.sum()

    def errors(found: Floats, corrected: float, most: float) -> Floats:
        """Return the expected number of errors in the unchecked footage, followed by `DRAWS` random draws of it."""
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
    """The estimated true value of one total, with its 95% interval from `low` to `high`."""

    name: str
    counted: int
    """The total that the results report, which includes the corrections."""
    estimate: int
    low: int
    high: int
    right: int
    false: int
    missed: int
    """`right`, `false` and `missed` describe the automatic count in the checked stretches."""

    @property
    def precision(self) -> float | None:
        return self.right / (self.right + self.false) if self.right + self.false else None

    @property
    def recall(self) -> float | None:
        return self.right / (self.right + self.missed) if self.right + self.missed else None


@dataclass(frozen=True)
class Accuracy:
    """The accuracy of a recording's counts, as far as a check of them shows it."""

    source: str
    """The kind of check: `stretches` for random stretches checked in the review, or `tally` for the user's tally."""
    stretches: int
    seconds: float
    """The length of the footage that was checked for all the streams together."""
    share: float
    """`seconds` as a share of all the footage."""
    estimates: list[Estimate]
    """An estimate for each stream that was checked, and last for their sum if several were checked together."""
    left_out: int = 0
    """The number of events of the same kind that belong to no checked stream."""

    @classmethod
    def of(cls, source: str, cells: Table, events: Table, changes: Table, filmed: float) -> Self:
        """Estimate the accuracy from the checked `cells`, for a recording with `filmed` seconds of footage.

        A cell is one stream in one stretch. It has `start`, `end`, the seconds `filmed`, the true `count`, and the key
        columns that name the stream. `events` are the corrected events. `changes` holds the events of corrected tracks,
        with a `sign` of -1 as they were before and of 1 as they are now.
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
        seconds, left_out = (
            float(together["filmed"].sum()),
            len(events) - int(count_in_cells(whole, events, keys).sum()),
        )
        return cls(source, len(together), seconds, min(seconds / filmed, 1), estimates, left_out)

    def statements(self) -> list[str]:
        """Return the sentences that describe the accuracy to the user."""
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
    """Add to each cell the events `counted` automatically, and those that corrections showed `false` or `missed`."""
    net = changes.groupby([*keys, "time", "x", "y"], as_index=False)["sign"].sum()
    false, missed = (
        count_in_cells(cells, net.loc[net.index.repeat((sign * net["sign"]).clip(0))], keys) for sign in (-1, 1)
    )
    counted = count_in_cells(cells, events, keys) + false - missed
    return cells.assign(counted=counted, false=false, missed=missed, corrected_false=false, corrected_missed=missed)


def _amended(cells: Table) -> Floats:
    """Return each cell's true count: the checked one, unless corrections moved the count past or away from it."""
    corrected = cells["counted"] - cells["false"] + cells["missed"]
    return np.where((corrected - cells["count"]) * (corrected - cells["counted"]) > 0, corrected, cells["count"])


def _estimate(name: str, cells: Table, whole: Table) -> Estimate:
    """Estimate one total from its checked `cells`. `whole` has the same columns in one row, for the whole recording."""
    checked = StretchCounts(*cells[["filmed", "counted", "false", "missed"]].to_numpy(float).T)
    names = ["filmed", "counted", "corrected_false", "corrected_missed"]
    totals = whole[names].to_numpy(float)
    rest = StretchCounts(*np.maximum(totals - cells[names].sum().to_numpy(float), 0).round(3).T)
    false, missed = int(checked.false.sum()), int(checked.missed.sum())
    estimate = true_total(checked, rest, np.random.default_rng(0))
    return Estimate(
        name, int(StretchCounts(*totals.T).true.sum()), *estimate, int(checked.counted.sum()) - false, false, missed
    )


def random_stretches(period: Interval | None, timeline: Timeline, seed: int) -> Table:
    """Cut the footage into stretches, and return their `start` and `end` in the random order in which to check them."""
    if not period:
        return pd.DataFrame({"start": [], "end": []})
    filmed = period[1] - period[0] - timeline.unfilmed(np.array(period)).sum()
    seconds = next(each for most, each in STRETCH_SECONDS if filmed <= most)
    seconds *= int(np.ceil((period[1] - period[0]) / seconds / MAX_STRETCHES_IN_PERIOD)) or 1
    stretches = Intervals.over(period, timeline, seconds).table().query("filmed > 0")
    return stretches[["start", "end"]].iloc[spread_order(len(stretches), np.random.default_rng(seed))]


def spread_order(count: int, rng: np.random.Generator) -> Ints:
    """Return a random ordering of `range(count)` in which every prefix is spread evenly over the range.

    A partial check then misses no rush hour or dusk. From a random start, each step advances by the golden ratio times
    the range, and wraps around. `3 * count` such steps visit every index.
    """
    return pd.unique(((rng.random() + scipy.constants.golden * np.arange(3 * count)) % 1 * count).astype(np.int64))
