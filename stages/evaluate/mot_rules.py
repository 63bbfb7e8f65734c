"""Find the rows that MOTChallenge's rules leave out of the scores."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Bools
from ..core.table import Table, scores_of
from .overlaps import MIN_MATCH_SIMILARITY, Overlaps

PEDESTRIAN = 1
"""MOTChallenge's class number for a pedestrian."""
DISTRACTORS = {"MOT16": [2, 7, 8, 12], "MOT17": [2, 7, 8, 12], "MOT20": [2, 6, 7, 8, 12]}
"""The classes of each benchmark, such as reflections, on which a result is neither right nor wrong."""


@dataclass(frozen=True)
class DroppedRows:
    """Masks of the rows that are left out of the scores, by the reason."""

    benchmark: str | None
    """The benchmark whose rule for classes was applied, or None if every class is scored."""
    unscored: Bools
    """The true rows whose score is 0, which marks them as not to be scored."""
    other_classes: Bools
    """The remaining true rows that are not pedestrians."""
    excused: Bools
    """The result rows that match a true box of a distractor class."""


def dropped_rows(truth: Table, result: Table, benchmark: str | None = None) -> DroppedRows:
    """Apply MOTChallenge's rules: drop results on distractors, then truth that is unscored or not a pedestrian.

    The rules for classes apply only if the truth has MOT16's `class` and `visibility` columns, and either a benchmark
    after MOT15 is named or the truth holds a pedestrian.
    """
    unscored = scores_of(truth) == 0
    excused = np.zeros(len(result), bool)
    has_classes = "visibility" in truth and "class" in truth and benchmark != "MOT15"
    if not has_classes or not (benchmark or (truth["class"] == PEDESTRIAN).any()):
        return DroppedRows(None, unscored, np.zeros(len(truth), bool), excused)
    benchmark = benchmark or "MOT17"
    pairs = Overlaps.find(truth, result)
    pairs = pairs[pairs.similarity >= MIN_MATCH_SIMILARITY]
    pairs = pairs[pairs.matched(pairs.similarity)]
    excused[pairs.result[np.isin(truth["class"].to_numpy()[pairs.truth], DISTRACTORS[benchmark])]] = True
    return DroppedRows(benchmark, unscored, (truth["class"] != PEDESTRIAN).to_numpy() & ~unscored, excused)


def scored_rows(truth: Table, result: Table, benchmark: str | None = None) -> tuple[Table, Table]:
    """Return the truth and the result without their `dropped_rows`."""
    dropped = dropped_rows(truth, result, benchmark)
    return truth[~(dropped.unscored | dropped.other_classes)], result[~dropped.excused]
