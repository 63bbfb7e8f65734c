from pathlib import Path
from typing import Unpack

from ...stages.core.errors import SceneMotionError
from ..io.tables import Source
from ..settings.options import Options, PathLike, Zones, with_stored_config
from ..storage.names import TRACKS
from ..storage.notes import run_folder
from ..storage.paths import existing
from ..storage.stored_rows import Scratch
from ..workflow.drawings import drawing_for
from ..workflow.indexing import job_above, job_in, update_index_above
from ..workflow.publishing import count_and_report, keep_drawing, open_tracks
from ..workflow.runner import locked
from .arguments import configured


def report(
    folder: PathLike, *, zones: Zones | None = None, tally: Source | None = None, **options: Unpack[Options]
) -> Path:
    """Write the counts and `report.html` again, from the tracks and the scene in a folder that `run` filled.

    `zones` becomes the folder's zones.yaml, and `tally` its tally, from which the accuracy is stated. The folder's
    corrections.yaml is applied. If the folder is one of a job's, the job's index follows.
    """
    place = existing(folder)
    if (job := job_in(place)) and job.recordings:
        raise SceneMotionError(
            f"{place} holds a job; give a recording's folder, such as {job.recordings[0].name} in it."
        )
    tracks = existing(place / TRACKS)
    with (
        configured(with_stored_config(options, place)) as config,
        locked(place),
        Scratch(tracks, config.track.section) as scratch,
    ):
        results = run_folder(place)
        recording = open_tracks(results, config, scratch)
        if zones is not None:
            drawing_for(zones, recording)  # a drawing that is refused must not displace the folder's own
            keep_drawing(results, zones)
        page = count_and_report(results, recording, config, False, bool(job_above(place)), tally).page
        update_index_above(place, config.count.compare)
        return page
