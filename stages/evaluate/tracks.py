"""Score tracks by HOTA (Luiten et al.), CLEAR (Bernardin and Stiefelhagen) and identity metrics (Ristani et al.).

Everything is computed from one sparse list of overlapping (truth row, result row) pairs.
"""

import numpy as np
import pandas as pd

from ..core.arrays import Ints, runs
from ..core.matching import best_matching
from ..core.table import Table
from .mot_rules import scored_rows
from .overlaps import MIN_MATCH_SIMILARITY, Overlaps

THRESHOLDS = np.arange(0.05, 0.99, 0.05)
"""HOTA is averaged over these thresholds of similarity."""
CONTINUITY_BONUS = 1000
"""CLEAR adds this to a pair that was matched in the previous frame. It outweighs any overlap, so the match is kept."""
MOSTLY_TRACKED = 0.8
"""A true track is mostly tracked if more than this share of its rows are matched."""
MOSTLY_LOST = 0.2
"""A true track is mostly lost if less than this share of its rows are matched."""


def score_tracks(truth: Table, result: Table, benchmark: str | None = None, radius: float = 1.0) -> dict[str, float]:
    """Return the tracking metrics, with rates in percent. Both tables must be in frame order."""
    truth, result = scored_rows(truth, result, benchmark)
    pairs = Overlaps.find(truth, result, radius)
    true_ids, result_ids = (pd.factorize(table["track_id"])[0] for table in (truth, result))
    shared_frames = np.intersect1d(truth["frame"], result["frame"])
    return {
        **_hota(pairs, true_ids, result_ids),
        **_clear(pairs[pairs.similarity >= MIN_MATCH_SIMILARITY], true_ids, result_ids, shared_frames),
        **_identity(pairs[pairs.similarity >= MIN_MATCH_SIMILARITY], true_ids, result_ids),
        "truth_tracks": len(set(true_ids)),
        "result_tracks": len(set(result_ids)),
    }


def _percent(part: float, whole: float) -> float:
    return 100 * float(part) / max(float(whole), 1)


def _id_pairs(pairs: Overlaps, true_ids: Ints, result_ids: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the true ids and result ids of the distinct id pairs, and each row pair's index among those."""
    base = len(result_ids) + 1
    codes, id_pair = np.unique(true_ids[pairs.truth] * base + result_ids[pairs.result], return_inverse=True)
    return codes // base, codes % base, id_pair


def _hota(pairs: Overlaps, true_ids: Ints, result_ids: Ints) -> dict[str, float]:
    true_id, result_id, id_pair = _id_pairs(pairs, true_ids, result_ids)
    true_rows = np.bincount(true_ids)[true_id]
    result_rows = np.bincount(result_ids)[result_id]
    competing_overlap = sum(np.bincount(side, pairs.similarity)[side] for side in (pairs.truth, pairs.result))
    soft = np.bincount(id_pair, pairs.similarity / (competing_overlap - pairs.similarity), len(true_id))
    chosen = pairs.matched((soft / (true_rows + result_rows - soft))[id_pair] * pairs.similarity)
    levels = []
    for threshold in THRESHOLDS:
        hits = chosen[pairs.similarity[chosen] >= threshold - np.finfo(float).eps]
        together = np.bincount(id_pair[hits], minlength=len(true_id))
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
    """Return the CLEAR metrics. A match from the last frame in which both tables had rows is kept while it overlaps."""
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
    """Return IDF1, IDP and IDR, from the one-to-one matching of ids that shares the most rows."""
    true_id, result_id, id_pair = _id_pairs(pairs, true_ids, result_ids)
    together = np.bincount(id_pair).astype(float)
    found = together[best_matching(true_id, result_id, together)].sum()
    return {
        "IDF1": _percent(2 * found, len(true_ids) + len(result_ids)),
        "IDP": _percent(found, len(result_ids)),
        "IDR": _percent(found, len(true_ids)),
    }
