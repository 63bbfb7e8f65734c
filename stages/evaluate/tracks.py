"""HOTA (Luiten et al.), CLEAR (Bernardin and Stiefelhagen) and identity metrics (Ristani et al.).

Everything is computed from one sparse list of overlapping (truth row, result row) pairs.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from ..core.arrays import Bools, Floats, Ints, length, ranges, runs
from ..core.boxes import iou
from ..core.matching import best_matching
from ..core.table import Table, boxes_of, has_boxes, points_of, scores_of

THRESHOLDS = np.arange(0.05, 0.99, 0.05)
HALF = 0.5 - np.finfo(float).eps
PEDESTRIAN = 1
DISTRACTORS = {"MOT16": [2, 7, 8, 12], "MOT17": [2, 7, 8, 12], "MOT20": [2, 6, 7, 8, 12]}
BLOCK_ROWS = 5000
CONTINUITY_BONUS = 1000
"""Outweighs any overlap, so that a match of the last frame is kept."""
MOSTLY_TRACKED = 0.8
MOSTLY_LOST = 0.2
"""Shares of a true track's rows."""


@dataclass(frozen=True)
class Overlaps:
    """Pairs of rows of one frame, in frame order."""

    frame: Ints
    truth: Ints
    result: Ints
    similarity: Floats

    @classmethod
    def find(cls, truth: Table, result: Table, radius: float = 1.0) -> Self:
        """Both tables in frame order. Points are similar by distance: one half at the radius, zero at twice that."""
        frames, found = truth["frame"].to_numpy(), result["frame"].to_numpy()
        boxed = has_boxes(truth) and has_boxes(result)
        a, b = (boxes_of(truth), boxes_of(result)) if boxed else (points_of(truth), points_of(result))
        parts = []
        for start in range(0, max(len(frames), 1), BLOCK_ROWS):
            block = frames[start : start + BLOCK_ROWS]
            rows, columns = ranges(np.searchsorted(found, block), np.searchsorted(found, block, "right"))
            rows += start
            similarity = iou(a[rows], b[columns]) if boxed else 1 - length(a[rows] - b[columns]) / (2 * radius)
            parts.append([values[similarity > 0] for values in (frames[rows], rows, columns, similarity)])
        return cls(*map(np.concatenate, zip(*parts)))

    def __getitem__(self, rows: Bools | Ints | slice) -> "Overlaps":
        return Overlaps(self.frame[rows], self.truth[rows], self.result[rows], self.similarity[rows])

    def matched(self, weights: Floats) -> Ints:
        """The pairs of each frame's best one-to-one assignment."""
        chosen = [np.zeros(0, np.int64)]
        for frame in runs(self.frame):
            rows, columns = (side[frame] - side[frame].min() for side in (self.truth, self.result))
            matrix = np.zeros((rows.max() + 1, columns.max() + 1))
            matrix[rows, columns] = weights[frame]
            partner = np.full(len(matrix), -1)
            np.put(partner, *linear_sum_assignment(matrix, maximize=True))
            chosen.append(frame.start + np.flatnonzero(partner[rows] == columns))
        return np.concatenate(chosen)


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


def score_tracks(truth: Table, result: Table, benchmark: str | None = None, radius: float = 1.0) -> dict[str, float]:
    """Rates in percent, and counts. Both tables in frame order."""
    truth, result = scored_rows(truth, result, benchmark)
    pairs = Overlaps.find(truth, result, radius)
    true_ids, result_ids = (pd.factorize(table["track_id"])[0] for table in (truth, result))
    shared_frames = np.intersect1d(truth["frame"], result["frame"])
    return {
        **_hota(pairs, true_ids, result_ids),
        **_clear(pairs[pairs.similarity >= HALF], true_ids, result_ids, shared_frames),
        **_identity(pairs[pairs.similarity >= HALF], true_ids, result_ids),
        "truth_tracks": len(set(true_ids)),
        "result_tracks": len(set(result_ids)),
    }


def _percent(part: float, whole: float) -> float:
    return 100 * float(part) / max(float(whole), 1)


def _couples(pairs: Overlaps, true_ids: Ints, result_ids: Ints) -> tuple[Ints, Ints, Ints]:
    """The distinct (true id, result id) among the pairs, and which of them each pair is."""
    base = len(result_ids) + 1
    codes, couple = np.unique(true_ids[pairs.truth] * base + result_ids[pairs.result], return_inverse=True)
    return codes // base, codes % base, couple


