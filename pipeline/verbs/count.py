import logging
from pathlib import Path
from typing import Unpack

from ...stages.analytics.events import as_text
from ...stages.core.table import Table
from ..io.inputs import open_input
from ..io.tables import Source
from ..settings.options import InputOptions, PathLike, Zones
from ..storage.names import COUNT_FILES, TRACKS
from ..storage.paths import check_folder, check_output
from ..storage.stored_rows import Scratch
from ..storage.summary import Summary
from ..workflow.count_files import counts_folder, write_counts
from ..workflow.counting import Counting, count_tracks, nothing_to_count_at, warn_of_no_comparison
from ..workflow.drawings import drawing_for
from ..workflow.reviewing import ReviewFiles
from ..workflow.scenes import scene_for, warn_if_undertrained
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
    corrections: PathLike | None = None,
    tally: Source | None = None,
    **options: Unpack[InputOptions],
) -> dict[str, Table]:
    """Count the tracks, and return the table of `events` and the tables made from them, by name.

    `out` is a folder that gets the tables as CSV files and as a workbook. `zones` is a YAML file of lines and zones, or
    a dict with the same contents; without it, counting is at the learned entries and exits. `tally` is a manual count
    from which the accuracy is stated. `corrections` is a corrections.yaml: by default the one in `out`, or the one
    beside the tracks.parquet of a result folder.
    """
    folder = Path(out) if out else None
    with configured(options, {"count.interval": interval}, parallel=False) as config:
        if folder:
            check_folder(folder)
            for name in COUNT_FILES:
                check_output(folder / name, [tracks, zones, tally])
        with Scratch(folder, config.track.section) as scratch, collecting_warnings() as warnings:
            recording = open_input(tracks, config.input, None, scratch)
            learned = scene_for(scene, recording) if scene else None
            review = _review_files(recording.path, folder, corrections, tally)
            counting = Counting.of(recording, drawing_for(zones, recording), learned, config, review)
            counts = count_tracks(counting)
            accuracy = review.accuracy_of(counts)
            warn_of_no_comparison(counts.tables["comparison"], config.count.compare)
            if learned and not (counts.drawing.lines and counts.drawing.zones):
                warn_if_undertrained(learned, "its gates and routes are rough")
            if not counts.quality.tracks:
                log.warning("%s holds no tracks, so every count is zero.", recording.path)
            elif advice := nothing_to_count_at(counts):
                log.warning(advice)
        if folder:
            name = recording.path.absolute().name
            summary = Summary.of(name, counts, warnings, accuracy, counting.ground_statement)
            write_counts(counts_folder(folder), counts, summary)
        return counts.tables | {"events": as_text(counts.tables["events"])}


def _review_files(tracks: Path, out: Path | None, corrections: PathLike | None, tally: Source | None) -> ReviewFiles:
    """Find the review files that were not named: beside a run's tracks, and for corrections first in `out`.

    A folder's own tally is not used, since it belongs to the folder's drawing, which may not be the one counted here.
    """
    beside = ReviewFiles.within(tracks.parent) if tracks.name == TRACKS else ReviewFiles()
    if not corrections and (corrections := (out and ReviewFiles.within(out).corrections) or beside.corrections):
        log.info("The corrections are %s.", corrections)
    return ReviewFiles(corrections, tally, beside.untracked)
