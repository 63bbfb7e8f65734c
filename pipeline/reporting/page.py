"""report.html: one file, with its pictures, data, style and script inside."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from ...stages.analytics.counts import Drawing
from ...stages.analytics.homography import Homography
from ...stages.core.arrays import Arrays
from ...stages.core.table import Table, by_track
from ...stages.core.timeline import elapsed
from ...stages.learn.scene import Scene
from ..io.recording import Recording
from ..storage.notes import Notes
from . import sections
from .layers import map_layers


@dataclass(frozen=True)
class Results:
    """All that the report shows."""

    notes: Notes
    recording: Recording
    """The tracks."""
    scene: Scene
    drawing: Drawing | None
    counts: Mapping[str, Table]
    events: Table | None
    thumbnails: Arrays
    homography: Homography | None


def _plain(value: Any) -> Any:
    """Arrays as lists of short numbers, for JSON."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, np.ndarray | np.generic):
        return (np.nan_to_num(value).astype(float).round(2) if value.dtype.kind == "f" else value).tolist()
    return value


def render_page(results: Results) -> str:
    recording = results.recording
    scene = results.scene
    counts = results.counts
    tracks = by_track(recording.need_tracks())
    timeline = recording.timeline
    data = map_layers(tracks, scene, counts["routes"], results.drawing) | {
        "up": recording.units == "m",
        "charts": sections.charts(tracks, counts["crossings"], timeline),
        "gaps": timeline.gaps,
        "midnight": timeline.clock and -timeline.clock.since_midnight,
    }
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"when": timeline.describe, "elapsed": elapsed}
    return environment.from_string(_asset("page.html")).render(
        notes=results.notes,
        timeline=timeline,
        period=timeline.span or (len(tracks) and (tracks["time"].min(), tracks["time"].max())),
        warnings=[*results.notes.warnings, *sections.cautions(tracks, scene)],
        headlines=sections.headlines(tracks, results.events, recording.units, results.homography),
        counts=sections.totals(counts),
        events=sections.event_cards(results.events, results.thumbnails),
        priors=sections.prior_gains(scene),
        data=_plain(data),
        style=_asset("page.css"),
        script="\n".join(_asset(f"{name}.js") for name in ("map", "drawing", "charts")),
    )


def _asset(name: str) -> str:
    return files(str(__package__)).joinpath(name).read_text("utf-8")
