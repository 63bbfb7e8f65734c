"""The last stages of `run`, which `report` repeats: count the folder's tracks, then show the results."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

from ...stages.analytics.drawing import Drawing
from ...stages.learn.scene import Scene
from ..io.inputs import open_input
from ..io.recording import Recording
from ..reporting.page import Results, render_page
from ..settings.config import Config
from ..settings.options import Zones
from ..settings.zones import as_yaml, name_of
from ..storage.artifacts import damaged, parquet_summary, read_arrays, read_parquet
from ..storage.folder import ResultFolder
from ..storage.names import ANOMALIES, COUNT_FILES, COUNTS, REPORT, SCENE, THUMBNAILS, TRACKS, ZONES
from ..storage.notes import Clip, Notes
from ..storage.paths import existing
from ..storage.stored_rows import Scratch, stored_rows
from ..storage.summary import Summary, encodable
from .counting import (
    counts_folder,
    nothing_to_count_at,
    read_counts,
    survey_of,
    view_of,
    with_judged_view,
    write_counts,
)
from .drawings import drawing_for, with_drawn_ground
from .playback import clips_beside
from .scenes import scene_for
from .shown_tracks import shown_tracks
from .stage import Stage
from .warnings import collecting_warnings

log = logging.getLogger(__name__)

SHOWN_TABLES = ("routes", "turns", "crossings", "visits", "intervals", "occupancy", "peaks", "speeds", "dwell")


def keep_drawing(folder: ResultFolder, zones: Zones) -> None:
    """Make this drawing the folder's own. The one that was there is set aside, unless it is a copy of the same file."""
    data, path = as_yaml(zones), folder.path / ZONES
    if path.is_file() and path.read_bytes() == data:
        return
    source = name_of(zones) if isinstance(zones, Mapping) else encodable(str(Path(zones).resolve()))
    if not (made := folder.made(ZONES)) or made.key != source:
        folder.set_aside(ZONES, f"differs from {name_of(zones)}")
    folder.write(ZONES, data, source)


def open_tracks(folder: ResultFolder, config: Config, scratch: Scratch) -> Recording:
    """The folder's tracks. If another program has written them again, they are checked like any table of the user's."""
    path = existing(folder.path / TRACKS)
    if folder.is_changed_in_place(TRACKS):
        raise damaged(path)
    if (made := folder.made(TRACKS)) and made.key and (header := parquet_summary(path)[1]):
        recording = Recording(path, made.fingerprint, header.size, header.units, timeline=header.timeline)
        return recording.with_rows(stored_rows(path, scratch.most))
    return open_input(path, config.input.model_copy(update={"span": None, "start": None}), None, scratch)


def count_and_report(folder: ResultFolder, recording: Recording, config: Config, reuse: bool) -> Path:
    """Count the folder's tracks at its zones.yaml, and return the report's path. `reuse` skips what is current."""
    notes = Notes.read(folder.path)
    counts = counts_folder(folder.path / COUNTS)
    scene = scene_for(folder.path / SCENE, recording)
    zones = folder.path / ZONES
    with collecting_warnings([*notes.warnings]) as warnings:
        drawing = drawing_for(zones if zones.is_file() else None, recording)
        _say_which_drawing(folder, drawing)
        config = with_drawn_ground(config, drawing)
        inputs = [folder.fingerprint(name) for name in (TRACKS, SCENE, ZONES)]
        counting = Stage(counts, COUNT_FILES, config.stamp("count", "ground"), (*inputs, notes.name, notes.warnings))
        survey = None if reuse and counting.is_reused(COUNTS) else survey_of(recording, drawing, scene, config)
    if survey:
        if advice := nothing_to_count_at(survey):
            log.info(advice)
        write_counts(counts, survey, Summary.of(notes.name, survey, warnings), counting.key)
        del survey
    clips = notes.playback.clips or clips_beside(folder.path, recording)
    shown = counting.key, folder.fingerprint(ANOMALIES), folder.fingerprint(THUMBNAILS), clips
    reporting = Stage(folder, (REPORT,), {"report": {"rows": config.report.rows}}, shown)
    if not (reuse and reporting.is_reused()):
        folder.write(REPORT, render_page(_results(folder.path, recording, scene, clips, config)), reporting.key)
    return folder.path / REPORT


def _say_which_drawing(folder: ResultFolder, drawing: Drawing) -> None:
    if drawing.shapes:
        made = folder.made(ZONES)
        log.info("The drawing is %s%s.", folder.path / ZONES, f", a copy of {made.key}" if made else "")


def _results(folder: Path, recording: Recording, scene: Scene, clips: Sequence[Clip], config: Config) -> Results:
    summary = Summary.read(folder / COUNTS)
    config = with_judged_view(config, recording.need_track_rows())
    trajectories, stretches = shown_tracks(recording, config)
    events, pictures = folder / ANOMALIES, folder / THUMBNAILS
    return Results(
        summary,
        {name: read_counts(folder / COUNTS / f"{name}.csv") for name in SHOWN_TABLES},
        trajectories,
        stretches,
        view_of(recording, scene, config),
        scene,
        recording.size,
        config.count,
        config.ground,
        clips,
        read_parquet(events)[0] if events.is_file() else None,
        read_arrays(pictures, "thumbnails")[0] if pictures.is_file() else {},
    )
