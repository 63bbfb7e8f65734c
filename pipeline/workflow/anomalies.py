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
    strongest_anomalous,
    track_scores,
)
from ...stages.analytics.anomalies.pixels import appearance_findings, motion_findings, with_frames
from ...stages.analytics.anomalies.settings import AnomalySettings
from ...stages.analytics.anomalies.tracks import TrackAnomalyScorer
from ...stages.core.arrays import Ints
from ...stages.core.clock import Clock
from ...stages.core.footage import filmed_seconds
from ...stages.core.table import Table, every_frame, usual_step, with_clock
from ...stages.extract.features import Features
from ...stages.learn.scene import Scene
from ...stages.track.reused_ids import split_reused_ids
from ..io.recording import Recording
from ..settings.config import Config
from ..storage.rows import Rows
from .counting import measures_of
from .dependencies import batch_rows
from .extraction import ExtractionRequest

log = logging.getLogger(__name__)

STRIP_PICTURES = 4
"""The number of pictures in the thumbnail strip of each event."""


class Anomalies(NamedTuple):
    """The unusual events of a recording."""

    events: Table
    scores: Table | None
    """The anomaly score of every frame, or None if scores were not requested."""
    moments: Table
    """The columns `event, frame, x, y`: the position of each event's object in the frames of its thumbnail strip."""


def with_scene_tracklets(config: Config, scene: Scene) -> Config:
    """Return the config with the scene's tracklet duration, since only tracklets of equal duration can be compared."""
    if not scene.normality:
        return config
    tracklets = config.tracklets.model_copy(update={"seconds": scene.normality.seconds})
    return config.model_copy(update={"tracklets": tracklets})


def request_for_anomalies(scene: Scene, config: Config) -> ExtractionRequest:
    """Return the features that anomaly detection needs. They come from the whole recording, not from a sample."""
    wanted = replace(ExtractionRequest.by((), config.track.kind), subsampled=False)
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
    """Find the unusual events of a recording, and with `with_scores` also score every frame.

    The false-alarm budget is split equally among the available cues: the tracks, the motion of interest points, and the
    appearance of those points.
    """
    settings, perspective = config.anomalies, scene.perspective
    frames = np.array(recording.frames, np.int64)
    times = recording.footage.times[frames] if recording.footage else None
    if with_scores and not recording.footage:
        frames = _every_frame(recording.need_rows())
    share, pixel_findings = _findings_in_pictures(recording, features, scene, settings)
    if times is not None:
        pixel_findings = [with_frames(each, frames, times) for each in pixel_findings]
    scorer = TrackAnomalyScorer(scene, tracks.opening, settings, share)
    measures = measures_of(tracks)
    pixel_anomalies = [strongest_anomalous(each, perspective) for each in pixel_findings]
    track_anomalies: list[Table] = []
    identities: list[Table] = []
    scores = np.zeros(len(frames) if with_scores else 0)
    for batch in tracks.whole_tracks(batch_rows(config)):
        objects = split_reused_ids(batch.assign(given_id=batch["track_id"]), recording.timeline, measures)
        objects["track_id"] += sum(map(len, identities))
        identities.append(objects.filter(["track_id", "given_id", "track_name"]).groupby("track_id").first())
        findings = scorer.findings(objects, max(len(batch), 1) / max(tracks.count, 1))
        track_anomalies.append(findings[findings["score"] > 1])
        pixel_anomalies = [on_tracks(each, objects, perspective) for each in pixel_anomalies]
        if with_scores:
            scores = np.maximum(scores, track_scores(findings, frames))
    all_episodes = episodes(pd.concat(track_anomalies), pixel_anomalies, perspective)
    found = events(all_episodes, settings.least_seconds)
    return Anomalies(
        _event_table(found, pd.concat(identities), recording.timeline.clock),
        frame_scores(scores, pixel_findings, frames, times) if with_scores else None,
        moments_of(all_episodes, found, STRIP_PICTURES),
    )


def _every_frame(rows: Rows) -> Ints:
    """Return the frame numbers that a table covers at its usual step, including frames that have no rows."""
    firsts = (part.drop_duplicates("frame") for part in rows.scan("frame"))
    return every_frame(np.unique(pd.concat(firsts)), int(usual_step(rows.opening, "frame")))


def _findings_in_pictures(
    recording: Recording, features: Features | None, scene: Scene, settings: AnomalySettings
) -> tuple[float, list[Table]]:
    """Return each cue's share of the false-alarm budget, and the findings of the motion and appearance cues."""
    if not features or settings.method != "combined":
        return 1.0, []
    motion = scene.normality if features.tracklets else None
    appearance = scene.appearance
    # in a job, the edge patches may have been cut at another recording's object size
    if appearance and appearance.object_size != features.edge_size:
        appearance = None
    share = 1 / (1 + bool(motion) + bool(appearance))
    found = []
    if motion and features.tracklets:
        found.append(motion_findings(features.tracklets, motion, scene.perspective, share, settings))
    if appearance and features.edge_samples:
        source = recording.fingerprint
        found.append(appearance_findings(features.edge_samples, source, appearance, scene.perspective, share, settings))
    return share, found


def _event_table(found: Table, identities: Table, clock: Clock | None) -> Table:
    """Add clock times to the events, and give each object the id and name that it has in the input."""
    listed = with_clock(found.drop(columns="other_reasons"), "start", clock)
    listed["track_id"] = found["track_id"].map(identities["given_id"]).astype("Int64")
    listed["other_reasons"] = found["other_reasons"]
    if "track_name" in identities:
        listed["track_name"] = found["track_id"].map(identities["track_name"]).astype("str")
    return listed.reset_index(drop=True)


def log_if_sampled(recording: Recording, scene: Scene, config: Config) -> None:
    """Tell the user if `run` looked for anomalies in the pixels of only a sample, the footage that it learns from."""
    footage = recording.footage
    if footage and scene.normality and filmed_seconds(footage.times, recording.frames) > config.learn.footage:
        message = "Tracks are judged throughout %s, and the pictures in up to %.0f s of motion; `anomalies` judges all."
        log.info(message, recording.path.name, config.learn.footage)
