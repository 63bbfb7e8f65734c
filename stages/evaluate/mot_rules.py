"""The rows that MOTChallenge leaves out of its scores."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Bools
from ..core.table import Table, scores_of
from .overlaps import HALF, Overlaps

PEDESTRIAN = 1
DISTRACTORS = {"MOT16": [2, 7, 8, 12], "MOT17": [2, 7, 8, 12], "MOT20": [2, 6, 7, 8, 12]}


@dataclass(frozen=True)
class Dropped:
    """The rows that a rule leaves out of the scores."""

    benchmark: str | None
    """Whose rule for classes applied, if any."""
    unscored: Bools
    """Truth that is marked 0."""
    other_classes: Bools
    """The rest of the truth that is not a pedestrian."""
    excused: Bools
    """Results that lie on distractors."""


def dropped_rows(truth: Table, result: Table, benchmark: str | None = None) -> Dropped:
    """MOTChallenge's rules: results on distractors go, then truth that is unscored or not a pedestrian.

    Truth has classes in that sense if it has MOT16's visibility column and, unless a benchmark is named, a pedestrian.
    """
    unscored = scores_of(truth) == 0
    excused = np.zeros(len(result), bool)
    has_classes = "visibility" in truth and "class" in truth and benchmark != "MOT15"
    if not has_classes or not (benchmark or (truth["class"] == PEDESTRIAN).any()):
        return Dropped(None, unscored, np.zeros(len(truth), bool), excused)
    benchmark = benchmark or "MOT17"
    pairs = Overlaps.find(truth, result)
    pairs = pairs[pairs.similarity >= HALF]
    pairs = pairs[pairs.matched(pairs.similarity)]
    excused[pairs.result[np.isin(truth["class"].to_numpy()[pairs.truth], DISTRACTORS[benchmark])]] = True
    return Dropped(benchmark, unscored, (truth["class"] != PEDESTRIAN).to_numpy() & ~unscored, excused)


def scored_rows(truth: Table, result: Table, benchmark: str | None = None) -> tuple[Table, Table]:
    dropped = dropped_rows(truth, result, benchmark)
    return truth[~(dropped.unscored | dropped.other_classes)], result[~dropped.excused]
