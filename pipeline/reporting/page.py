"""report.html: one file, with its pictures, data, style and script inside."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import UTC
from typing import Any

import numpy as np

from ...stages.analytics.counts import series_in
from ...stages.analytics.homography import GroundSettings
from ...stages.analytics.survey import Survey
from ...stages.analytics.trajectories import SPEED_DECIMALS, TIME_DECIMALS
from ...stages.core.arrays import Arrays, run_edges
from ...stages.core.footage import Size
from ...stages.core.table import Table, frame_clock, has_boxes, ids_of
from ...stages.learn.scene import Scene
from ..storage.notes import Clip
from ..storage.summary import Summary
from . import headlines
from .anomalies import event_cards
from .columns import packed
from .layers import map_layers
from .templates import render

SCRIPTS = "basics trajectories counting map overview ground player overlay listing tables charts drawing main"


@dataclass(frozen=True)
class Results:
    """All that the report shows."""

    summary: Summary
    survey: Survey
    scene: Scene
    size: Size | None
    ground: GroundSettings
    clips: Sequence[Clip]
    anomalies: Table | None
    thumbnails: Arrays


def render_page(results: Results) -> bytes:
    survey, scene = results.survey, results.scene
    data = {
        **map_layers(survey, scene),
        **_counting(survey),
        **_timing(survey),
        "size": results.size,
        "ground": results.ground.pairs,
        "clips": [clip.model_dump() for clip in results.clips],
        "trajectories": _packed(survey.trajectories),
    }
    return render(
        "page.html",
        summary=results.summary,
        timeline=survey.timeline,
        classes=survey.classes,
        warnings=[*results.summary.warnings, *headlines.cautions(survey.quality, scene)],
        headlines=headlines.headlines(survey, results.anomalies, results.ground.homography),
        anomalies=event_cards(results.anomalies, results.thumbnails),
        priors=headlines.prior_log_ratios(scene),
        data=data,
        scripts=SCRIPTS.split(),
    )


def _counting(survey: Survey) -> dict[str, Any]:
    """What `counting.js` needs, unrounded."""
    gates = survey.view.gates
    return {
        "up": survey.view.in_metres,
        "classes": survey.classes,
        "rejoin": survey.settings.rejoin,
        "speedUnit": survey.speed_unit,
        "written": len(survey.events),
        "turns": series_in(survey.tables["turns"], "origin", "destination", "turn").to_dict("records"),
        "gates": [
            {"name": name, "centre": centre.tolist(), "axes": axes.tolist(), "points": outline.tolist()}
            for (name, outline), centre, axes in zip(gates.polygons().items(), gates.centres, gates.axes)
        ],
        "shapes": [asdict(shape) for shape in survey.drawing.shapes],
    }


def _timing(survey: Survey) -> dict[str, Any]:
    """`origin` is the wall clock at time zero, in milliseconds, as if it were UTC."""
    clock = survey.timeline.clock
    period = survey.quality.period or (0.0, 0.0)
    zero, frame_seconds = frame_clock(survey.trajectories)
    return {
        "origin": clock and 1000 * clock.origin.replace(tzinfo=UTC).timestamp(),
        "period": period,
        "gaps": survey.timeline.gaps,
        "firstFrame": zero,
        "frameSeconds": frame_seconds,
        **{
            name: {"edges": intervals.edges.tolist(), "filmed": intervals.filmed.tolist()}
            for name, intervals in (("intervals", survey.intervals), ("quarters", survey.quarters))
        },
    }


def _packed(trajectories: Table) -> dict[str, Any]:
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
        "classes": firsts["class"].cat.codes.to_numpy(int),
    }
    return {
        "rows": columns,
        "tracks": {name: packed(values, 1) for name, values in tracks.items()},
        "names": firsts["track_name"].astype("str").fillna("").tolist() if "track_name" in firsts else None,
    }
