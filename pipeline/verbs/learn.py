from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from ...stages.core.errors import SceneMotionError
from ...stages.learn.priors.registry import model_names
from ...stages.learn.scene import Scene
from ...stages.learn.training import TrainingData
from ..io.inputs import open_clips
from ..io.recording import Recording
from ..settings.config import Config
from ..settings.options import InputOptions, PathLike, Span
from ..storage.paths import check_output, existing
from ..storage.scene_files import read_scene, write_scene
from ..workflow.extraction import Wanted, extract_features
from ..workflow.headers import scene_header
from ..workflow.learning import check_one_view, learn_from, training_data
from ..workflow.scenes import scene_for
from .arguments import configured


def learn(
    inputs: PathLike | Sequence[PathLike],
    out: PathLike,
    *,
    models: str | Sequence[str] | None = None,
    update: PathLike | None = None,
    span: Span | None = None,
    detector: str | None = None,
    **options: Unpack[InputOptions],
) -> Path:
    """Learn a scene from footage, tables or extracted features of one view. `update` names a scene to add to."""
    paths = [inputs] if isinstance(inputs, str | Path) else list(inputs)
    with configured(options, {"learn.models": models, "input.span": span, "detector.name": detector}) as config:
        if not paths:
            raise SceneMotionError("learn needs at least one input.")
        check_output(Path(out), paths, [".npz"])
        reading = config.input.model_copy(update={"span": config.input.span or config.learn.span})
        recordings = [clip for path in paths for clip in open_clips(existing(path), reading)]
        old = None
        earlier = []
        if update:
            old = scene_for(update, recordings[0])
            header = read_scene(update)[1]
            recordings = [replace(r, size=r.size or header.size, units=header.units) for r in recordings]
            earlier = [header.fingerprint]
        check_one_view(recordings)
        chosen = config.learn.models or [name for name in model_names() if not old or name in old.priors]
        training = _training_data(recordings, Wanted.by(chosen, config.track.kind), config, old)
        scene = learn_from(recordings, training, chosen, config, old)
        write_scene(Path(out), scene, scene_header(recordings, config, *earlier))
    return Path(out)


def _training_data(
    recordings: Sequence[Recording], wanted: Wanted, config: Config, old: Scene | None
) -> list[TrainingData]:
    """All their cuboids take one shape: the old scene's, that of any extracted earlier, or else the first's."""
    extracted = (each.features.geometry for each in recordings if each.features and each.features.geometry)
    geometry = old.hmm.cuboids if old and old.hmm else next(extracted, None)
    wanted = replace(wanted, geometry=geometry, edges=True)
    found = []
    for recording in recordings:
        features = extract_features(recording, config, wanted, old)
        found.append(training_data(recording, features, config))
        wanted = wanted.matching(features)
    return found
