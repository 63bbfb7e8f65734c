"""The report's headlines, cautions and priors, as plain data."""

from typing import Any

import numpy as np

from ...stages.analytics.homography import Homography
from ...stages.analytics.quality import Quality
from ...stages.core.arrays import length, median_or
from ...stages.core.table import Table, first_and_last, velocities
from ...stages.core.timeline import elapsed
from ...stages.learn.priors.pool import SPAN_NAMES
from ...stages.learn.scene import Scene
from ..storage.summary import Summary

FEW_TRACKS = 30
FEW_SECONDS = 60
MOST_INFERRED_SHARE = 0.25


def headlines(
    summary: Summary, tracks: Table, is_sample: bool, anomalies: Table | None, homography: Homography | None
) -> list[tuple[str, str]]:
    """`tracks` are the trajectories that the report holds."""
    times = tracks["time"].to_numpy()
    first, last = first_and_last(tracks)
    metric = summary.speed_unit == "m/s" and "speed" in tracks
    speed = median_or(tracks["speed"].to_numpy() if metric else length(velocities(tracks, 1.0)), 0)
    of = ", in the sample" if is_sample else ""
    found = [
        (f"{summary.quality.tracks:,}", "tracks"),
        (elapsed(summary.quality.filmed), "filmed"),
        (f"{tracks['frame'].value_counts().to_numpy().max(initial=0)}", f"most at once{of}"),
        (f"{median_or(times[last] - times[first], 0):.0f} s", f"median time in view{of}"),
        (f"{speed:.1f} {'m' if metric else 'px'}/s", f"median speed{of}"),
    ]
    found += [] if anomalies is None else [(f"{len(anomalies):,}", "unusual events")]
    return found + ([(f"{homography.error:.2f} m", "error of the ground fit")] if homography else [])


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
