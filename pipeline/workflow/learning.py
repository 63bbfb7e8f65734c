"""The stage `learn`: from a bounded sample of one camera's recordings to a scene, including the tracker's model."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table, as_clips, cut_at_gaps, empty_table
from ...stages.learn.learning import learn_scene
from ...stages.learn.scene import Scene
from ...stages.learn.training import TrainingData
from ...stages.track.inputs import TrackerInput
from ...stages.track.reused_ids import split_reused_ids
from ...stages.track.scene.fitted import FittedTracker
from ...stages.track.scene.model import SceneContext
from ...stages.track.scene.profile import DetectionKind
from ...stages.track.scene.tracker import fit_tracker, track_with
from ..io.recording import Recording
from ..settings.config import Config
from .detections import Detections
from .extraction import Observed
from .parallel import stream

log = logging.getLogger(__name__)

SAMPLED_SHARE = 1 / 5
"""The share of a long recording's detections that is tracked to learn from, within the bounds of the settings."""


def check_one_view(recordings: Sequence[Recording]) -> None:
    """Raise an error if the recordings differ in picture size or in units."""
    for name in ("size", "units"):
        if len(stated := {str(value) for each in recordings if (value := getattr(each, name))}) > 1:
            raise SceneMotionError(
                f"The inputs differ in {name} ({' and '.join(sorted(stated))}); a scene is of one view."
            )


def learn_from(
    observed: Sequence[Observed], models: Collection[str], config: Config, old: Scene | None = None
) -> Scene:
    """Learn one scene from all the recordings, as an update of the scene `old` if that is given."""
    log.info("Learning the scene")
    size = next((each.recording.size for each in observed if each.recording.size), None)
    context = SceneContext(size, config.linker.use_layout)
    if old:
        context = SceneContext.of(size, old, old.prior("auto"), config.linker)
    tracker, tracked = _fit_and_track(observed, context, config)
    total = sum(each.recording.need_rows().count for each in observed if each.recording.has_tracks)
    training = []
    for number, each in enumerate(observed):
        tracks = sampled_tracks(each.recording, config, total) if each.recording.has_tracks else tracked.get(number)
        training.append(each.recording.features or _training_data(each, empty_table() if tracks is None else tracks))
    _check_one_geometry(training, old)
    scene = learn_scene(training, size, models, config, old)
    # Skip a default prior that the input cannot train; fail for one that was asked for.
    asked = config.learn.models or (models if len(models) == 1 else ())
    if missing := [name for name in asked if name in models and name not in scene.learned]:
        path = observed[0].recording.path
        raise SceneMotionError(
            f"The {missing[0]} prior is learned from a second or more of pictures, which {path} lacks."
        )
    return replace(scene, tracker=tracker.to_store() if tracker else old and old.tracker)


def sampled_detections(
    recording: Recording, detections: Detections, config: Config, total: int = 0
) -> list[TrackerInput]:
    """Return evenly spread stretches of the detections to learn from.

    `total` counts the detections of all recordings that are learned from together. They share one sample in proportion.
    """
    total = max(total, detections.rows.count, 1)
    sample_rows = min(max(2 * config.learn.detections, SAMPLED_SHARE * total), config.learn.rows)
    tables = detections.rows.sample(_share_of_sample(sample_rows, detections.rows.count, total))
    return [detections.tracker_input(table, recording, None, config.seed) for table in tables if len(table)]


def sampled_tracks(recording: Recording, config: Config, total: int = 0) -> Table:
    """Sample a recording's own tracks as `sampled_detections` does. Each object gets an id, each stretch a `clip`."""
    rows = recording.need_track_rows()
    tracks = as_clips(rows.sample(_share_of_sample(config.learn.rows, rows.count, max(total, rows.count, 1))))
    return split_reused_ids(tracks, recording.timeline)


def _share_of_sample(sample_rows: float, rows: int, total: int) -> int:
    return max(int(sample_rows * rows / total), 1)


def _fit_and_track(
    observed: Sequence[Observed], context: SceneContext, config: Config
) -> tuple[FittedTracker | None, dict[int, Table]]:
    """Fit the tracker's model and track a sample of each recording. Return the model, and tracks by recording index.

    Recordings with the same kind of detections share a model. If there are several models, the one that was fitted on
    the most detections is returned.
    """
    total = sum(each.detections.rows.count for each in observed if each.detections)
    groups: dict[DetectionKind, list[tuple[int, TrackerInput]]] = {}
    for number, (recording, detections, _) in enumerate(observed):
        if detections and (stretches := sampled_detections(recording, detections, config, total)):
            kind = DetectionKind.of(stretches[0])
            kind = next((other for other in groups if other.covers(kind) and kind.covers(other)), kind)
            groups.setdefault(kind, []).extend((number, each) for each in stretches)
    fitted = None
    tracks: dict[int, list[Table]] = {}
    for group in sorted(groups.values(), key=lambda group: sum(len(each.detections) for _, each in group)):
        fitted = fit_tracker([each for _, each in group], context, config.linker, config.learn.detections)
        link = partial(track_with, fitted, context=context, settings=config.linker, roughly=True)
        results = stream(link, [(each,) for _, each in group]) if len(group) > 1 else [link(group[0][1])]
        for result, (number, _) in zip(results, group):
            tracks.setdefault(number, []).append(result.tracks)
    return fitted, {number: as_clips(parts) for number, parts in tracks.items()}


def _training_data(observed: Observed, tracks: Table) -> TrainingData:
    recording, _, features = observed
    tracks = cut_at_gaps(tracks, recording.timeline)
    if not features:
        return TrainingData(tracks, source=recording.fingerprint)
    return TrainingData(tracks, **vars(features), source=recording.fingerprint)


def _check_one_geometry(training: Sequence[TrainingData], old: Scene | None) -> None:
    geometries = {each.geometry for each in training if each.geometry}
    if len(geometries | ({old.hmm.cuboids} if old and old.hmm else set())) > 1:
        raise SceneMotionError(
            "The cuboids differ in shape; extract them all with one --scene, or learn from the videos."
        )
