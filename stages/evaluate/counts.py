"""Score counts against a tally, which is a table of `start`, `end`, `count` and the keys of what was counted."""

import numpy as np

from ..analytics.intervals import HOUR
from ..core.arrays import TINY, Floats, Ints
from ..core.table import Table

GOOD_GEH = 5
"""By traffic engineers' convention, a count with a GEH statistic below this agrees with the tally."""


def count_in_cells(tally: Table, events: Table, keys: list[str]) -> Ints:
    """Count, for each row of `tally`, the events that have the row's values of `keys` and fall in its interval."""
    found = np.zeros(len(tally), np.int64)
    times = events["time"].to_numpy()
    members = events.groupby(keys).indices
    for names, rows in tally.groupby(keys).indices.items():
        own = np.sort(times[members.get(names, [])])
        before, until = (np.searchsorted(own, tally[edge].to_numpy()[rows]) for edge in ("start", "end"))
        found[rows] = until - before
    return found


def geh(counted: Ints, true: Ints, seconds: Floats) -> Floats:
    """Return the GEH statistic of each count against the true one, after converting both to hourly flows."""
    model, observed = counted * HOUR / seconds, true * HOUR / seconds
    return np.sqrt(2 * (model - observed) ** 2 / np.maximum(model + observed, TINY))


def score_counts(counted: Ints, true: Ints, seconds: Floats) -> dict[str, float]:
    """Compare the automatic counts of a tally's cells with the true ones.

    `count_error` and `bias` are percentages of the true total. Errors of opposite sign cancel in `bias` only.
    """
    total = max(true.sum(), 1)
    used = counted + true > 0
    return {
        "counted": int(counted.sum()),
        "true": int(true.sum()),
        "count_error": float(100 * np.abs(counted - true).sum() / total),
        "bias": float(100 * (counted - true).sum() / total),
        "cells": len(true),
        "largest_difference": int(np.abs(counted - true).max()),
        "GEH_below_5": float(100 * np.mean(geh(counted, true, seconds)[used] < GOOD_GEH)) if used.any() else 100.0,
    }
