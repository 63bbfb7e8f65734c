"""From features and a scene to tracks."""

import logging
from dataclasses import replace

from ...stages.core.arrays import Array
from ...stages.core.footage import Shortened
from ...stages.core.settings import sections_of
from ...stages.core.table import Table, empty_table
from ...stages.detect.given import with_added_as_filled
from ...stages.learn.scene import Scene
from ...stages.track.inputs import TrackerInput, TrackerResult
from ...stages.track.scene.tracker import bootstrap_subsample, bootstrap_tracks
from ...stages.track.targets import first_boxes
from ..io.recording import Recording
from ..settings.config import Config
from .drawings import with_ground_positions
from .extraction import Features

log = logging.getLogger(__name__)


def bootstrap(recording: Recording, features: Features, config: Config, subsampled: bool = False) -> Table:
    """Tracks made without a scene, to learn one from; or the input's own, if it has any.

    `subsampled` takes only stretches of a long recording, as is enough for a scene that serves only to track it.
    """
    if recording.has_tracks:
        return recording.need_tracks()
    log.info("Making bootstrap tracks of %s", recording.path.name)
    inputs = _tracker_input(recording, features, config, features.colours)
    if subsampled:
        return bootstrap_subsample(inputs, config.linker, config.learn.detections)
    return bootstrap_tracks(inputs, config.linker, config.learn.detections)


def track_recording(
    recording: Recording, features: Features, scene: Scene, config: Config, targets: Table | None = None
) -> TrackerResult:
    """A method that follows targets needs the tracks whose first boxes they are. By default, the bootstrap tracks."""
    kind = config.track.kind
    prior = scene.prior(config.track.chosen_prior)
    if kind.follows:
        footage = Shortened(recording.need_footage(f"--method {config.track.method}"), recording.frames.stop)
        starts = first_boxes(bootstrap(recording, features, config) if targets is None else targets)
        starts = starts[starts["frame"].between(recording.frames[0], recording.frames[-1])]
        inputs = TrackerInput(empty_table(), size=recording.size, footage=footage, targets=starts, seed=config.seed)
    else:
        inputs = _tracker_input(recording, features, config, features.descriptors)
        if not len(inputs.detections):
            log.warning("Nothing was detected in %s, so there are no tracks.", recording.path)
            return TrackerResult(empty_table())
    log.info("Tracking %s", recording.path.name)
    result = kind.track(inputs, scene, prior, **sections_of(config, kind.sections))
    for warning in result.warnings:
        log.warning("%s: %s", recording.path.name, warning)
    if len(inputs.detections) and not len(result.tracks) and not result.warnings:
        log.warning("None of the %d detections in %s made a track.", len(inputs.detections), recording.path)
    tracks = recording.ignored.removed_from(with_added_as_filled(result.tracks))
    return replace(result, tracks=with_ground_positions(tracks, recording, config))


def _tracker_input(recording: Recording, features: Features, config: Config, descriptors: Array | None) -> TrackerInput:
    return TrackerInput(
        recording.need_table() if features.detections is None else features.detections,
        descriptors,
        recording.size,
        recording.footage,
        by_motion=features.by_motion,
        blobs=features.blobs,
        seed=config.seed,
    )
