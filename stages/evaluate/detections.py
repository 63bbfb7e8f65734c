"""Score detections by their detection rate against false positives per image (FPPI)."""

import numpy as np
import pandas as pd

from ..core.table import Table, has_tracks, scores_of
from .mot_rules import scored_rows
from .overlaps import MIN_MATCH_SIMILARITY, Overlaps

FALSE_POSITIVE_BUDGETS = (0.1, 0.5, 1)
"""The detection rate is reported at these numbers of false positives per image."""
TIE_BREAK = 0.01
"""In matching, overlap has this weight against one rank of score, so it only breaks ties."""


def detection_curve(truth: Table, result: Table, benchmark: str | None = None) -> Table:
    """Return `detection_rate` and `fppi` at each score `threshold`, from the highest.

    If `result` has tracks, all of a track's rows count at the track's mean score.
    """
    images = np.union1d(truth["frame"], result["frame"]).size
    if has_tracks(result) and "score" in result:
        result = result.assign(score=result.groupby("track_id")["score"].transform("mean").fillna(result["score"]))
    truth, result = scored_rows(truth, result, benchmark)
    scores = scores_of(result)
    pairs = Overlaps.find(truth, result)
    pairs = pairs[pairs.similarity >= MIN_MATCH_SIMILARITY]
    # Higher scores claim the truth first, so that lowering the threshold never takes a hit away.
    ranks = pd.Series(scores).rank(method="dense").to_numpy()
    hit = np.isin(
        np.arange(len(result)), pairs.result[pairs.matched(ranks[pairs.result] + TIE_BREAK * pairs.similarity)]
    )
    found = pd.DataFrame(
        {"threshold": scores, "detection_rate": hit / max(len(truth), 1), "fppi": ~hit / max(images, 1)}
    )
    return found.groupby("threshold").sum()[::-1].cumsum().reset_index()


def curve_summary(curve: Table) -> dict[str, float]:
    """Return the detection rate in percent within each budget of false positives, and at the end of the curve."""
    rates, false = curve["detection_rate"].to_numpy(), curve["fppi"].to_numpy()
    summary = {f"DR@{most:g}FPPI": 100 * float(rates[false <= most].max(initial=0)) for most in FALSE_POSITIVE_BUDGETS}
    return summary | {"DR": 100 * float(rates.max(initial=0)), "FPPI": float(false.max(initial=0))}
