"""The report's cautions and priors, as plain data."""

from typing import Any

import numpy as np

from ...stages.analytics.quality import Quality
from ...stages.learn.priors.pool import SPAN_NAMES
from ...stages.learn.scene import Scene

FEW_TRACKS = 30
FEW_SECONDS = 60
MOST_INFERRED_SHARE = 0.25


def cautions(quality: Quality, scene: Scene) -> list[str]:
    found = []
    track_count = scene.history["track_id"].nunique()
    if track_count and (track_count < FEW_TRACKS or scene.layout.duration < FEW_SECONDS):
        footage = f"{track_count} tracks over {scene.layout.duration:.0f} s"
        found.append(f"The scene was learned from only {footage}, so its gates, routes and anomalies are rough.")
    if quality.inferred > MOST_INFERRED_SHARE:
        found.append("Many of the positions were inferred, so check the counts against the footage.")
    return found


def prior_log_ratios(scene: Scene) -> dict[str, Any] | None:
    if not (pool := scene.pool) or not pool.log_ratios.any():
        return None
    weights = np.column_stack([pool.weights[1], np.ones(len(SPAN_NAMES))])
    rows = [
        (name, list(zip(log_ratios, shares)))
        for name, log_ratios, shares in zip([*pool.names, "auto"], pool.log_ratios[1].T, weights.T)
    ]
    return {"spans": SPAN_NAMES, "rows": rows}
