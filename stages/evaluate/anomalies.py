"""Scores of anomaly detection, by frame and by event."""

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats
from ..core.errors import SceneMotionError
from ..core.table import Table

NORMAL_MARKS = ("", "0", "0.0", "false", "no")
"""These values of the truth's `anomaly` column, in lower case, mark a row as normal."""


def score_frames(anomalous: Bools, scores: Floats) -> dict[str, float]:
    """Return the area under the ROC curve and the equal error rate of the frames' scores, both from 0 to 1."""
    if anomalous.all() or not anomalous.any():
        raise SceneMotionError("The truth must mark some of the scored frames as anomalous and some as normal.")
    levels = pd.DataFrame({"true": anomalous, "false": ~anomalous}).groupby(scores).sum()[::-1].cumsum()
    true, false = (np.r_[0, levels[name] / levels[name].iloc[-1]] for name in ("true", "false"))
    equal = np.interp(0, false + true - 1, false)
    return {"AUC": float(np.trapezoid(true, false)), "EER": float(equal), "frames": len(scores)}


def score_events(truth: Table, events: Table) -> dict[str, float]:
    """Return the precision and recall of `events`, from 0 to 1. Two events match if they share a frame."""
    overlap = (events["first_frame"].to_numpy()[:, None] <= truth["last_frame"].to_numpy()) & (
        events["last_frame"].to_numpy()[:, None] >= truth["first_frame"].to_numpy()
    )
    scores = {
        "precision": overlap.any(1).sum() / max(len(events), 1),
        "recall": overlap.any(0).sum() / max(len(truth), 1),
    }
    if "reason" in truth:
        right = overlap & (events["reason"].to_numpy()[:, None] == truth["reason"].to_numpy())
        scores["recall_with_reason"] = right.any(0).sum() / max(len(truth), 1)
    return {name: float(value) for name, value in scores.items()} | {"events": len(events), "true_events": len(truth)}


def marked_events(tracks: Table) -> Table:
    """List the true anomalous events of tracks that have an `anomaly` column, as the generated scene's truth does."""
    marks = tracks["anomaly"].astype("str").fillna("")
    odd = tracks.assign(reason=marks)[~marks.str.lower().isin(NORMAL_MARKS)]
    return odd.groupby(["track_id", "reason"])["frame"].agg(first_frame="min", last_frame="max").reset_index()
