"""Counting generated tracks with no files and no learned gates."""

import numpy as np

from scenemotion.pipeline.storage.rows import InMemoryRows
from scenemotion.pipeline.workflow.correcting import CorrectedTracks
from scenemotion.stages.analytics.count_result import CountResult
from scenemotion.stages.analytics.counter import Counter, FieldOfView
from scenemotion.stages.analytics.drawing import Drawing
from scenemotion.stages.analytics.gates import HEADING_BINS, Gates
from scenemotion.stages.analytics.review.corrections import Correction
from scenemotion.stages.analytics.settings import CountSettings
from scenemotion.stages.core.table import by_frame, by_track
from scenemotion.stages.core.timeline import Timeline
from scenemotion.stages.track.reused_ids import TrackScales

LINE = Drawing({"gate": np.array([[100.0, -1000], [100, 1000]])})
UNSTATED = Timeline()


def survey(tracks, drawing=LINE, timeline=UNSTATED, in_metres=False, corrections=(), untracked=(), **settings):
    view = FieldOfView(
        np.array([0.0, 0, 400, 300]),
        Gates(np.zeros((0, 2)), np.zeros((0, 2, 2)), np.zeros((0, 2, HEADING_BINS), bool)),
        in_metres,
    )
    measures = TrackScales.of(by_track(tracks))
    corrections = [Correction.model_validate(each) for each in corrections]
    corrected = CorrectedTracks.of(InMemoryRows(by_frame(tracks)), corrections, measures, timeline, None)
    counter = Counter(measures, view, timeline, drawing, CountSettings(**settings))
    return CountResult.of(counter, corrected.untouched(10**6), corrected.edits, untracked)
