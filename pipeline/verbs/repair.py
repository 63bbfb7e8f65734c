from pathlib import Path
from typing import Unpack

from ...stages.core.table import Table, cut_at_gaps
from ...stages.learn.learning import Examples, learn_scene
from ...stages.learn.scene import models_for
from ...stages.track.evidence import Evidence
from ...stages.track.scene import tracker
from ..analysis import header_for
from ..answers import in_metres
from ..fingerprints import fingerprint
from ..inputs import open_input
from ..options import InputOptions, PathLike, configured
from ..scenes import scene_for
from .arguments import TableOutput


def repair(
    tracks: PathLike,
    out: PathLike | None = None,
    *,
    scene: PathLike | None = None,
    prior: str | None = None,
    **options: Unpack[InputOptions],
) -> Table:
    """Rejoin and un-swap any tracker's output, and fill its gaps. Its rows keep their positions."""
    with configured(options, {"track.prior": prior}) as config:
        output, recording = TableOutput(out, tracks, scene), open_input(tracks, config.input)
        evidence, name = Evidence(recording.need_tracks(), size=recording.size), config.track.prior or "auto"
        if scene:
            learned = scene_for(scene, recording)
        else:
            rough = tracker.repair_roughly(evidence, config.linker)
            learned = learn_scene(
                [Examples(cut_at_gaps(rough, recording.timeline))], recording.size, models_for(name), config
            )
        repaired = tracker.repair(
            evidence, tracker.knowledge(evidence, learned, learned.prior(name), config.linker), config.linker
        )
        return output.save(
            in_metres(repaired, config),
            header_for("tracks", [recording], config, *([fingerprint(Path(scene))] if scene else [])),
        )
