"""The report's figures, tables and charts, as plain data."""

from collections.abc import Mapping
from typing import Any

import cv2
import numpy as np

from ...stages.analytics.homography import Homography
from ...stages.core.arrays import Arrays, length, median_or
from ...stages.core.footage import Footage, scaled_size
from ...stages.core.perspective import Perspective
from ...stages.core.table import Table, first_and_last, usual_step, velocities
from ...stages.core.timeline import Timeline, elapsed
from ...stages.learn.priors.pool import SPAN_NAMES
from ...stages.learn.scene import Scene
from .layers import data_url

MOST_EVENTS = 12
THUMBNAIL = 128
CHART_BINS = 120
MOST_SERIES = 7
FEW_TRACKS = 30
MOST_INFERRED_SHARE = 0.25
THUMBNAIL_SIZES = 2.2
LEAST_THUMBNAIL_PIXELS = 16


def headlines(
    tracks: Table, events: Table | None, units: str | None, homography: Homography | None
) -> list[tuple[str, str]]:
    times = tracks["time"].to_numpy()
    (first, last) = first_and_last(tracks)
    metric = "speed" in tracks and homography
    speed = median_or(tracks["speed"].to_numpy() if metric else length(velocities(tracks, 1.0)), 0)
    found = [
        (f"{len(first):,}", "tracks"),
        (elapsed(np.ptp(times) if len(times) else 0), "from first to last"),
        (f"{tracks['frame'].value_counts().to_numpy().max(initial=0)}", "most at once"),
        (f"{median_or(times[last] - times[first], 0):.0f} s", "median time in view"),
        (f"{speed:.1f} {'m' if metric else units or 'px'}/s", "median speed"),
    ]
    found += [] if events is None else [(f"{len(events):,}", "unusual events")]
    return found + ([(f"{homography.error:.2f} m", "error of the ground fit")] if homography else [])


def cautions(tracks: Table, scene: Scene) -> list[str]:
    found = []
    taught = scene.history["track_id"].nunique()
    if taught and (taught < FEW_TRACKS or scene.layout.duration < 60):
        footage = f"{taught} tracks over {scene.layout.duration:.0f} s"
        found.append(f"The scene was learned from only {footage}, so its gates, routes and anomalies are rough.")
    if len(tracks) and (inferred := tracks["filled"].mean()) > MOST_INFERRED_SHARE:
        found.append(f"{inferred:.0%} of the positions were inferred across gaps rather than seen.")
    return found


def totals(counts: Mapping[str, Table]) -> dict[str, Any]:
    flows = counts["flows"].groupby(["origin", "destination"])["count"].sum().unstack(fill_value=0)
    visits = counts["visits"].groupby("zone")[["count", "total_dwell"]].sum()
    return {
        "crossings": counts["crossings"]
        .groupby(["line", "direction", "class"])["count"]
        .sum()
        .reset_index()
        .to_dict("records"),
        "visits": visits.assign(dwell=visits["total_dwell"] / visits["count"]).reset_index().to_dict("records"),
        "destinations": flows.columns.tolist(),
        "flows": list(zip(flows.index, flows.to_numpy().tolist())),
        "most": flows.to_numpy().max(initial=1),
        "routes": counts["routes"].drop_duplicates("route").to_dict("records"),
    }


def charts(tracks: Table, crossings: Table, timeline: Timeline) -> dict[str, Any]:
    """Each has the edges of its bins, in seconds, and named series."""
    if not len(tracks):
        return {}
    step = usual_step(tracks)
    times = tracks["time"].to_numpy()
    first, end = timeline.span or (times.min(), times.max() + step)
    width = step * max(np.ceil((end - first) / step / CHART_BINS), 1)
    edges = np.append(np.arange(first, max(end - step / 2, first + 1e-3), width), end)
    bins = np.clip(((times - first) / width + 1e-6).astype(int), 0, len(edges) - 2)
    filmed = np.maximum(np.diff(edges) - timeline.unfilmed(edges), step)
    present = np.bincount(bins, minlength=len(filmed)) * step / filmed
    found = {"present": {"edges": edges, "series": [("in view", present)]}}
    if len(crossings):
        width = crossings["end"].iloc[0] - crossings["start"].iloc[0]
        start = crossings["start"].min()
        start -= width * np.ceil(max(start - first, 0) / width - 1e-6)
        count = np.ceil((max(crossings["end"].max(), end - step) - start) / width - 1e-6)
        merged = np.ceil(count / CHART_BINS)
        width = width * merged
        count = int(np.ceil(count / merged))
        bins = ((crossings["start"] - start) / width + 1e-6).astype(int)
        ranks = crossings.groupby("line")["count"].sum().nlargest(MOST_SERIES).index
        names = crossings["line"].where(crossings["line"].isin(ranks), "other lines")
        series = [
            (name, np.bincount(bins[rows.index], rows["count"], count)) for name, rows in crossings.groupby(names)
        ]
        found["crossings"] = {"edges": start + width * np.arange(count + 1), "series": series}
    return found


def strongest(events: Table) -> Table:
    """Each reason's strongest first, so that one common kind does not hide the rest."""
    ranks = events.groupby("reason")["score"].rank(method="first", ascending=False)
    return events.loc[ranks.nsmallest(MOST_EVENTS).index].sort_values("frame", kind="stable")


def thumbnails(footage: Footage, events: Table, perspective: Perspective) -> Arrays:
    """A square around each of the strongest events, named by its row."""
    shown = strongest(events)
    found = {}
    size = scaled_size(footage.size, THUMBNAIL / 2 / perspective.smallest)
    scale = size[0] / footage.size[0]
    for frame in footage.frames(shown["frame"].unique().tolist(), size):
        for row, point in shown.loc[shown["frame"] == frame.number, ["x", "y"]].iterrows():
            side = max(int(THUMBNAIL_SIZES * perspective.size(point.to_numpy()) * scale), LEAST_THUMBNAIL_PIXELS)
            patch = cv2.getRectSubPix(frame.image, (side, side), (perspective.body(point.to_numpy()) * scale).tolist())
            found[str(row)] = cv2.resize(patch, (THUMBNAIL, THUMBNAIL), interpolation=cv2.INTER_CUBIC)
    return found


def event_cards(events: Table | None, images: Arrays) -> list[dict[str, Any]] | None:
    if events is None:
        return None
    shown = strongest(events).fillna({"track_id": -1}).to_dict("index")
    return [
        event | {"picture": data_url(images[str(row)]) if str(row) in images else None} for row, event in shown.items()
    ]


def prior_gains(scene: Scene) -> dict[str, Any] | None:
    if not (pool := scene.pool) or not pool.log_ratios.any():
        return None
    weights = np.column_stack([pool.weights[1], np.ones(len(SPAN_NAMES))])
    rows = [
        (name, list(zip(log_ratios, shares)))
        for name, log_ratios, shares in zip([*pool.names, "auto"], pool.log_ratios[1].T, weights.T)
    ]
    return {"spans": SPAN_NAMES, "rows": rows}
