from pathlib import Path
from typing import Unpack

from ...stages.core.table import Table
from ..io.inputs import open_input
from ..settings.options import InputOptions, PathLike
from ..storage.fingerprints import fingerprint
from ..workflow.anomalies import find_anomalies, wanted_to_judge, with_scene_tracklets
from ..workflow.extraction import extract_features
from ..workflow.headers import events_header
from ..workflow.scenes import scene_for
from ..workflow.tracking import track_recording
from .arguments import TableOutput, configured


def anomalies(
    input: PathLike,
    scene: PathLike,
    out: PathLike | None = None,
    *,
    scores: PathLike | None = None,
    detections: PathLike | None = None,
    prior: str | None = None,
    events_per_hour: float | None = None,
    **options: Unpack[InputOptions],
) -> Table:
    """Find unusual events in footage or in tracks. `scores` gets `frame, score` for every frame; above 1 is unusual."""
    with configured(options, {"anomalies.prior": prior, "anomalies.events_per_hour": events_per_hour}) as config:
        for_events, for_scores = (
            TableOutput(path, input, scene, detections, suffixes=(".parquet", ".csv")) for path in (out, scores)
        )
        recording = open_input(input, config.input, detections)
        learned = scene_for(scene, recording)
        config = with_scene_tracklets(config, learned)
        features = extract_features(recording, config, wanted_to_judge(learned, config), learned)
        if recording.has_tracks:
            tracks = recording.need_tracks()
        else:
            tracks = track_recording(recording, features, learned, config).tracks
        found = find_anomalies(recording, features, learned, tracks, config)
        header = events_header(recording, config, fingerprint(Path(scene)))
        for_scores.save(found.scores, header.model_copy(update={"kind": "scores"}))
        return for_events.save(found.events, header)
