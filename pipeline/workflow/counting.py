"""From tracks to metres and counts."""

import logging
from pathlib import Path

from ...stages.analytics.counts import Drawing, count
from ...stages.analytics.gates import routes
from ...stages.core.table import Table, by_track
from ...stages.learn.layout import Layout
from ..io.formats.table import as_csv
from ..io.recording import Recording
from ..settings.config import Config
from ..storage.atomic import write_bytes

log = logging.getLogger(__name__)

CSV_DECIMALS = 3
COUNT_FILES = ("crossings.csv", "visits.csv", "flows.csv", "routes.csv")


def with_ground_positions(tracks: Table, config: Config) -> Table:
    """With positions and speeds on the ground, if the config has point pairs."""
    if not (homography := config.ground.homography):
        return tracks
    exact = " (four pairs always fit; give more to check them)" * (len(config.ground.pairs) == 4)
    log.info("The ground fit is off by %.3f m at the given points%s", homography.error, exact)
    return homography.measured(tracks)


def count_all(
    tracks: Table, drawing: Drawing | None, layout: Layout, recording: Recording, config: Config
) -> dict[str, Table]:
    tracks = by_track(drawing.ignored.removed_from(tracks) if drawing else tracks)
    counts = count(tracks, drawing, layout, config.count, recording.units == "m", recording.timeline.clock)
    return counts | {"routes": routes(tracks, layout)}


def write_counts(folder: Path, tables: dict[str, Table]) -> None:
    for name, table in tables.items():
        write_bytes(folder / f"{name}.csv", as_csv(table.round(CSV_DECIMALS)))
