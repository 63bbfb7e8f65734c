"""The stage `anomalies`: from tracks and features to unusual events."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...stages.analytics.anomalies.episodes import (
    episodes,
    events,
    frame_scores,
    moments_of,
    on_tracks,
    strongest_odd,
    track_scores,
)
from ...stages.analytics.anomalies.pixels import appearance_findings, motion_findings, with_frames
from ...stages.analytics.anomalies.settings import AnomalySettings
from ...stages.analytics.anomalies.tracks import TrackJudge
from ...stages.core.arrays import Ints
from ...stages.core.clock import Clock
from ...stages.core.footage import filmed_seconds
from ...stages.core.table import Table, every_frame, usual_step, with_clock
from ...stages.extract.features import Features
from ...stages.learn.scene import Scene
from ...stages.track.reuse import one_object_each
from ..io.recording import Recording
from ..settings.config import Config
from ..storage.rows import Rows
from .counting import measures_of
from .dependencies import batch_rows
from .extraction import Wanted

log = logging.getLogger(__name__)

STRIP_PICTURES = 4


class Anomalies(NamedTuple):
    events: Table
    scores: Table | None
    """Of every frame, if they were asked for."""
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


def find_anomalies(
    recording: Recording,
    features: Features | None,
    scene: Scene,
    tracks: Rows,
    config: Config,
    with_scores: bool = False,
) -> Anomalies:
    """The budget is shared equally by the tracks, the motion of interest points, and their appearance."""
    settings, view = config.anomalies, scene.perspective
    frames = np.array(recording.frames, np.int64)
    times = recording.footage.times[frames] if recording.footage else None
    if with_scores and not recording.footage:
        frames = _every_frame(recording.need_rows())
    share, of_pixels = _findings_in_pictures(recording, features, scene, settings)
    if times is not None:
        of_pixels = [with_frames(each, frames, times) for each in of_pixels]
    judge = TrackJudge(scene, tracks.opening, settings, share)
    measures = measures_of(tracks)
    odd_in_pictures = [strongest_odd(each, view) for each in of_pixels]
    odd_in_tracks: list[Table] = []
    identities: list[Table] = []
    scores = np.zeros(len(frames) if with_scores else 0)
    for batch in tracks.whole_tracks(batch_rows(config)):
        objects = one_object_each(batch.assign(given_id=batch["track_id"]), recording.timeline, measures)
        objects["track_id"] += sum(map(len, identities))
        identities.append(objects.filter(["track_id", "given_id", "track_name"]).groupby("track_id").first())
        findings = judge.findings(objects, max(len(batch), 1) / max(tracks.count, 1))
        odd_in_tracks.append(findings[findings["score"] > 1])
        odd_in_pictures = [on_tracks(each, objects, view) for each in odd_in_pictures]
        if with_scores:
            scores = np.maximum(scores, track_scores(findings, frames))
    odd = episodes(pd.concat(odd_in_tracks), odd_in_pictures, view)
    found = events(odd, settings.least_seconds)
    return Anomalies(
        _listed(found, pd.concat(identities), recording.timeline.clock),
        frame_scores(scores, of_pixels, frames, times) if with_scores else None,
        moments_of(odd, found, STRIP_PICTURES),
    )


def _every_frame(rows: Rows) -> Ints:
    firsts = (part.drop_duplicates("frame") for part in rows.scan("frame"))
    return every_frame(np.unique(pd.concat(firsts)), int(usual_step(rows.opening, "frame")))


def _findings_in_pictures(
    recording: Recording, features: Features | None, scene: Scene, settings: AnomalySettings
) -> tuple[float, list[Table]]:
    """The share of the budget that each cue gets, and the findings of each cue of the pictures."""
    if not features or settings.method != "combined":
        return 1.0, []
    motion = scene.normality if features.tracklets else None
    appearance = scene.appearance
    if appearance and appearance.object_size != features.edge_size:  # in a job, it was cut to match another recording
        appearance = None
    share = 1 / (1 + bool(motion) + bool(appearance))
    found = []
    if motion and features.tracklets:
        found.append(motion_findings(features.tracklets, motion, scene.perspective, share, settings))
    if appearance and features.glimpses:
        source = recording.fingerprint
        found.append(appearance_findings(features.glimpses, source, appearance, scene.perspective, share, settings))
    return share, found


def _listed(found: Table, identities: Table, clock: Clock | None) -> Table:
    """The events with their clock, and with the input's id and name of each object."""
    listed = with_clock(found.drop(columns="other_reasons"), "start", clock)
    listed["track_id"] = found["track_id"].map(identities["given_id"]).astype("Int64")
    listed["other_reasons"] = found["other_reasons"]
    if "track_name" in identities:
        listed["track_name"] = found["track_id"].map(identities["track_name"]).astype("str")
    return listed.reset_index(drop=True)


def say_if_sampled(recording: Recording, scene: Scene, config: Config) -> None:
    """`run` follows interest points only in the footage that it learns from."""
    footage = recording.footage
    if footage and scene.normality and filmed_seconds(footage.times, recording.frames) > config.learn.footage:
        message = "Tracks are judged throughout %s, and the pictures in up to %.0f s of motion; `anomalies` judges all."
        log.info(message, recording.path.name, config.learn.footage)
