import logging
from pathlib import Path
from typing import Unpack

from ...stages.core.table import Table
from ..io.inputs import open_input
from ..settings.options import InputOptions, PathLike
from ..storage.paths import check_output
from ..storage.summary import Summary
from ..workflow.counting import COUNT_FILES, nothing_to_count_at, survey_of, write_counts
from ..workflow.drawings import drawing_for
from ..workflow.scenes import scene_for
from ..workflow.warnings import collecting_warnings
from .arguments import configured

log = logging.getLogger(__name__)


def count(
    tracks: PathLike,
    out: PathLike | None = None,
    *,
    scene: PathLike | None = None,
    zones: PathLike | None = None,
    interval: float | None = None,
    **options: Unpack[InputOptions],
) -> dict[str, Table]:
    """The `events`, and the tables made from them; `out` is a folder for them as CSV files and as a workbook.

    `zones` is a YAML file of lines and zones. Without it, the learned entries and exits serve.
    """
    with configured(options, {"count.interval": interval}) as config, collecting_warnings() as warnings:
        for name in COUNT_FILES if out else ():
            check_output(Path(out or "") / name, [tracks, zones])
        recording = open_input(tracks, config.input)
        learned = scene_for(scene, recording) if scene else None
        survey = survey_of(recording, drawing_for(zones, recording), learned, config)
        if not survey.quality.tracks:
            log.warning("%s holds no tracks, so every count is zero.", tracks)
        elif advice := nothing_to_count_at(survey):
            log.warning(advice)
        if out:
            write_counts(Path(out), survey, Summary.of(Path(tracks).absolute().name, survey, warnings))
        return survey.tables
