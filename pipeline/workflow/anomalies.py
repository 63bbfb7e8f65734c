"""From tracks and features to unusual events."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...stages.analytics.anomalies.episodes import episodes, events, frame_scores, moments_of
from ...stages.analytics.anomalies.pixels import appearance_findings, motion_findings, with_frames
from ...stages.analytics.anomalies.tracks import track_findings
from ...stages.core.footage import filmed_seconds
from ...stages.core.table import Table, every_frame, with_clock
from ...stages.learn.scene import Scene
from ...stages.track.reuse import one_object_each
from ..io.recording import Recording
from ..settings.config import Config
from .extraction import Features, Wanted

log = logging.getLogger(__name__)

STRIP_PICTURES = 4


class Anomalies(NamedTuple):
    events: Table
    scores: Table
    """Of every frame."""
    moments: Table
    """`event, frame, x, y`: where each event's object is at a few moments."""


def with_scene_tracklets(config: Config, scene: Scene) -> Config:
    """Tracklets must last as long as those that they are compared with."""
    if not scene.normality:
        return config
    tracklets = config.tracklets.model_copy(update={"seconds": scene.normality.seconds})
    return config.model_copy(update={"tracklets": tracklets})


def wanted_to_judge(scene: Scene, config: Config) -> Wanted:
    """Of the whole recording."""
    wanted = replace(Wanted.by((), config.track.kind), subsampled=False)
    if scene.normality and config.anomalies.method == "combined":
        return replace(wanted, features=wanted.features | {"tracklets"}, edges=scene.appearance is not None)
    return wanted


def find_anomalies(recording: Recording, features: Features, scene: Scene, tracks: Table, config: Config) -> Anomalies:
    """The budget is shared equally by the tracks, the motion of interest points, and their appearance."""
    settings = config.anomalies
    frames = np.array(recording.frames) if recording.footage else every_frame(recording.need_table())
    times = recording.footage.times[frames] if recording.footage else None
    is_combined = settings.method == "combined"
    motion = scene.normality if is_combined and features.tracklets else None
    appearance = scene.appearance if is_combined else None
    if appearance and appearance.object_size != features.edge_size:  # in a job, it was cut to match another recording
        appearance = None
    share = 1 / (1 + bool(motion) + bool(appearance))
    tracks = one_object_each(tracks.assign(given_id=tracks["track_id"]), recording.timeline)
    of_tracks = track_findings(tracks, scene, settings, share)
    of_pixels = []
    if motion and features.tracklets:
        of_pixels.append(motion_findings(features.tracklets, motion, scene.perspective, share, settings))
    if appearance and features.glimpses:
        source = recording.fingerprint
        of_pixels.append(appearance_findings(features.glimpses, source, appearance, scene.perspective, share, settings))
    if times is not None:
        of_pixels = [with_frames(each, frames, times) for each in of_pixels]
    odd = episodes(of_tracks, of_pixels, tracks, scene.perspective)
    found = events(odd, settings.least_seconds)
    found["track_id"] = found["track_id"].map(tracks.groupby("track_id")["given_id"].first()).astype("Int64")
    dated = with_clock(found.drop(columns="other_reasons"), "start", recording.timeline.clock)
    dated["other_reasons"] = found["other_reasons"]
    if "track_name" in tracks:
        dated["track_name"] = found["track_id"].map(tracks.groupby("given_id")["track_name"].first()).astype("str")
    return Anomalies(
        dated.reset_index(drop=True),
        frame_scores(of_tracks, of_pixels, frames, times),
        moments_of(odd, found, STRIP_PICTURES),
    )


def say_if_sampled(recording: Recording, scene: Scene, config: Config) -> None:
    """`run` follows interest points only in the footage that it learns from."""
    footage = recording.footage
    if footage and scene.normality and filmed_seconds(footage.times, recording.frames) > config.learn.footage:
        message = "Tracks are judged throughout %s, and the pictures in up to %.0f s of motion; `anomalies` judges all."
        log.info(message, recording.path.name, config.learn.footage)
