import logging
from pathlib import Path
from typing import Unpack

from ...stages.analytics.events import as_text
from ...stages.core.table import Table
from ..io.inputs import open_input
from ..io.tables import Source
from ..settings.options import InputOptions, PathLike, Zones
from ..storage.names import COUNT_FILES
from ..storage.paths import check_folder, check_output
from ..storage.stored_rows import Scratch
from ..storage.summary import Summary
from ..workflow.counting import counts_folder, nothing_to_count_at, survey_of, write_counts
from ..workflow.drawings import drawing_for
from ..workflow.scenes import scene_for
from ..workflow.warnings import collecting_warnings
from .arguments import configured

log = logging.getLogger(__name__)


def count(
    tracks: Source,
    out: PathLike | None = None,
    *,
    scene: PathLike | None = None,
    zones: Zones | None = None,
    interval: float | None = None,
    **options: Unpack[InputOptions],
) -> dict[str, Table]:
    """The `events`, and the tables made from them; `out` is a folder for them as CSV files and as a workbook.

    `zones` is a YAML file of lines and zones, or a dict of the same. Without it, the learned entries and exits serve.
    """
    folder = Path(out) if out else None
    with configured(options, {"count.interval": interval}, parallel=False) as config:
        if folder:
            check_folder(folder)
            for name in COUNT_FILES:
                check_output(folder / name, [tracks, zones])
        with Scratch(folder, config.track.section) as scratch, collecting_warnings() as warnings:
            recording = open_input(tracks, config.input, None, scratch)
            learned = scene_for(scene, recording) if scene else None
            survey = survey_of(recording, drawing_for(zones, recording), learned, config)
            if not survey.quality.tracks:
                log.warning("%s holds no tracks, so every count is zero.", recording.path)
            elif advice := nothing_to_count_at(survey):
                log.warning(advice)
        if folder:
            write_counts(counts_folder(folder), survey, Summary.of(recording.path.absolute().name, survey, warnings))
        return survey.tables | {"events": as_text(survey.tables["events"])}
