"""The stage `count`: from tracks to counts, and their files."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ...stages.analytics.drawing import Drawing
from ...stages.analytics.events import TEXT_COLUMNS
from ...stages.analytics.gates import Gates
from ...stages.analytics.survey import Survey, View
from ...stages.analytics.viewpoint import is_overhead
from ...stages.core.arrays import slices
from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table, as_clips, by_track, cut_at_gaps, end_to_end
from ...stages.learn.layout import Layout, fit_perspective
from ...stages.learn.scene import Scene
from ...stages.track.reuse import TrackMeasures
from ..io.formats.table import FORMULA, as_csv
from ..io.recording import Recording
from ..reporting.workbook import workbook
from ..settings.config import Config
from ..storage.atomic import write_parts
from ..storage.folder import ResultFolder, is_json_with
from ..storage.names import COUNT_FILES, SUMMARY, WORKBOOK
from ..storage.notes import is_run
from ..storage.rows import PART_ROWS, Rows
from ..storage.summary import Summary
from .dependencies import batch_rows
from .drawings import checked_homography, with_drawn_ground
from .learning import sampled_tracks
from .parallel import return_free_memory

log = logging.getLogger(__name__)

CSV_DECIMALS = 3
MOST_NAMED = 5
MEASURED_ROWS = 100_000


def survey_of(recording: Recording, drawing: Drawing, scene: Scene | None, config: Config) -> Survey:
    """Without a scene, the gates are learned from a sample of the tracks."""
    tracks = recording.need_track_rows()
    config = with_judged_view(config, tracks)
    view = view_of(recording, scene, config)
    batches = on_the_ground(tracks.whole_tracks(batch_rows(config)), recording, with_drawn_ground(config, drawing))
    survey = Survey.of(batches, measures_of(tracks), view, recording.timeline, drawing, config.count)
    if tracks.count > batch_rows(config):
        return_free_memory()
    if config.count.view == "overhead":
        log.info("The view is from overhead (count.view), so an object's place is the middle of its box.")
    _warn_of_empty_shapes(survey)
    folded = [name.casefold() for name in survey.classes]
    if alike := [name for name in survey.classes if folded.count(name.casefold()) > 1]:
        log.warning("The classes %s differ only in letter case, and are counted apart.", ", ".join(alike))
    return survey


def with_judged_view(config: Config, tracks: Rows) -> Config:
    """With `count.view` set to what a sample of the tracks shows, unless the user has set it."""
    if config.count.view != "auto":
        return config
    view = "overhead" if is_overhead(by_track(as_clips(tracks.sample(MEASURED_ROWS)))) else "side"
    return config.model_copy(update={"count": config.count.model_copy(update={"view": view})})


def measures_of(tracks: Rows) -> TrackMeasures:
    return TrackMeasures.of(by_track(as_clips(tracks.sample(MEASURED_ROWS))))


def on_the_ground(batches: Iterable[Table], recording: Recording, config: Config) -> Iterable[Table]:
    """Batches of whole tracks with their positions and speeds in metres, if the config has ground points."""
    homography = checked_homography(recording, config)
    return map(homography.measured, batches) if homography else batches


def view_of(recording: Recording, scene: Scene | None, config: Config) -> View:
    if scene:
        layout, tracks = scene.layout, scene.tracks
    else:
        objects = sampled_tracks(recording, config)
        tracks = end_to_end([cut_at_gaps(objects[~objects["filled"]], recording.timeline)], 0)
        layout = Layout.fit(tracks, recording.size, fit_perspective(tracks), config.layout)
    gates = Gates.of(layout, tracks)
    if config.count.view == "overhead":
        gates = replace(gates, centres=layout.perspective.body(gates.centres))
    return View(layout.extent, gates, recording.units == "m")


def _warn_of_empty_shapes(survey: Survey) -> None:
    for kind, verb, drawn in (("line", "crosses", survey.drawing.lines), ("zone", "enters", survey.drawing.zones)):
        counted = set(survey.events[kind].unique())
        if empty := [repr(name) for name in drawn if name not in counted]:
            names = ", ".join(empty[:MOST_NAMED]) + ", and others" * (len(empty) > MOST_NAMED)
            place = "box" if survey.settings.view == "overhead" else "box's lower edge"
            message = "No track %s the %s %s. A track's place is the middle of its %s."
            log.warning(message, verb, kind + "s" * (len(empty) > 1), names, place)


def nothing_to_count_at(survey: Survey) -> str:
    """What to tell a user who drew nothing, if no gate could be learned either."""
    if survey.drawing.lines or survey.drawing.zones or survey.view.gates.names:
        return ""
    return "Too few tracks begin or end in one place to learn gates from; for counts, draw lines or zones (--zones)."


def counts_folder(path: Path) -> ResultFolder:
    return ResultFolder(path, _counts_of_an_earlier_release)


def _counts_of_an_earlier_release(folder: Path) -> Iterable[str]:
    """The first release wrote no summary, but a run's counts are known by the run's notes."""
    return COUNT_FILES if is_json_with(folder / SUMMARY, "quality") or is_run(folder.parent) else ()


def write_counts(folder: ResultFolder, survey: Survey, summary: Summary, key: str = "") -> None:
    """Every table is made before the first is written, so that a failure leaves no mix of old and new.

    The workbook goes first, since a spreadsheet program that has it open may lock it.
    """
    tables = survey.tables
    folder.write(WORKBOOK, workbook(survey, summary), key)
    for name, table in tables.items():
        parts = (as_csv(table[rows].round(CSV_DECIMALS), not rows.start) for rows in slices(len(table), PART_ROWS))
        with folder.writing(f"{name}.csv", key) as path:
            write_parts(path, parts)
    folder.write(SUMMARY, summary.as_json(), key, summary.warnings)


def read_counts(path: Path) -> Table:
    """One of those CSV files, with its names as they were before `as_csv` guarded them."""
    words = (*TEXT_COLUMNS, "class", "clock")
    try:
        table = pd.read_csv(path, dtype=dict.fromkeys(words, "str"), keep_default_na=False, na_values=[""])
    except ValueError:
        raise SceneMotionError(f"{path} is damaged; count again.") from None
    return table.assign(
        **{name: table[name].str.replace(f"^'{FORMULA}", r"\1", regex=True) for name in words if name in table}
    )
