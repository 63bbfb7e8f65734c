"""Queues: how many objects wait in each zone, and for how long. An object that never stands there is a passer-by."""

import numpy as np
import pandas as pd

from ...core.table import Table
from ..counts import ALL_CLASSES, durations, occupancy
from ..intervals import Intervals
from ..trajectories import TIME_DECIMALS


def queue_lengths(entries: Table, intervals: Intervals) -> Table:
    """Return the queue's length, and the waits that began, for each filmed interval and zone where anyone waited."""
    waits = entries.dropna(subset="wait")
    joined = waits.assign(time=(waits["time"] + waits["until_wait"]).round(TIME_DECIMALS)).sort_values("time")
    left = joined.assign(time=(joined["time"] + joined["wait"]).round(TIME_DECIMALS)).sort_values("time")
    lengths = occupancy(joined, left, sorted(waits["zone"].unique()), intervals)
    lengths = lengths.rename(columns={"mean_occupancy": "mean_queue", "max_occupancy": "max_queue"})
    joined["start"] = intervals.edges[intervals.index(joined["time"].to_numpy())]
    began = joined.groupby(["start", "zone"])["wait"].agg(joined="size", mean_wait="mean", longest_wait="max")
    return lengths.join(began, ["start", "zone"]).fillna({"joined": 0}).astype({"joined": np.int64})


def wait_summary(entries: Table) -> Table:
    """Summarise the waits by zone and class, with the number of `passers_by`, who visited without waiting."""
    found = durations(entries, ["zone"], "wait")
    passers = entries[entries["wait"].isna()]
    passers = pd.concat([passers[passers["class"] != ALL_CLASSES], passers.assign(**{"class": ALL_CLASSES})])
    found = found.join(passers.groupby(["zone", "class"]).size().rename("passers_by"), ["zone", "class"])
    return found.fillna({"passers_by": 0}).astype({"passers_by": np.int64})
