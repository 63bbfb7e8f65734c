"""report.html: one file, with its pictures, data, style and script inside."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import UTC
from typing import Any

from ...stages.analytics.counter import Counter
from ...stages.analytics.counts import QUARTER_SECONDS, series_in
from ...stages.analytics.homography import GroundSettings
from ...stages.analytics.intervals import Intervals
from ...stages.core.arrays import Arrays
from ...stages.core.footage import Size
from ...stages.core.table import Table, frame_clock
from ...stages.core.timeline import Interval
from ...stages.learn.scene import Scene
from ..storage.notes import Clip
from ..storage.summary import Summary
from .anomalies import event_cards
from .columns import packed_table, packed_trajectories
from .layers import map_layers
from .remarks import cautions, prior_log_ratios
from .templates import render
from .totals import coarsened, totals
from .workbook import ACCURACY_HEADS

MOST_STRETCHES = 200


@dataclass(frozen=True)
class Results:
    """All that the report shows."""

    summary: Summary
    tables: Mapping[str, Table]
    """The counts' tables, as their files hold them."""
    events: Table
    """The rows of events.csv that belong to these trajectories, and those that were added."""
    queue: Table
    """The first rows of review.csv."""
    unchecked: Table
    """The stretches that are next to be checked."""
    trajectories: Table
    stretches: Sequence[Interval]
    """If the trajectories are only a sample, the times that they are from."""
    counter: Counter
    scene: Scene
    size: Size | None
    ground: GroundSettings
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
        "unchecked": _records(results.unchecked.head(MOST_STRETCHES)),
        "anomalies": None if anomalies is None else _records(anomalies.filter(["start", "end", "track_id"])),
    }
    return render(
        "page.html",
        summary=summary,
        timeline=summary.timeline,
        warnings=[*summary.warnings, *cautions(summary.quality, scene)],
        stretches=results.stretches,
        sampled_tracks=trajectories["track_id"].nunique(),
        anomalies=event_cards(anomalies, results.thumbnails),
        priors=prior_log_ratios(scene),
        accuracy_heads=ACCURACY_HEADS,
        in_job=results.in_job,
        data=data,
    )


def _records(table: Table) -> list[dict[str, Any]]:
    """A row for each, with null for what is missing."""
    return json.loads(table.to_json(orient="records"))


def _counting(results: Results) -> dict[str, Any]:
    """What `counting.js` needs, unrounded. `anchor` is the share of a box that lies above its place."""
    summary, counter = results.summary, results.counter
    gates = counter.view.gates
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
            {"name": name, "centre": centre.tolist(), "axes": axes.tolist(), "points": outline.tolist()}
            for (name, outline), centre, axes in zip(gates.polygons().items(), gates.centres, gates.axes)
        ],
        "size": results.size,
        "shapes": [asdict(shape) for shape in summary.shapes],
        "ground": results.ground.pairs,
        "statesGround": bool(results.ground.pairs or counter.drawing.ground),
        "drawingVersion": results.drawing_version,
    }


def _timing(summary: Summary, intervals: Intervals, trajectories: Table) -> dict[str, Any]:
    """`origin` is the wall clock at time zero, in milliseconds, as if it were UTC. `offset` is its zone."""
    clock = summary.timeline.clock
    quarters = Intervals.over(summary.quality.period, summary.timeline, QUARTER_SECONDS)
    zero, frame_seconds = frame_clock(trajectories)
    return {
        "origin": clock and 1000 * clock.origin.replace(tzinfo=UTC).timestamp(),
        "offset": clock.offset if clock else "",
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
