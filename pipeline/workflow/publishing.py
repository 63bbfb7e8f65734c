"""The last stages of `run`, which `report` repeats: counting a folder's tracks, and writing the report."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ...stages.analytics.drawing import Drawing
from ...stages.core.footage import Size
from ...stages.learn.scene import Scene
from ..io.formats import workbook
from ..io.formats.table import as_csv
from ..io.inputs import open_input
from ..io.recording import Recording
from ..io.tables import Source, path_of
from ..reporting.page import MAX_QUEUED, Results, render_page
from ..settings.config import Config
from ..settings.options import Zones
from ..settings.zones import as_yaml, name_of
from ..storage.artifacts import damaged, parquet_summary, read_arrays, read_parquet
from ..storage.atomic import write_bytes
from ..storage.folder import ResultFolder
from ..storage.names import (
    ANOMALIES,
    CORRECTIONS,
    COUNT_FILES,
    COUNTS,
    QUEUE,
    REPORT,
    SCENE,
    TALLIES,
    THUMBNAILS,
    TRACKS,
    UNTRACKED,
    ZONES,
)
from ..storage.notes import Clip, Notes
from ..storage.paths import existing
from ..storage.stored_rows import Scratch, stored_rows
from ..storage.summary import Summary, encodable
from .count_files import counts_folder, read_counts, read_events, write_counts
from .counting import Counting, count_tracks, nothing_to_count_at, warn_of_no_comparison
from .drawings import drawing_for, with_drawn_ground
from .playback import blurred_background, clips_beside
from .reviewing import ReviewFiles
from .scenes import scene_for, warn_if_undertrained
from .shown_tracks import shown_tracks
from .stage import Stage
from .warnings import collecting_warnings

log = logging.getLogger(__name__)

SHOWN_TABLES = ("routes", "turns", "crossings", "visits", "intervals", "occupancy", "peaks", "speeds", "dwell")
SHOWN_STUDIES = ("headways", "travel_times", "queues", "waits", "doors", "near_misses", "hours", "days", "comparison")


def keep_drawing(folder: ResultFolder, zones: Zones) -> None:
    """Copy a drawing into the folder.

    An existing one is set aside, unless it is an unedited copy of the same source.
    """
    data, path = as_yaml(zones), folder.path / ZONES
    if path.is_file() and path.read_bytes() == data:
        return
    source = name_of(zones) if isinstance(zones, Mapping) else encodable(str(Path(zones).resolve()))
    if not (made := folder.made(ZONES)) or made.key != source:
        folder.set_aside(ZONES, f"differs from {name_of(zones)}")
    folder.write(ZONES, data, source)


def open_tracks(folder: ResultFolder, config: Config, scratch: Scratch) -> Recording:
    """Open the folder's tracks. If another program has rewritten the file, validate it like any table of the user's."""
    path = existing(folder.path / TRACKS)
    if folder.is_changed_in_place(TRACKS):
        raise damaged(path)
    if (made := folder.made(TRACKS)) and made.key and (header := parquet_summary(path)[1]):
        recording = Recording(path, made.fingerprint, header.size, header.units, timeline=header.timeline)
        return recording.with_rows(stored_rows(path, scratch.most))
    return open_input(path, config.input.model_copy(update={"span": None, "start": None}), None, scratch)


def keep_tally(folder: ResultFolder, tally: Source) -> None:
    """Copy a manual tally into the folder, and set aside any different tally that is there."""
    if isinstance(tally, pd.DataFrame):
        name, data = TALLIES[0], as_csv(tally)
    else:
        name, data = TALLIES[existing(tally).suffix.lower() in workbook.SUFFIXES], existing(tally).read_bytes()
    for each in TALLIES:
        if (path := folder.path / each).is_file() and (each != name or path.read_bytes() != data):
            folder.set_aside(each, f"differs from {path_of(tally)}")
    write_bytes(folder.path / name, data)


class Published(NamedTuple):
    """The path of a written report, with access to the tracks behind its counts."""

    page: Path
    counting: Callable[[], Counting]
    """Returns the tracks as they were counted. If the counts were reused, the tracks are prepared on the first call."""


def count_and_report(
    folder: ResultFolder, recording: Recording, config: Config, reuse: bool, in_job: bool, tally: Source | None = None
) -> Published:
    """Count the folder's tracks with its drawing and corrections, and write the report.

    With `reuse`, files that are up to date are not written again. A `tally` is copied into the folder once it is known
    to fit the counts.
    """
    notes = Notes.read(folder.path)
    out = counts_folder(folder.path / COUNTS)
    scene = scene_for(folder.path / SCENE, recording)
    zones, review = folder.path / ZONES, ReviewFiles.within(folder.path)
    review = review if tally is None else replace(review, tally=tally)
    versions = {name: folder.fingerprint(name) for name in (TRACKS, SCENE, UNTRACKED, ZONES, CORRECTIONS, *TALLIES)}

    def counting_stage() -> Stage:
        settings = with_drawn_ground(config, drawing).stamp("count", "ground")
        return Stage(out, COUNT_FILES, settings, (*versions.values(), notes.name, notes.warnings))

    with collecting_warnings([*notes.warnings]) as warnings:
        drawing = drawing_for(zones if zones.is_file() else None, recording)
        _say_which_drawing(folder, drawing)
        counting = cache(lambda: Counting.of(recording, drawing, scene, config, review))
        counts = None if reuse and counting_stage().is_reused(COUNTS) else count_tracks(counting())
        accuracy = review.accuracy_of(counts) if counts else []
        if counts and not in_job:
            warn_of_no_comparison(counts.tables["comparison"], config.count.compare)
        if counts:
            warn_if_undertrained(scene, "its gates, routes and anomalies are rough")
    if tally is not None:
        keep_tally(folder, tally)
        versions |= {name: folder.fingerprint(name) for name in TALLIES}
    if counts:
        if advice := nothing_to_count_at(counts):
            log.info(advice, extra={"once": True})
        summary = Summary.of(notes.name, counts, warnings, accuracy, counting().ground_statement)
        summary.settings = config.count.model_dump()
        write_counts(out, counts, summary, counting_stage().key)
        del counts
    is_blurred = notes.playback.is_blurred
    clips = notes.playback.clips or ([] if is_blurred else clips_beside(folder.path, recording))
    shown: tuple = counting_stage().key, folder.fingerprint(ANOMALIES), folder.fingerprint(THUMBNAILS), clips, in_job
    shown += (notes.playback.copy_of, is_blurred)
    reporting = Stage(folder, (REPORT,), {"report": {"rows": config.report.rows}, "seed": config.seed}, shown)
    if not (reuse and reporting.is_reused()):
        results = _results(folder.path, counting(), scene, recording.size, clips, versions[ZONES], in_job)
        if is_blurred:
            results = replace(results, scene=replace(scene, background=blurred_background(folder.path)), thumbnails={})
        folder.write(REPORT, render_page(results), reporting.key)
    return Published(folder.path / REPORT, counting)


def _say_which_drawing(folder: ResultFolder, drawing: Drawing) -> None:
    if drawing.shapes:
        made = folder.made(ZONES)
        source = f", a copy of {made.key}" if made else ""
        log.info("The drawing is %s%s.", folder.path / ZONES, source, extra={"once": True})


def _results(
    folder: Path, counting: Counting, scene: Scene, size: Size | None, clips: Sequence[Clip], version: str, in_job: bool
) -> Results:
    """Gather everything that the report shows. `version` is the fingerprint of the drawing's file."""
    summary = Summary.read(folder / COUNTS)
    trajectories, stretches = shown_tracks(counting)
    events = read_events(folder / COUNTS, stretches)
    anomalies, pictures = folder / ANOMALIES, folder / THUMBNAILS
    return Results(
        summary=summary,
        tables={name: read_counts(folder / COUNTS / f"{name}.csv") for name in (*SHOWN_TABLES, *SHOWN_STUDIES)},
        events=events[events["track_id"].isin(trajectories["given_id"].unique()) | events["track_id"].isna()],
        queue=read_counts(folder / COUNTS / QUEUE, MAX_QUEUED),
        unchecked=counting.review.unchecked_stretches(summary, counting.counter, counting.config.seed),
        trajectories=trajectories,
        stretches=stretches,
        counter=counting.counter,
        scene=scene,
        size=size,
        ground=counting.config.ground,
        homography=counting.tracks.homography,
        clips=clips,
        anomalies=read_parquet(anomalies)[0] if anomalies.is_file() else None,
        thumbnails=read_arrays(pictures, "thumbnails")[0] if pictures.is_file() else {},
        drawing_version=version,
        in_job=in_job,
    )
