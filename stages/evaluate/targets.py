"""Score how closely a tracker followed the targets that it was given."""

import numpy as np

from ..core.arrays import length
from ..core.boxes import centres
from ..core.table import BOX, Table


def target_errors(truth: Table, result: Table, targets: Table) -> Table:
    """Return, for each true row in a target's span, the target's `age` in frames and the `error` of the box's centre.

    The error is in pixels, and is NaN where the result has no row.
    """
    spans = targets.rename(columns={"frame": "first_frame"})[["track_id", "first_frame", "last_frame"]]
    rows = truth[["frame", "track_id", *BOX]].merge(spans)
    rows = rows[(rows["frame"] >= rows["first_frame"]) & ~(rows["frame"] > rows["last_frame"])]
    found = rows[["frame", "track_id"]].merge(result, "left")[BOX].to_numpy(float)
    error = length(centres(found) - centres(rows[BOX].to_numpy(float)))
    return rows[["frame", "track_id"]].assign(age=rows["frame"] - rows["first_frame"], error=error)


def score_targets(errors: Table, radius: float) -> dict[str, float]:
    """Return the share of frames with an error `within` the radius, and the mean `error`, each averaged over targets.

    `error` is left out if no target was ever found.
    """
    per_target = errors.assign(near=errors["error"] <= radius).groupby("track_id")[["near", "error"]].mean()
    within, error = per_target.mean().to_numpy(float)
    scores = {"within": float(np.nan_to_num(within))} | ({"error": float(error)} if np.isfinite(error) else {})
    return scores | {"targets": len(per_target), "target_frames": len(errors)}
