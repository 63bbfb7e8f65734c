from collections.abc import Callable
from typing import Unpack

from ...stages.core.table import Table, as_clips, cut_at_gaps
from ...stages.learn.learning import blank_scene, learn_scene
from ...stages.learn.priors.registry import models_for
from ...stages.learn.scene import Scene
from ...stages.learn.training import TrainingData
from ...stages.track.inputs import TrackerResult
from ...stages.track.scene.model import SceneContext
from ...stages.track.scene.repair import fit_to_tracks
from ...stages.track.scene.repair import repair as repair_tracks
from ..io.inputs import open_input
from ..io.recording import Recording
from ..io.tables import Source
from ..settings.config import Config
from ..settings.options import InputOptions, PathLike
from ..storage.fingerprints import fingerprints_of
from ..workflow.drawings import with_ground_positions
from ..workflow.headers import tracks_header
from ..workflow.scenes import scene_for
from ..workflow.windows import link_in_windows
from .arguments import TableOutput, configured


def repair(
    tracks: Source,
    out: PathLike | None = None,
    *,
    scene: PathLike | None = None,
    prior: str | None = None,
    whole: bool = True,
    **options: Unpack[InputOptions],
) -> Table:
    """Rejoin any tracker's broken tracks, undo its ID switches and interpolate its gaps. No row's position changes.

    With `whole=False` everything is written, but only each track's first row is returned, to save memory.
    """
    with configured(options, {"track.prior": prior}) as config:
        output = TableOutput(out, tracks, scene)
        with output.scratch(config) as scratch:
            recording = open_input(tracks, config.input, None, scratch)
            rows = recording.need_track_rows()
            link = _repairer(recording, scene_for(scene, recording) if scene else None, config)
            repaired, _ = link_in_windows(rows, lambda table: table, link, config, scratch)
            header = tracks_header(recording, config, *fingerprints_of(scene))
            return output.save_rows(with_ground_positions(repaired, recording, config, scratch), header, whole)


def _repairer(recording: Recording, scene: Scene | None, config: Config) -> Callable[[Table], TrackerResult]:
    """Return a function that repairs a table of tracks, with a model fitted to a sample of the recording.

    If a learned prior is requested without a scene, the prior is learned from a first repair of that sample.
    """
    stretches = recording.need_track_rows().sample(config.learn.rows)
    name = config.track.prior or "auto"

    def fitted_with(learned: Scene, prior: str) -> Callable[[Table], TrackerResult]:
        context = SceneContext.of(recording.size, learned, learned.prior(prior), config.linker)
        fitted = fit_to_tracks(stretches, context, config.linker, config.learn.detections)
        return lambda table: TrackerResult(repair_tracks(table, fitted, context, config.linker))

    learned = scene or blank_scene(recording.size, config)
    if not scene and name not in ("auto", "none"):
        first_pass = as_clips([result.tracks for result in map(fitted_with(learned, "auto"), stretches)])
        training = TrainingData(cut_at_gaps(first_pass, recording.timeline))
        learned = learn_scene([training], recording.size, models_for(name), config)
    return fitted_with(learned, name)
