"""The last step of `run`, which `report` repeats: count the folder's tracks, then show it all."""

import logging
from pathlib import Path

from ..io.inputs import open_table
from ..reporting.page import Results, render_page
from ..settings.config import Config
from ..storage.artifacts import read_arrays, read_parquet
from ..storage.atomic import write_bytes
from ..storage.notes import Notes
from ..storage.summary import Summary
from .counting import nothing_to_count_at, survey_of, write_counts
from .drawings import drawing_for, with_drawn_ground
from .playback import clips_beside
from .scenes import scene_for
from .warnings import collecting_warnings

log = logging.getLogger(__name__)


def count_and_report(folder: Path, config: Config, zones: Path | None = None) -> Path:
    """`zones` beats the folder's zones.yaml. Returns the report's path."""
    recording = open_table(folder / "tracks.parquet", config.input)
    scene = scene_for(folder / "scene.npz", recording)
    notes = Notes.read(folder)
    zones = zones or folder / "zones.yaml"
    with collecting_warnings([*notes.warnings]) as warnings:
        drawing = drawing_for(zones if zones.is_file() else None, recording)
        survey = survey_of(recording, drawing, scene, config)
    if advice := nothing_to_count_at(survey):
        log.info(advice)
    summary = Summary.of(notes.name, survey, warnings)
    write_counts(folder / "counts", survey, summary)
    events, pictures = folder / "anomalies.parquet", folder / "thumbnails.npz"
    results = Results(
        summary,
        survey,
        scene,
        recording.size,
        with_drawn_ground(config, drawing).ground,
        notes.playback.clips or clips_beside(folder, recording),
        read_parquet(events)[0] if events.is_file() else None,
        read_arrays(pictures, "thumbnails")[0] if pictures.is_file() else {},
    )
    write_bytes(folder / "report.html", render_page(results))
    return folder / "report.html"
