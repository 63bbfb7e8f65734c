from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import pandas as pd

from ...stages.core.errors import SceneMotionError
from ...stages.learn.priors.registry import model_names
from ...stages.learn.scene import Scene
from ..io.inputs import open_clips
from ..io.recording import Recording
from ..io.tables import Source
from ..settings.config import Config
from ..settings.options import Detector, InputOptions, PathLike, Span
from ..storage.paths import check_output
from ..storage.scene_files import read_scene, write_scene
from ..storage.stored_rows import Scratch
from ..workflow.extraction import ExtractionRequest, Observed, observe
from ..workflow.headers import scene_header
from ..workflow.learning import check_one_view, learn_from
from ..workflow.scenes import scene_for
from .arguments import configured


def learn(
    inputs: Source | Sequence[Source],
    out: PathLike,
    *,
    models: str | Sequence[str] | None = None,
    update: PathLike | None = None,
    span: Span | None = None,
    detector: Detector | None = None,
    **options: Unpack[InputOptions],
) -> Path:
    """Learn a scene from the footage, tables or extracted features of one camera view, and write it to `out`.

    `update` names an existing scene to which the inputs are added.
    """
    sources = list(inputs) if isinstance(inputs, Iterable) and not isinstance(inputs, str | pd.DataFrame) else [inputs]
    flags = {"learn.models": models, "input.span": span, "detector.name": detector}
    with configured(options, flags) as config, Scratch(Path(out), config.track.section) as scratch:
        if not sources:
            raise SceneMotionError("learn needs at least one input.")
        check_output(Path(out), sources, [".npz"])
        reading = config.input.model_copy(update={"span": config.input.span or config.learn.span})
        recordings = [clip for source in sources for clip in open_clips(source, reading, scratch)]
        old = None
        earlier = []
        if update:
            old = scene_for(update, recordings[0])
            header = read_scene(update)[1]
            recordings = [replace(r, size=r.size or header.size, units=header.units) for r in recordings]
            earlier = [header.fingerprint]
        check_one_view(recordings)
        chosen = config.learn.models or [name for name in model_names() if not old or name in old.priors]
        scene = learn_from(
            _observed(recordings, ExtractionRequest.by(chosen, config.track.kind), config, old, scratch),
            chosen,
            config,
            old,
        )
        write_scene(Path(out), scene, scene_header(recordings, chosen, config, *earlier))
    return Path(out)


def _observed(
    recordings: Sequence[Recording], wanted: ExtractionRequest, config: Config, old: Scene | None, scratch: Scratch
) -> list[Observed]:
    """Observe each recording, all with the same cuboid geometry.

    That is the old scene's, or an extracted file's, or else the first recording's.
    """
    extracted = (each.features.geometry for each in recordings if each.features and each.features.geometry)
    geometry = old.hmm.cuboids if old and old.hmm else next(extracted, None)
    wanted = replace(wanted, geometry=geometry, edges=True)
    found = []
    for recording in recordings:
        found.append(observe(recording, config, wanted, old, scratch))
        wanted = wanted.matching(found[-1].features)
    return found
