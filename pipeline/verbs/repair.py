from pathlib import Path
from typing import Unpack

from ...stages.core.table import Table, cut_at_gaps
from ...stages.learn.learning import learn_scene
from ...stages.learn.priors.registry import models_for
from ...stages.learn.training import TrainingData
from ...stages.track.inputs import TrackerInput
from ...stages.track.scene import tracker
from ..io.inputs import open_input
from ..settings.options import InputOptions, PathLike
from ..storage.fingerprints import fingerprint
from ..workflow.counting import with_ground_positions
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
        inputs = TrackerInput(recording.need_tracks(), size=recording.size)
        name = config.track.prior or "auto"
        if scene:
            learned = scene_for(scene, recording)
        else:
            first_pass = tracker.bootstrap_repair(inputs, config.linker)
            learned = learn_scene(
                [TrainingData(cut_at_gaps(first_pass, recording.timeline))], recording.size, models_for(name), config
            )
        repaired = tracker.repair(
            inputs, tracker.scene_context(inputs, learned, learned.prior(name), config.linker), config.linker
        )
        return output.save(
            with_ground_positions(repaired, config),
            tracks_header(recording, config, *([fingerprint(Path(scene))] if scene else [])),
        )
