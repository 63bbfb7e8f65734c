from functools import partial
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
from ..io.long_tables import spool_if_long
from ..io.recording import Recording
from ..settings.config import Config
from ..settings.options import InputOptions, PathLike
from ..storage.fingerprints import fingerprints_of
from ..storage.spool import Spool
from ..workflow.drawings import with_ground_positions
from ..workflow.headers import tracks_header
from ..workflow.scenes import scene_for
from ..workflow.sections import in_sections
from .arguments import TableOutput, configured, first_rows


def repair(
    tracks: PathLike,
    out: PathLike | None = None,
    *,
    scene: PathLike | None = None,
    prior: str | None = None,
    whole: bool = True,
    **options: Unpack[InputOptions],
) -> Table:
    """Rejoin any tracker's broken tracks, undo its ID switches and interpolate its gaps. No row moves.

    `whole` is as for `track`.
    """
    with configured(options, {"track.prior": prior}) as config:
        output = TableOutput(out, tracks, scene)
        with Spool(output.path) as rows:
            long = spool_if_long(Path(tracks), config.input, config.track.section, rows)
            recording = long or open_input(tracks, config.input)
            recording.need_tracks()
            repaired = partial(_repaired, scene=scene_for(scene, recording) if scene else None, config=config)
            header = tracks_header(recording, config, *fingerprints_of(scene))
            if long:
                return output.save_tracks(in_sections(repaired, recording, rows, config), header, whole)
        result = output.save(repaired(recording), header)
        return result if whole else first_rows(result)


def _repaired(recording: Recording, scene: Scene | None, config: Config) -> Table:
    given = recording.need_tracks()
    name = config.track.prior or "auto"

    def repaired_with(learned: Scene, prior: str) -> Table:
        context = SceneContext.of(recording.size, learned, learned.prior(prior), config.linker)
        return repair_tracks(given, context, config.linker, config.learn.detections)

    learned = scene or blank_scene(recording.size, config)
    if not scene and name not in SCENELESS_PRIORS:
        first_pass = cut_at_gaps(repaired_with(learned, "auto"), recording.timeline)
        learned = learn_scene([TrainingData(first_pass)], recording.size, models_for(name), config)
    return with_ground_positions(repaired_with(learned, name), recording, config)
