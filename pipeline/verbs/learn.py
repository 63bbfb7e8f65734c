from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack, get_args

from ...stages.core.errors import SceneMotionError
from ...stages.learn.scene import Model
from ..analysis import Analysis, header_for, learn_from
from ..files import check_output
from ..inputs import existing, open_clips
from ..options import InputOptions, PathLike, Span, configured
from ..scenes import read_scene, scene_for, write_scene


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
        old, earlier = None, []
        if update:
            old, header = scene_for(update, recordings[0]), read_scene(update)[1]
            recordings = [replace(r, size=r.size or header.size, units=header.units) for r in recordings]
            earlier = [header.fingerprint]
        wanted = config.learn.models or [name for name in get_args(Model) if not old or name in old.priors]
        scene = learn_from([Analysis(recording, config, wanted, old) for recording in recordings], config, old)
        write_scene(Path(out), scene, header_for("scene", recordings, config, *earlier))
    return Path(out)
