"""The stage `count`: from tracks to a survey of their events."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from ...stages.analytics.counter import Counter, View
from ...stages.analytics.drawing import Drawing
from ...stages.analytics.gates import Gates
from ...stages.analytics.homography import GROUND_COLUMNS
from ...stages.analytics.survey import Survey
from ...stages.analytics.viewpoint import is_overhead
from ...stages.core.table import Table, as_clips, by_track, cut_at_gaps, end_to_end
from ...stages.learn.layout import Layout, fit_perspective
from ...stages.learn.scene import Scene
from ...stages.track.reuse import TrackMeasures
from ..io.recording import Recording
from ..settings.config import Config
from ..storage.rows import Rows
from .correcting import CorrectedTracks, warn_of_lost
from .dependencies import batch_rows
from .drawings import checked_homography, with_drawn_ground
from .learning import sampled_tracks
from .parallel import return_free_memory
from .reviewing import ReviewFiles

log = logging.getLogger(__name__)

MOST_NAMED = 5
MEASURED_ROWS = 100_000


@dataclass(frozen=True)
class Counting:
    """A recording's tracks, ready to be counted or shown."""

    tracks: CorrectedTracks
    counter: Counter
    config: Config
    """With the view as it was judged, and with the drawing's ground points."""
    review: ReviewFiles

    @classmethod
    def of(
        cls,
        recording: Recording,
        drawing: Drawing,
        scene: Scene | None,
        config: Config,
        review: ReviewFiles | None = None,
    ) -> Self:
        """Without a scene, the gates are learned from a sample of the tracks."""
        review = review or ReviewFiles()
        rows = recording.need_track_rows()
        sample = _sample_of(rows)
        if drawing.ground and not drawing.ground.pairs and "ground_x" in sample:
            rows = rows.mapped(lambda table: table.drop(columns=GROUND_COLUMNS, errors="ignore"))
        config = with_drawn_ground(_with_judged_view(config, sample), drawing)
        measures, timeline = TrackMeasures.of(sample), recording.timeline
        homography = checked_homography(recording, config)
        tracks = CorrectedTracks.of(rows, review.content.corrections, measures, timeline, homography)
        counter = Counter(measures, _view_of(recording, scene, config), timeline, drawing, config.count)
        return cls(tracks, counter, config, review)


def survey_of(counting: Counting) -> Survey:
    tracks, review, size = counting.tracks, counting.review, batch_rows(counting.config)
    untracked = review.untracked_batches(size) if counting.counter.drawing.lines else ()
    survey = Survey.of(counting.counter, tracks.untouched(size), tracks.edits, untracked)
    if tracks.rows.count > size:
        return_free_memory()
    if survey.settings.view == "overhead":
        message = "The view is from overhead (count.view), so an object's place is the middle of its box."
        log.info(message, extra={"once": True})
    _warn_of_empty_shapes(survey)
    warn_of_lost(survey.lost, survey.corrections, Path(review.corrections or "").name)
    folded = [name.casefold() for name in survey.classes]
    if alike := [name for name in survey.classes if folded.count(name.casefold()) > 1]:
        log.warning("The classes %s differ only in letter case, and are counted apart.", ", ".join(alike))
    return survey


def _sample_of(tracks: Rows) -> Table:
    """Enough of the tracks to measure them by, in `by_track` order."""
    return by_track(as_clips(tracks.sample(MEASURED_ROWS)))


def measures_of(tracks: Rows) -> TrackMeasures:
    return TrackMeasures.of(_sample_of(tracks))


def _with_judged_view(config: Config, sample: Table) -> Config:
    """With `count.view` set to what a sample of the tracks shows, unless the user has set it."""
    if config.count.view != "auto":
        return config
    view = "overhead" if is_overhead(sample) else "side"
    return config.model_copy(update={"count": config.count.model_copy(update={"view": view})})


def _view_of(recording: Recording, scene: Scene | None, config: Config) -> View:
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
