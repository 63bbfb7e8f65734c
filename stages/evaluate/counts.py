"""Counts against a tally: a table of `start`, `end`, `count` and the keys of what was counted."""

import numpy as np

from ..analytics.intervals import HOUR
from ..core.arrays import TINY, Floats, Ints
from ..core.table import Table

GOOD_GEH = 5


def counted_as(tally: Table, events: Table, keys: list[str]) -> Ints:
    """For each row of the tally, the events that have its keys and fall in its interval."""
    found = np.zeros(len(tally), np.int64)
    times = events["time"].to_numpy()
    members = events.groupby(keys).indices
    for names, rows in tally.groupby(keys).indices.items():
        own = np.sort(times[members.get(names, [])])
        before, until = (np.searchsorted(own, tally[edge].to_numpy()[rows]) for edge in ("start", "end"))
        found[rows] = until - before
    return found


def geh(counted: Ints, true: Ints, seconds: Floats) -> Floats:
    """Havers' statistic, of the hourly flows."""
    model, observed = counted * HOUR / seconds, true * HOUR / seconds
    return np.sqrt(2 * (model - observed) ** 2 / np.maximum(model + observed, TINY))


def score_counts(counted: Ints, true: Ints, seconds: Floats) -> dict[str, float]:
    """Errors are percentages of the true total. Those of opposite sign cancel in the bias, and not in the error."""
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
