"""The stage `track`: from detections and a scene to tracks."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

from ...stages.core.footage import TruncatedFootage
from ...stages.core.regions import Regions
from ...stages.core.settings import sections_of
from ...stages.core.table import BY_MOTION, Table, empty_table
from ...stages.detect.given import with_added_as_filled
from ...stages.learn.learning import blank_scene
from ...stages.learn.priors.registry import models_for
from ...stages.learn.scene import Scene
from ...stages.track.inputs import TrackerInput, TrackerResult
from ...stages.track.registry import TrackSettings
from ...stages.track.scene.fitted import FittedTracker
from ...stages.track.scene.model import SceneContext
from ...stages.track.scene.tracker import fit_tracker, model_suits_detections
from ...stages.track.targets import first_boxes
from ..io.recording import Recording
from ..settings.config import Config
from ..storage.rows import InMemoryRows, Rows
from ..storage.stored_rows import Scratch
from .detections import Detections
from .extraction import ExtractionRequest, observe
from .learning import learn_from, sampled_detections
from .windows import link_in_windows

log = logging.getLogger(__name__)

MAX_WARNINGS = 3
"""The number of tracker warnings that are shown in full. Each window may give one, and the rest are only counted."""


class Tracked(NamedTuple):
    tracks: Rows
    tables: Mapping[str, Table]
    """Any further tables that the tracking method produces, by name."""


def learn_and_track(
    recording: Recording,
    scene: Scene | None,
    config: Config,
    scratch: Scratch,
    targets: Table | None = None,
    store: Path | None = None,
) -> Tracked:
    """Run the stages up to `track` without writing their files. With no scene, learn only what the tracker needs."""
    if scene and targets is not None:
        return track_recording(recording, None, scene, config, scratch, targets)
    is_learning = not scene and config.track.needs_scene
    models = (config.learn.models or models_for(config.track.chosen_prior)) if is_learning else ()
    observed = observe(recording, config, ExtractionRequest.by(models, config.track.kind), scene, scratch, store)
    scene = learn_from([observed], models, config) if is_learning else scene or blank_scene(recording.size, config)
    return track_recording(recording, observed.detections, scene, config, scratch, targets)


def track_recording(
    recording: Recording,
    detections: Detections | None,
    scene: Scene,
    config: Config,
    scratch: Scratch,
    targets: Table | None = None,
) -> Tracked:
    """Track a recording with the configured method.

    A method that follows targets starts from the first box of each track in `targets`, by default the tracks of the
    default tracker.
    """
    kind = config.track.kind
    scene.prior(config.track.chosen_prior)  # fail before any work if the scene lacks the prior
    if kind.follows:
        inputs = _targets_input(recording, detections, scene, config, scratch, targets)
        return _as_tracked(_linker(recording, scene, config)(inputs), recording)
    detections = detections or Detections(recording.need_rows())
    if not len(detections.rows.opening):
        log.warning("Nothing was detected in %s, so there are no tracks.", recording.path)
        return Tracked(InMemoryRows(empty_table()), {})
    if kind.learns:
        scene = _with_suitable_model(scene, recording, detections, config)
    link = _linker(recording, scene, config)
    prepare = partial(detections.tracker_input, recording=recording, descriptor=kind.descriptor, seed=config.seed)
    if kind.tables:  # the method's further tables cover the whole recording, so it cannot run in windows
        tracked = _as_tracked(link(prepare(detections.rows.whole())), recording)
    else:
        tracks, warnings = link_in_windows(detections.rows, prepare, link, config, scratch)
        _warn(recording, warnings)
        tracked = Tracked(tracks, {})
    if not tracked.tracks.count:
        log.warning("None of the %d detections in %s made a track.", detections.rows.count, recording.path)
    return tracked


def _as_tracked(result: TrackerResult, recording: Recording) -> Tracked:
    _warn(recording, result.warnings)
    return Tracked(InMemoryRows(result.tracks), result.tables)


def _warn(recording: Recording, warnings: Sequence[str]) -> None:
    for warning in warnings[:MAX_WARNINGS]:
        log.warning("%s: %s", recording.path.name, warning)
    if len(warnings) > MAX_WARNINGS:
        log.warning("%s: %d later parts have such warnings too.", recording.path.name, len(warnings) - MAX_WARNINGS)


def default_tracks(
    recording: Recording, detections: Detections | None, scene: Scene, config: Config, scratch: Scratch
) -> Rows:
    """Return the recording's own tracks, or else track it with the default tracker."""
    if recording.has_tracks:
        return recording.need_track_rows()
    default = config.model_copy(update={"track": TrackSettings(section=config.track.section)})
    return track_recording(recording, detections, scene, default, scratch).tracks


def _linker(recording: Recording, scene: Scene, config: Config) -> Callable[[TrackerInput], TrackerResult]:
    """Return the configured tracking method as a function that can be sent to a worker."""
    log.info("Tracking %s", recording.path.name)
    kind, prior = config.track.kind, scene.prior(config.track.chosen_prior)
    track = partial(kind.track, scene=scene, prior=prior, **sections_of(config, kind.sections))
    return partial(_link_outside_ignored, track, recording.ignored)


def _link_outside_ignored(
    track: Callable[[TrackerInput], TrackerResult], ignored: Regions, inputs: TrackerInput
) -> TrackerResult:
    """Run `track` on one input, and remove the ignored regions from its tracks."""
    if inputs.targets is None and not len(inputs.detections):
        return TrackerResult(empty_table())
    result = track(inputs)
    tracks = with_added_as_filled(result.tracks).drop(columns=BY_MOTION, errors="ignore")
    return replace(result, tracks=ignored.removed_from(tracks))


def _with_suitable_model(scene: Scene, recording: Recording, detections: Detections, config: Config) -> Scene:
    """Return the scene with a tracker model that suits these detections.

    If the stored model is for another kind of detector, a new one is fitted, guided by the scene's tracks.
    """
    stretches = sampled_detections(recording, detections, config)
    if scene.tracker and model_suits_detections(cast(FittedTracker, scene.tracker), stretches, config.linker):
        return scene
    if len(scene.history):
        log.info("The scene has no model of detections like those of %s, so one is fitted.", recording.path.name)
    context = SceneContext.of(recording.size, scene, scene.prior(config.track.chosen_prior), config.linker)
    return replace(scene, tracker=fit_tracker(stretches, context, config.linker, config.learn.detections))


def _targets_input(
    recording: Recording,
    detections: Detections | None,
    scene: Scene,
    config: Config,
    scratch: Scratch,
    targets: Table | None,
) -> TrackerInput:
    """Build the input of a method that follows targets: the footage, and the first box of each target."""
    footage = TruncatedFootage(recording.need_footage(f"--method {config.track.method}"), recording.frames.stop)
    if targets is None:
        targets = default_tracks(recording, detections, scene, config, scratch).whole()
    starts = first_boxes(targets)
    starts = starts[starts["frame"].between(recording.frames[0], recording.frames[-1])]
    return TrackerInput(empty_table(), size=recording.size, footage=footage, targets=starts, seed=config.seed)