def _hota(pairs: Overlaps, true_ids: Ints, result_ids: Ints) -> dict[str, float]:
    true_id, result_id, couple = _couples(pairs, true_ids, result_ids)
    true_rows = np.bincount(true_ids)[true_id]
    result_rows = np.bincount(result_ids)[result_id]
    rivals = sum(np.bincount(side, pairs.similarity)[side] for side in (pairs.truth, pairs.result))
    soft = np.bincount(couple, pairs.similarity / (rivals - pairs.similarity), len(true_id))
    chosen = pairs.matched((soft / (true_rows + result_rows - soft))[couple] * pairs.similarity)
    levels = []
    for threshold in THRESHOLDS:
        hits = chosen[pairs.similarity[chosen] >= threshold - np.finfo(float).eps]
        together = np.bincount(couple[hits], minlength=len(true_id))
        detection = _percent(len(hits), len(true_ids) + len(result_ids) - len(hits))
        association = _percent((together**2 / (true_rows + result_rows - together)).sum(), len(hits))
        levels.append(
            {
                "HOTA": np.sqrt(detection * association),
                "DetA": detection,
                "AssA": association,
                "DetRe": _percent(len(hits), len(true_ids)),
                "DetPr": _percent(len(hits), len(result_ids)),
                "AssRe": _percent((together**2 / true_rows).sum(), len(hits)),
                "AssPr": _percent((together**2 / result_rows).sum(), len(hits)),
                "LocA": _percent(pairs.similarity[hits].sum(), len(hits)) if len(hits) else 100.0,
            }
        )
    return {name: float(value) for name, value in pd.DataFrame(levels).mean().items()}


def _clear(pairs: Overlaps, true_ids: Ints, result_ids: Ints, shared_frames: Ints) -> dict[str, float]:
    """A match of the last frame in which both tables had rows is kept while it still overlaps."""
    moment = np.searchsorted(shared_frames, pairs.frame)
    lives = np.bincount(true_ids)
    partner = np.full(len(lives), -1)
    matched_at = np.full(len(lives), -2)
    followed = np.zeros(len(lives))
    switches = 0
    fragments = 0
    overlap = 0.0
    for frame in runs(pairs.frame):
        here = pairs[frame]
        now = moment[frame.start]
        true_id = true_ids[here.truth]
        result_id = result_ids[here.result]
        unbroken = matched_at[true_id] == now - 1
        hits = here.matched(here.similarity + CONTINUITY_BONUS * (unbroken & (partner[true_id] == result_id)))
        true_id, result_id, known = true_id[hits], result_id[hits], partner[true_id[hits]] >= 0
        switches += int((known & (partner[true_id] != result_id)).sum())
        fragments += int((known & ~unbroken[hits]).sum())
        overlap += here.similarity[hits].sum()
        partner[true_id], matched_at[true_id] = result_id, now
        followed[true_id] += 1
    found = int(followed.sum())
    share = followed / np.maximum(lives, 1)
    return {
        "MOTA": _percent(2 * found - len(result_ids) - switches, len(true_ids)) if len(true_ids) else 0.0,
        "MOTP": _percent(overlap, found),
        "Recall": _percent(found, len(true_ids)),
        "Precision": _percent(found, len(result_ids)),
        "TP": found,
        "FP": len(result_ids) - found,
        "FN": len(true_ids) - found,
        "IDSW": switches,
        "Frag": fragments,
        "MT": int((share > MOSTLY_TRACKED).sum()),
        "PT": int(((share >= MOSTLY_LOST) & (share <= MOSTLY_TRACKED)).sum()),
        "ML": int((share < MOSTLY_LOST).sum()),
    }


def _identity(pairs: Overlaps, true_ids: Ints, result_ids: Ints) -> dict[str, float]:
    true_id, result_id, couple = _couples(pairs, true_ids, result_ids)
    together = np.bincount(couple).astype(float)
    found = together[best_matching(true_id, result_id, together)].sum()
    return {
        "IDF1": _percent(2 * found, len(true_ids) + len(result_ids)),
        "IDP": _percent(found, len(result_ids)),
        "IDR": _percent(found, len(true_ids)),
    }
