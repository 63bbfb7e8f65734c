"""report.html: one file, with its pictures, data, style and script inside."""

from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ...stages.core.table import by_track
from ...stages.core.timeline import elapsed
from ..answers import count_all, ground_of, write_counts
from ..artifacts import read_parquet
from ..config import Config
from ..files import write_bytes
from ..formats.zones import read_drawing
from ..inputs import open_table
from ..notes import Notes
from ..scenes import read_scene
from . import sections
from .layers import map_layers


def _plain(value: Any) -> Any:
    """Arrays as lists of short numbers, for JSON."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, np.ndarray | np.generic):
        return (np.nan_to_num(value).astype(float).round(2) if value.dtype.kind == "f" else value).tolist()
    return value


def write_report(folder: Path, config: Config, zones: Path | None = None) -> Path:
    """With the counts that it shows, from what `run` left in the folder. `zones` beats the folder's zones.yaml."""
    recording = open_table(folder / "tracks.parquet", config.input)
    scene, notes, timeline = read_scene(folder / "scene.npz")[0], Notes.read(folder), recording.timeline
    tracks, zones = by_track(recording.need_tracks()), zones or folder / "zones.yaml"
    drawing = read_drawing(zones) if zones.is_file() else None
    counts = count_all(tracks, drawing, scene.layout, recording, config)
    write_counts(folder / "counts", counts)
    found = folder / "anomalies.parquet"
    events = read_parquet(found)[0] if found.is_file() else None
    data = map_layers(tracks, scene, counts["routes"], drawing) | {"up": recording.units == "m"}
    data["charts"] = sections.charts(tracks, counts["crossings"], timeline)
    data["gaps"] = timeline.gaps
    data["midnight"] = timeline.clock and -timeline.clock.since_midnight
    assets = files(str(__package__))
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["when"] = timeline.describe
    environment.filters["elapsed"] = elapsed
    page = environment.from_string(assets.joinpath("page.html").read_text("utf-8")).render(
        notes=notes,
        timeline=timeline,
        period=timeline.span or (len(tracks) and (tracks["time"].min(), tracks["time"].max())),
        warnings=[*notes.warnings, *sections.cautions(tracks, scene)],
        headlines=sections.headlines(tracks, events, recording.units, ground_of(config)),
        counts=sections.totals(counts),
        events=sections.event_cards(events, folder / "thumbnails.npz"),
        priors=sections.prior_gains(scene),
        data=_plain(data),
        style=assets.joinpath("page.css").read_text("utf-8"),
        script="\n".join(assets.joinpath(f"{name}.js").read_text("utf-8") for name in ("map", "drawing", "charts")),
    )
    write_bytes(folder / "report.html", page.encode(errors="replace"))
    return folder / "report.html"
