"""report.html: one file, with its pictures, data, style and script inside."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd

from ...stages.analytics.counts import QUARTER_SECONDS, series_in
from ...stages.analytics.homography import GroundSettings
from ...stages.analytics.intervals import Intervals
from ...stages.analytics.settings import CountSettings
from ...stages.analytics.survey import View
from ...stages.analytics.trajectories import SPEED_DECIMALS, TIME_DECIMALS
from ...stages.core.arrays import Arrays, run_edges
from ...stages.core.footage import Size
from ...stages.core.table import Table, frame_clock, has_boxes, ids_of
from ...stages.core.timeline import Interval
from ...stages.learn.scene import Scene
from ..storage.notes import Clip
from ..storage.summary import Summary
from . import headlines
from .anomalies import event_cards
from .columns import packed
from .layers import map_layers
from .templates import render
from .totals import coarsened, totals

SCRIPTS = "basics trajectories counting totals map overview ground player overlay listing tables charts drawing main"


@dataclass(frozen=True)
class Results:
    """All that the report shows."""

    summary: Summary
    tables: Mapping[str, Table]
    """The counts' tables, as their files hold them."""
    trajectories: Table
    stretches: Sequence[Interval]
    """If the trajectories are only a sample, the times that they are from."""
    view: View
    scene: Scene
    size: Size | None
    counting: CountSettings
    ground: GroundSettings
    clips: Sequence[Clip]
    anomalies: Table | None
    thumbnails: Arrays


def render_page(results: Results) -> bytes:
    summary, scene, trajectories = results.summary, results.scene, results.trajectories
    is_sample = bool(results.stretches)
    intervals = Intervals.over(summary.quality.period, summary.timeline, summary.interval)
    if is_sample:
        intervals = coarsened(intervals)
    data = {
        **map_layers(results.tables["routes"], trajectories, scene),
        **_counting(results),
        **_timing(summary, intervals, trajectories),
        "size": results.size,
        "ground": results.ground.pairs,
        "clips": [clip.model_dump() for clip in results.clips],
        "trajectories": _packed(trajectories, summary.classes),
        "totals": totals(results.tables, summary, intervals) if is_sample else None,
    }
    return render(
        "page.html",
        summary=summary,
        timeline=summary.timeline,
        classes=summary.classes,
        warnings=[*summary.warnings, *headlines.cautions(summary.quality, scene)],
        headlines=headlines.headlines(summary, trajectories, is_sample, results.anomalies, results.ground.homography),
        stretches=results.stretches,
        sampled_tracks=trajectories["track_id"].nunique(),
        anomalies=event_cards(results.anomalies, results.thumbnails),
        priors=headlines.prior_log_ratios(scene),
        data=data,
        scripts=SCRIPTS.split(),
    )


def _counting(results: Results) -> dict[str, Any]:
    """What `counting.js` needs, unrounded. `anchor` is the share of a box that lies above its place."""
    summary, gates = results.summary, results.view.gates
    return {
        "up": results.view.in_metres,
        "classes": summary.classes,
        "anchor": 0.5 if results.counting.view == "overhead" else 1,
        "rejoin": results.counting.rejoin,
        "speedUnit": summary.speed_unit,
        "written": summary.events,
        "turns": series_in(results.tables["turns"], "origin", "destination", "turn").to_dict("records"),
        "gates": [
            {"name": name, "centre": centre.tolist(), "axes": axes.tolist(), "points": outline.tolist()}
            for (name, outline), centre, axes in zip(gates.polygons().items(), gates.centres, gates.axes)
        ],
        "shapes": [asdict(shape) for shape in summary.shapes],
    }


def _timing(summary: Summary, intervals: Intervals, trajectories: Table) -> dict[str, Any]:
    """`origin` is the wall clock at time zero, in milliseconds, as if it were UTC."""
    clock = summary.timeline.clock
    quarters = Intervals.over(summary.quality.period, summary.timeline, QUARTER_SECONDS)
    zero, frame_seconds = frame_clock(trajectories)
    return {
        "origin": clock and 1000 * clock.origin.replace(tzinfo=UTC).timestamp(),
        "period": summary.quality.period or (0.0, 0.0),
        "gaps": summary.timeline.gaps,
        "firstFrame": zero,
        "frameSeconds": frame_seconds,
        **{
            name: {"edges": each.edges.tolist(), "filmed": each.filmed.tolist()}
            for name, each in (("intervals", intervals), ("quarters", quarters))
        },
    }


def _packed(trajectories: Table, classes: Sequence[str]) -> dict[str, Any]:
    """By row and by track. A speed that is not known is -1."""
    starts = run_edges(ids_of(trajectories))
    firsts = trajectories.iloc[starts[:-1]]
    lengths = ["x", "y", "margin", "frame", *(["width", "height"] if has_boxes(trajectories) else [])]
    columns = {name: packed(trajectories[name].to_numpy(float)) for name in lengths}
    columns["time"] = packed(trajectories["time"].to_numpy(), 10**TIME_DECIMALS)
    if "speed" in trajectories:
        columns["speed"] = packed(np.nan_to_num(trajectories["speed"].to_numpy(), nan=-1), 10**SPEED_DECIMALS)
    tracks = {
        "starts": starts,
        "ids": firsts["given_id"].to_numpy(),
        "classes": pd.Index(classes).get_indexer(firsts["class"]),
    }
    return {
        "rows": columns,
        "tracks": {name: packed(values, 1) for name, values in tracks.items()},
        "names": firsts["track_name"].astype("str").fillna("").tolist() if "track_name" in firsts else None,
    }
