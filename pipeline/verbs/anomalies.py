from pathlib import Path
from typing import Unpack

from ...stages.core.table import Table
from ..analysis import Analysis, header_for
from ..fingerprints import fingerprint
from ..inputs import open_input
from ..options import InputOptions, PathLike, configured
from ..scenes import scene_for
from .arguments import TableOutput


def anomalies(
    input: PathLike,
    scene: PathLike,
    out: PathLike | None = None,
    *,
    scores: PathLike | None = None,
    detections: PathLike | None = None,
    prior: str | None = None,
    **options: Unpack[InputOptions],
) -> Table:
    """Find unusual events in footage or in tracks. `scores` gets `frame, score` for every frame; above 1 is unusual."""
    with configured(options, {"anomalies.prior": prior}) as config:
        outputs = [TableOutput(path, input, scene, detections, suffixes=(".parquet", ".csv")) for path in (out, scores)]
        recording = open_input(input, config.input, detections)
        learned = scene_for(scene, recording)
        if learned.norms:
            config = config.model_copy(
                update={"tracklets": config.tracklets.model_copy(update={"seconds": learned.norms.seconds})}
            )
        analysis = Analysis(recording, config, list(learned.priors) if learned.norms else (), learned)
        analysis.sampled = False
        events, frames = analysis.anomalies(
            learned, recording.need_tracks() if recording.has_tracks else analysis.track(learned)
        )
        header = header_for("events", [recording], config, fingerprint(Path(scene)))
        outputs[1].save(frames, header.model_copy(update={"kind": "scores"}))
        return outputs[0].save(events, header)
