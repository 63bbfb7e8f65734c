from pathlib import Path
from typing import Unpack

from ...stages.core.table import Table
from ..io.inputs import open_input
from ..io.tables import Source
from ..settings.options import InputOptions, PathLike
from ..storage.fingerprints import fingerprint
from ..workflow.anomalies import find_anomalies, request_for_anomalies, with_scene_tracklets
from ..workflow.dependencies import tracking_settings
from ..workflow.extraction import observe
from ..workflow.headers import header_for
from ..workflow.scenes import scene_for
from ..workflow.tracking import track_recording
from .arguments import TableOutput, configured


def anomalies(
    input: Source,
    scene: PathLike,
    out: PathLike | None = None,
    *,
    scores: PathLike | None = None,
    detections: Source | None = None,
    prior: str | None = None,
    events_per_hour: float | None = None,
    **options: Unpack[InputOptions],
) -> Table:
    """Find unusual events in footage or in tracks, and return them as a table.

    `scores` names a file that gets the columns `frame, score` for every frame. A score above 1 is unusual.
    """
    with configured(options, {"anomalies.prior": prior, "anomalies.events_per_hour": events_per_hour}) as config:
        for_events, for_scores = (
            TableOutput(path, input, scene, detections, suffixes=(".parquet", ".csv")) for path in (out, scores)
        )
        with for_events.scratch(config) as scratch:
            recording = open_input(input, config.input, detections, scratch)
            learned = scene_for(scene, recording)
            config = with_scene_tracklets(config, learned)
            _, boxes, features = observe(recording, config, request_for_anomalies(learned, config), learned, scratch)
            if recording.has_tracks:
                tracks = recording.need_track_rows()
            else:
                tracks = track_recording(recording, boxes, learned, config, scratch).tracks
            found = find_anomalies(recording, features, learned, tracks, config, with_scores=bool(scores))
        settings = tracking_settings(config) | config.stamp("anomalies")
        header = header_for("events", recording, config, settings, fingerprint(Path(scene)))
        if found.scores is not None:
            for_scores.save(found.scores, header.model_copy(update={"kind": "scores"}))
        return for_events.save(found.events, header)
