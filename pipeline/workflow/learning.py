"""From the features of a view's recordings to its scene."""

import logging
from collections.abc import Collection, Sequence

from ...stages.core.errors import SceneMotionError
from ...stages.core.table import cut_at_gaps
from ...stages.learn.learning import learn_scene
from ...stages.learn.scene import Scene
from ...stages.learn.training import TrainingData
from ...stages.track.reuse import one_object_each
from ..io.recording import Recording
from ..settings.config import Config
from .extraction import Features
from .tracking import bootstrap

log = logging.getLogger(__name__)


def training_data(recording: Recording, features: Features, config: Config, subsampled: bool = False) -> TrainingData:
    if recording.features:
        return recording.features
    tracks = bootstrap(recording, features, config, subsampled)
    if recording.has_tracks:
        tracks = one_object_each(tracks, recording.timeline)
    calibration = features.calibration
    return TrainingData(
        cut_at_gaps(tracks, recording.timeline),
        features.tracklets,
        features.cuboids,
        features.geometry,
        calibration.perspective if calibration else None,
        calibration.background.picture if calibration else None,
        features.glimpses,
        features.edge_size,
        recording.fingerprint,
    )


def check_one_view(recordings: Sequence[Recording]) -> None:
    for name in ("size", "units"):
        if len(stated := {str(value) for each in recordings if (value := getattr(each, name))}) > 1:
            raise SceneMotionError(
                f"The inputs differ in {name} ({' and '.join(sorted(stated))}); a scene is of one view."
            )


def learn_from(
    recordings: Sequence[Recording],
    training: Sequence[TrainingData],
    models: Collection[str],
    config: Config,
    old: Scene | None = None,
) -> Scene:
    """One scene from each recording's training data, added to an old scene if one is given."""
    geometries = {each.geometry for each in training if each.geometry} | (
        {old.hmm.cuboids} if old and old.hmm else set()
    )
    if len(geometries) > 1:
        raise SceneMotionError(
            "The cuboids differ in shape; extract them all with one --scene, or learn from the videos."
        )
    log.info("Learning the scene")
    scene = learn_scene(training, next((each.size for each in recordings if each.size), None), models, config, old)
    # Of all the models, as by default, some may be beyond the input. One that was asked for must not be.
    asked = config.learn.models or (models if len(models) == 1 else ())
    if missing := [name for name in asked if name in models and name not in scene.learned]:
        raise SceneMotionError(
            f"The {missing[0]} prior is learned from a second or more of pictures, which {recordings[0].path} lacks."
        )
    return scene
