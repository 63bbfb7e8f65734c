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
    """Write the counts and `report.html` again, from the tracks and the scene in a result folder of `run`.

    `zones` becomes the folder's zones.yaml. `tally` becomes its manual tally, from which the accuracy is stated. The
    folder's corrections.yaml is applied. If the folder belongs to a job, the job's index is updated too.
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
            drawing_for(zones, recording)  # validate first: a bad drawing must not replace the folder's own
            keep_drawing(results, zones)
        page = count_and_report(results, recording, config, False, bool(job_above(place)), tally).page
        update_index_above(place, config.count.compare)
        return page
