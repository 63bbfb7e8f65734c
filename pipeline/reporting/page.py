"""Renders report.html, a single file that holds its own pictures, data, style and scripts."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import UTC
from itertools import product
from typing import Any

import numpy as np

from ...stages.analytics.count_result import OWN_UNIT
from ...stages.analytics.counter import Counter
from ...stages.analytics.counts import QUARTER_SECONDS, series_in
from ...stages.analytics.homography import GroundSettings, Homography
from ...stages.analytics.intervals import Intervals
from ...stages.core.arrays import Arrays
from ...stages.core.clock import Clock
from ...stages.core.footage import Size
from ...stages.core.table import Table, frame_clock, points_of
from ...stages.core.timeline import Interval
from ...stages.learn.scene import Scene
from ..storage.notes import Clip
from ..storage.summary import Summary
from .anomalies import event_cards
from .columns import packed_table, packed_trajectories
from .layers import map_layers
from .listings import MAX_SHOWN_ROWS
from .prior_scores import prior_log_ratios
from .studies import NEAR_MISSES, closest_first, study_listings
from .templates import render
from .totals import coarsened, totals
from .turning_diagram import turning_diagram
from .workbook import ACCURACY_HEADS

MAX_QUEUED = 1000
"""The report holds this many of the most doubtful review items. As they are answered, the next take their place."""
MAX_OFFERED_STRETCHES = 200
"""The report offers at most this many stretches to check."""


@dataclass(frozen=True)
class Results:
    """Everything that the report shows."""

    summary: Summary
    tables: Mapping[str, Table]
    """The tables of counts, as their files hold them."""
    events: Table
    """The rows of events.csv that belong to `trajectories`, and the crossings that a user added."""
    queue: Table
    """The first rows of review.csv."""
    unchecked: Table
    """The stretches of footage that are next to be checked."""
    trajectories: Table
    stretches: Sequence[Interval]
    """The time intervals that `trajectories` were taken from, if they are only a sample. Otherwise it is empty."""
    counter: Counter
    scene: Scene
    size: Size | None
    ground: GroundSettings
    homography: Homography | None
    clips: Sequence[Clip]
    anomalies: Table | None
    thumbnails: Arrays
    drawing_version: str
    """The fingerprint of the zones.yaml that was counted."""
    in_job: bool


def render_page(results: Results) -> bytes:
    summary, scene, trajectories = results.summary, results.scene, results.trajectories
    is_sample = bool(results.stretches)
    intervals = Intervals.over(summary.quality.period, summary.timeline, summary.interval)
    if is_sample:
        intervals = coarsened(intervals)
    anomalies = results.anomalies
    data = {
        **map_layers(results.tables["routes"], trajectories, scene),
        **_counting(results),
        **_timing(summary, intervals, trajectories),
        "name": summary.name,
        "clips": [clip.model_dump() for clip in results.clips],
        "trajectories": packed_trajectories(trajectories),
        "events": packed_table(results.events),
        "totals": totals(results.tables, summary, intervals) if is_sample else None,
        "queue": _records(results.queue),
        "isQueueCut": len(results.queue) >= MAX_QUEUED,
        "unchecked": _records(results.unchecked.head(MAX_OFFERED_STRETCHES)),
        "anomalies": None if anomalies is None else _records(anomalies.filter(["start", "end", "track_id"])),
    }
    return render(
        "page.html",
        summary=summary,
        timeline=summary.timeline,
        warnings=summary.warnings,
        stretches=results.stretches,
        sampled_tracks=trajectories["track_id"].nunique(),
        anomalies=event_cards(anomalies, results.thumbnails),
        diagram=turning_diagram(results.tables["turns"], summary.junction, summary.keeps_left),
        studies=study_listings(results.tables, summary),
        playable={NEAR_MISSES: _records(closest_first(results.tables["near_misses"]).head(MAX_SHOWN_ROWS))},
        priors=prior_log_ratios(scene),
        accuracy_heads=ACCURACY_HEADS,
        in_job=results.in_job,
        data=data,
    )


def _records(table: Table) -> list[dict[str, Any]]:
    """Return the rows as dictionaries for JSON, with None for missing values."""
    return json.loads(table.to_json(orient="records"))


def _counting(results: Results) -> dict[str, Any]:
    """Return the unrounded data that `counting.js` needs.

    `anchor` is the share of a box that lies above its position.
    """
    summary, counter = results.summary, results.counter
    gates, drawing = counter.view.gates, counter.drawing
    return {
        "up": counter.view.in_metres,
        "classes": summary.classes,
        "anchor": 0.5 if counter.settings.view == "overhead" else 1,
        "rejoin": counter.settings.rejoin,
        "objectSize": counter.measures.size,
        "speedUnit": summary.speed_unit,
        "written": summary.events,
        "tracks": summary.quality.tracks,
        "turns": series_in(results.tables["turns"], "origin", "destination", "turn").to_dict("records"),
        "gates": [
            {
                "name": name,
                "centre": centre.tolist(),
                "axes": axes.tolist(),
                "points": outline.tolist(),
                "roles": roles.astype(int).tolist(),
            }
            for (name, outline), centre, axes, roles in zip(
                gates.polygons().items(), gates.centres, gates.axes, gates.roles
            )
        ],
        "breaks": {"moments": counter.breaks.moments.tolist(), "reach": counter.breaks.reach},
        "hasMetres": summary.speed_unit != OWN_UNIT,
        "sides": {name: drawing.directions_of(name, counter.view.in_metres) for name in drawing.directions},
        "arms": drawing.arms,
        "turnNames": drawing.turns,
        "classScheme": drawing.classes,
        "groundRequest": drawing.ground and drawing.ground.model_dump(exclude={"pairs"}, exclude_defaults=True),
        "estimatedGround": _estimated_pairs(results),
        "size": results.size,
        "shapes": [asdict(shape) for shape in summary.shapes],
        "ground": results.ground.pairs,
        "statesGround": bool(results.ground.pairs or counter.drawing.ground),
        "drawingVersion": results.drawing_version,
    }


def _estimated_pairs(results: Results) -> list[list[float]]:
    """Return four pairs of image and ground points amid the tracks, from which to draw the ground's grid.

    The list is empty unless the ground was estimated.
    """
    if not (results.homography and results.homography.statement and len(results.trajectories)):
        return []
    xs, ys = np.quantile(points_of(results.trajectories), [0.25, 0.75], 0).T + np.array([0, 1])
    corners = np.array(list(product(xs, ys)))
    pairs = np.hstack([corners, results.homography.metres(corners)])
    return pairs.tolist() if np.isfinite(pairs).all() else []


def _offsets(clock: Clock, intervals: Intervals) -> list[dict[str, Any]]:
    """Return the clock's shift, and its UTC offset as text, from the start and from each change of the clocks."""
    start, end = intervals.edges[[0, -1]]
    times = np.r_[start, clock.changes(start, end + 1)]
    rows = zip(times.tolist(), clock.shifts(times).tolist())
    return [{"from": time, "shift": shift, "text": clock.offset_at(time)} for time, shift in rows]


def _timing(summary: Summary, intervals: Intervals, trajectories: Table) -> dict[str, Any]:
    """Return the page's timing data.

    `origin` is the wall clock at time zero, in milliseconds, read as if it were UTC.
    """
    clock = summary.timeline.clock
    quarters = Intervals.over(summary.quality.period, summary.timeline, QUARTER_SECONDS)
    zero, frame_seconds = frame_clock(trajectories)
    return {
        "origin": clock and 1000 * clock.origin.replace(tzinfo=UTC).timestamp(),
        "offsets": _offsets(clock, intervals) if clock else [{"from": 0, "shift": 0, "text": ""}],
        "filmed": summary.quality.filmed,
        "period": summary.quality.period or (0.0, 0.0),
        "gaps": summary.timeline.gaps,
        "firstFrame": zero,
        "frameSeconds": frame_seconds,
        **{
            name: {"edges": each.edges.tolist(), "filmed": each.filmed.tolist()}
            for name, each in (("intervals", intervals), ("quarters", quarters))
        },
    }
