"""From tracks and features to unusual events."""

from typing import NamedTuple

import numpy as np

from ...stages.analytics.anomalies import combine, frame_scores, pixel_findings, track_findings
from ...stages.core.table import Table, every_frame, with_clock
from ...stages.learn.scene import Scene
from ..io.recording import Recording
from ..settings.config import Config
from .extraction import Features


class Anomalies(NamedTuple):
    events: Table
    scores: Table
    """Of every frame."""


def with_scene_tracklets(config: Config, scene: Scene) -> Config:
    """Tracklets must last as long as those that they are compared with."""
    if not scene.normality:
        return config
    tracklets = config.tracklets.model_copy(update={"seconds": scene.normality.seconds})
    return config.model_copy(update={"tracklets": tracklets})


def find_anomalies(recording: Recording, features: Features, scene: Scene, tracks: Table, config: Config) -> Anomalies:
    settings, footage = config.anomalies, recording.footage
    frames = np.array(recording.frames) if footage else every_frame(recording.need_table())
    of_tracks = track_findings(tracks, scene, settings)
    of_pixels = None
    if footage and scene.normality and settings.method == "combined" and features.tracklets:
        of_pixels = pixel_findings(features.tracklets, features.cuboids, frames, footage.times[frames], scene, settings)
    events = with_clock(combine(of_tracks, of_pixels, tracks, scene, settings), "start", recording.timeline.clock)
    return Anomalies(events, frame_scores(of_tracks, of_pixels, frames))
