"""Tracking footage with its detections kept between runs, until the code that finds them changes."""

import shutil
from functools import cache
from pathlib import Path
from typing import Any

from bench import OUT, ROOT

from scenemotion.pipeline.io.inputs import open_input
from scenemotion.pipeline.io.recording import Recording
from scenemotion.pipeline.settings.config import Config
from scenemotion.pipeline.storage.fingerprints import digest, fingerprint
from scenemotion.pipeline.verbs.arguments import TableOutput, configured
from scenemotion.pipeline.workflow.dependencies import detection_settings
from scenemotion.pipeline.workflow.extraction import ExtractionRequest, observe
from scenemotion.pipeline.workflow.headers import tracks_header
from scenemotion.pipeline.workflow.tracking import learn_and_track
from scenemotion.stages.core.table import Table
from scenemotion.stages.learn.priors.registry import models_for

FOLDER = OUT / "detections"
DETECTING_CODE = (
    "stages/core",
    "stages/extract",
    "stages/detect",
    "pipeline/io",
    "pipeline/storage",
    "pipeline/workflow",
)
"""A change in any other folder, as of the tracker or of counting, leaves the detections as they were."""


@cache
def current_folder() -> Path:
    """Whatever other code has left is removed."""
    current = FOLDER / fingerprint(*(path for name in DETECTING_CODE for path in sorted((ROOT / name).rglob("*.py"))))
    for stale in set(FOLDER.glob("*")) - {current}:
        shutil.rmtree(stale, ignore_errors=True)
    return current


def track(video: Path, out: Path | None = None, detections: Path | None = None, **options: Any) -> Table:
    """As the verb `track` does it, with `options` such as `set` and `fps`."""
    output = TableOutput(out)
    with configured({"quiet": True, **options}) as config, output.scratch(config) as scratch:
        recording = open_input(video, config.input, detections, scratch).as_detections()
        tracks = learn_and_track(recording, None, config, scratch, store=_store(recording, config)).tracks
        return output.save_rows(tracks, tracks_header(recording, config))


def detections_in(video: Path, **options: Any) -> Table:
    """Those that `track` links."""
    with configured({"quiet": True, **options}) as config, TableOutput(None).scratch(config) as scratch:
        recording = open_input(video, config.input, None, scratch).as_detections()
        wanted = ExtractionRequest.by(config.learn.models or models_for(config.track.chosen_prior), config.track.kind)
        return observe(recording, config, wanted, None, scratch, _store(recording, config)).detections.rows.whole()


def _store(recording: Recording, config: Config) -> Path:
    return current_folder() / digest(recording.fingerprint, detection_settings(config))
