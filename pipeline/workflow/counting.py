"""From tracks to counts, and their files."""

import logging
from pathlib import Path

import pandas as pd

from ...stages.analytics.drawing import Drawing
from ...stages.analytics.events import TEXT_COLUMNS
from ...stages.analytics.gates import Gates
from ...stages.analytics.survey import TABLES, Survey, View
from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table, cut_at_gaps, end_to_end
from ...stages.learn.layout import Layout, fit_perspective
from ...stages.learn.scene import Scene
from ...stages.track.reuse import one_object_each
from ..io.formats.table import FORMULA, as_csv
from ..io.recording import Recording
from ..reporting.workbook import workbook
from ..settings.config import Config
from ..storage.atomic import write_bytes
from ..storage.summary import SUMMARY, Summary
from .drawings import with_drawn_ground, with_ground_positions

log = logging.getLogger(__name__)

CSV_DECIMALS = 3
WORKBOOK = "counts.xlsx"
COUNT_FILES = (*(f"{name}.csv" for name in TABLES), WORKBOOK, SUMMARY)
MOST_NAMED = 5


def survey_of(recording: Recording, drawing: Drawing, scene: Scene | None, config: Config) -> Survey:
    """Without a scene, the gates are learned from the tracks."""
    tracks = with_ground_positions(recording.need_tracks(), recording, with_drawn_ground(config, drawing))
    layout, training_tracks = (scene.layout, scene.tracks) if scene else _own_layout(tracks, recording, config)
    view = View(layout.extent, Gates.of(layout, training_tracks), recording.units == "m")
    survey = Survey.of(tracks, view, recording.timeline, drawing, config.count)
    _warn_of_empty_shapes(survey)
    folded = [name.casefold() for name in survey.classes]
    if alike := [name for name in survey.classes if folded.count(name.casefold()) > 1]:
        log.warning("The classes %s differ only in letter case, and are counted apart.", ", ".join(alike))
    return survey


def _own_layout(tracks: Table, recording: Recording, config: Config) -> tuple[Layout, Table]:
    objects = one_object_each(tracks, recording.timeline)
    seen = end_to_end([cut_at_gaps(objects[~objects["filled"]], recording.timeline)], 0)
    return Layout.fit(seen, recording.size, fit_perspective(seen), config.layout), seen


def _warn_of_empty_shapes(survey: Survey) -> None:
    for kind, verb, drawn in (("line", "crosses", survey.drawing.lines), ("zone", "enters", survey.drawing.zones)):
        counted = set(survey.events[kind].unique())
        if empty := [repr(name) for name in drawn if name not in counted]:
            names = ", ".join(empty[:MOST_NAMED]) + ", and others" * (len(empty) > MOST_NAMED)
            message = "No track %s the %s %s. A track's place is the middle of its box's lower edge."
            log.warning(message, verb, kind + "s" * (len(empty) > 1), names)


def nothing_to_count_at(survey: Survey) -> str:
    """What to tell a user who drew nothing, if no gate could be learned either."""
    if survey.drawing.lines or survey.drawing.zones or survey.view.gates.names:
        return ""
    return "Too few tracks begin or end in one place to learn gates from; for counts, draw lines or zones (--zones)."


def write_counts(folder: Path, survey: Survey, summary: Summary) -> None:
    """Every file is made before the first is written, so that a failure leaves no mix of old and new.

    The workbook goes first, since a spreadsheet program that has it open may lock it.
    """
    tables = {f"{name}.csv": as_csv(table.round(CSV_DECIMALS)) for name, table in survey.tables.items()}
    for name, data in {WORKBOOK: workbook(survey, summary), **tables, SUMMARY: summary.as_json()}.items():
        write_bytes(folder / name, data)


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
