"""The stage `count`: from tracks to their events, and the tables of counts made from those events."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import pandas as pd

from ...stages.analytics.breaks import Breaks
from ...stages.analytics.cautions import cautions
from ...stages.analytics.count_result import CountResult
from ...stages.analytics.counter import Counter, FieldOfView
from ...stages.analytics.drawing import Drawing
from ...stages.analytics.gates import Gates
from ...stages.analytics.homography import GROUND_COLUMNS
from ...stages.analytics.studies.near_misses import near_misses, worst_of_each
from ...stages.core.table import Table, cut_at_gaps, end_to_end
from ...stages.learn.layout import Layout, fit_perspective
from ...stages.learn.scene import Scene
from ...stages.track.reused_ids import TrackScales
from ..io.recording import Recording
from ..settings.config import Config
from ..storage.rows import Rows
from .correcting import CorrectedTracks, warn_of_unapplied
from .dependencies import batch_rows
from .drawings import ground_of, sample_of, with_drawn_ground, with_resolved_view
from .learning import sampled_tracks
from .parallel import return_free_memory
from .reviewing import ReviewFiles

log = logging.getLogger(__name__)

NEAR_MISS_OVERLAP_SECONDS = 5.0
"""Windows of the near-miss search overlap by this long, in addition to `count.pet`."""
NEAR_MISS_ROWS = 50_000
"""The most rows in a window of the near-miss search. The limit is low because each row has many neighbours."""


@dataclass(frozen=True)
class Counting:
    """A recording's tracks, ready to be counted or shown."""

    tracks: CorrectedTracks
    counter: Counter
    config: Config
    """The config, with `count.view` resolved from `auto` and with the drawing's ground points."""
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
        """Prepare a recording's tracks for counting.

        Without a scene, the gates are learned from a sample of the tracks.
        """
        review = review or ReviewFiles()
        rows = recording.need_track_rows()
        sample = sample_of(rows)
        if drawing.ground and not drawing.ground.pairs and "ground_x" in sample:
            rows = rows.mapped(lambda table: table.drop(columns=GROUND_COLUMNS, errors="ignore"))
        config = with_drawn_ground(with_resolved_view(config, sample), drawing)
        measures, timeline = TrackScales.of(sample), recording.timeline
        corrections = review.content.with_directions(drawing.direction_name).corrections
        tracks = CorrectedTracks.of(rows, corrections, measures, timeline, ground_of(rows, recording, config))
        breaks = Breaks.of(timeline, rows.scan("frame", "time"), measures.step)
        counter = Counter(measures, _view_of(recording, scene, config), timeline, drawing, config.count, breaks)
        return cls(tracks, counter, config, review)

    @property
    def ground_statement(self) -> str:
        """The sentence that tells the user how the ground plane was obtained, or an empty string."""
        return self.tracks.homography.statement if self.tracks.homography else ""


def count_tracks(counting: Counting) -> CountResult:
    """Count the tracks, and log the warnings about the result."""
    tracks, review, size = counting.tracks, counting.review, batch_rows(counting.config)
    untracked = review.untracked_batches(size) if counting.counter.drawing.lines else ()
    counts = CountResult.of(counting.counter, tracks.untouched(size), tracks.edits, untracked, _near_misses(counting))
    if tracks.rows.count > size:
        return_free_memory()
    if counts.settings.view == "overhead":
        message = "The view is from overhead (count.view), so an object's place is the middle of its box."
        log.info(message, extra={"once": True})
    for caution in cautions(counts):
        log.warning("%s", caution)
    warn_of_unapplied(counts.lost, counts.corrections, Path(review.corrections or "").name)
    return counts


def _near_misses(counting: Counting) -> Table | None:
    """Find the worst moment of each near miss. Return None if there are no metres or no tracks, or the study is off.

    Counts are made track by track. Near misses need all the objects of a moment at once, so rows are read by time.
    """
    tracks, counter = counting.tracks, counting.counter
    settings, in_metres = counter.settings, counter.view.in_metres
    has_ground = tracks.homography or {"ground_x", "ground_y"} <= set(tracks.rows.opening)
    if not ((in_metres or has_ground) and (settings.pet or settings.ttc) and tracks.rows.count):
        return None
    drawing, found = counter.drawing, []
    counter = replace(counter, drawing=replace(drawing, classes={}))  # only the input's classes tell who is on foot
    for own, seen in tracks.rows.windows(
        min(NEAR_MISS_ROWS, batch_rows(counting.config)), settings.pet + NEAR_MISS_OVERLAP_SECONDS
    ):
        trajectories = counter.drawing.ignored.removed_from(counter.trajectories(tracks.between(seen)))
        moments = near_misses(trajectories, in_metres, counter.measures.step, settings)
        found.append(moments[moments["frame"].between(*own, "left")])
    worst = worst_of_each(pd.concat(found, ignore_index=True), counter.measures.step)
    return worst.assign(**{name: worst[name].map(drawing.class_in_scheme) for name in ("class", "other_class")})


def measures_of(tracks: Rows) -> TrackScales:
    """Measure the tracks' typical properties, such as their time step, on a sample."""
    return TrackScales.of(sample_of(tracks))


def _view_of(recording: Recording, scene: Scene | None, config: Config) -> FieldOfView:
    """Return the extent, gates and units of the camera's view, from the scene or else from a sample of the tracks."""
    if scene:
        layout, tracks = scene.layout, scene.tracks
    else:
        objects = sampled_tracks(recording, config)
        tracks = end_to_end([cut_at_gaps(objects[~objects["filled"]], recording.timeline)], 0)
        layout = Layout.fit(tracks, recording.size, fit_perspective(tracks), config.layout)
    gates = Gates.of(layout, tracks)
    if config.count.view == "overhead":
        gates = replace(gates, centres=layout.perspective.body(gates.centres))
    return FieldOfView(layout.extent, gates, recording.units == "m", tracks if scene else None)


def warn_of_no_comparison(comparison: Table, periods: tuple[str, str] | None) -> None:
    if periods and not len(comparison):
        log.warning(
            "Nothing is compared: no line or zone was filmed in both %r and %r. "
            "Check any recording's name; dates and times need a clock (--start).",
            *periods,
        )


def nothing_to_count_at(counts: CountResult) -> str:
    """Return advice for a user who has no lines, zones or learned gates to count at.

    Otherwise return an empty string.
    """
    if counts.drawing.lines or counts.drawing.zones or counts.view.gates.names:
        return ""
    return "Too few tracks begin or end in one place to learn gates from; for counts, draw lines or zones (--zones)."
