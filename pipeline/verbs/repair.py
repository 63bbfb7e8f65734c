from pathlib import Path
from typing import Unpack

from ...stages.core.table import Table, cut_at_gaps
from ...stages.learn.learning import blank_scene, learn_scene
from ...stages.learn.priors.registry import models_for
from ...stages.learn.scene import Scene
from ...stages.learn.training import TrainingData
from ...stages.track.registry import SCENELESS_PRIORS
from ...stages.track.scene.model import SceneContext
from ...stages.track.scene.repair import repair as repair_tracks
from ..io.inputs import open_input
from ..settings.options import InputOptions, PathLike
from ..storage.fingerprints import fingerprint
from ..workflow.drawings import with_ground_positions
from ..workflow.headers import tracks_header
from ..workflow.scenes import scene_for
from .arguments import TableOutput, configured


def repair(
    tracks: PathLike,
    out: PathLike | None = None,
    *,
    scene: PathLike | None = None,
    prior: str | None = None,
    **options: Unpack[InputOptions],
) -> Table:
    """Rejoin any tracker's broken tracks, undo its ID switches and interpolate its gaps. No row moves."""
    with configured(options, {"track.prior": prior}) as config:
        output = TableOutput(out, tracks, scene)
        recording = open_input(tracks, config.input)
        given = recording.need_tracks()
        name = config.track.prior or "auto"

        def repaired_with(learned: Scene, prior: str) -> Table:
            context = SceneContext.of(recording.size, learned, learned.prior(prior), config.linker)
            return repair_tracks(given, context, config.linker, config.learn.detections)

        learned = scene_for(scene, recording) if scene else blank_scene(recording.size, config)
        if not scene and name not in SCENELESS_PRIORS:
            first_pass = cut_at_gaps(repaired_with(learned, "auto"), recording.timeline)
            learned = learn_scene([TrainingData(first_pass)], recording.size, models_for(name), config)
        repaired = repaired_with(learned, name)
        return output.save(
            with_ground_positions(repaired, recording, config),
            tracks_header(recording, config, *([fingerprint(Path(scene))] if scene else [])),
        )
