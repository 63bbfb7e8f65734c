from pathlib import Path
from typing import Unpack

from ...stages.core.table import Table, cut_at_gaps, end_to_end
from ...stages.learn.layout import Layout, fit_perspective
from ..io.inputs import open_input
from ..settings.options import InputOptions, PathLike
from ..settings.zones import read_drawing
from ..storage.atomic import check_output, existing
from ..workflow.counting import COUNT_FILES, count_all, with_ground_positions, write_counts
from ..workflow.scenes import scene_for
from .arguments import configured


def count(
    tracks: PathLike,
    out: PathLike | None = None,
    *,
    scene: PathLike | None = None,
    zones: PathLike | None = None,
    interval: float | None = None,
    **options: Unpack[InputOptions],
) -> dict[str, Table]:
    """The tables `crossings`, `visits`, `flows` and `routes`; `out` is a folder for them as CSV files.

    `zones` is a YAML file of lines and zones. Without it, the learned entries and exits serve.
    """
    with configured(options, {"count.interval": interval}) as config:
        for name in COUNT_FILES if out else ():
            check_output(Path(out or "") / name, [tracks, zones])
        recording = open_input(tracks, config.input)
        drawing = read_drawing(existing(zones)) if zones else None
        table = recording.need_tracks()
        if scene:
            layout = scene_for(scene, recording).layout
        else:
            seen = end_to_end([cut_at_gaps(table[~table["filled"]], recording.timeline)], 0)
            layout = Layout.fit(seen, recording.size, fit_perspective(seen), config.layout)
        tables = count_all(with_ground_positions(table, config), drawing, layout, recording, config)
        if out:
            write_counts(Path(out), tables)
        return tables
