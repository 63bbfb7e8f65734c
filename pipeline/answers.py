"""Metres and counts, as `run`, `count` and the report all want them."""

import logging
from pathlib import Path

import numpy as np

from ..stages.core.table import Table, by_track
from ..stages.evaluate.counts import Drawing, count
from ..stages.evaluate.gates import routes
from ..stages.evaluate.ground import Ground
from ..stages.learn.layout import Layout
from .config import Config
from .files import write_bytes
from .formats.table import as_csv
from .recording import Recording

log = logging.getLogger(__name__)

COUNT_FILES = ("crossings.csv", "visits.csv", "flows.csv", "routes.csv")


def ground_of(config: Config) -> Ground | None:
    return Ground.fit(np.array(config.ground.pairs)) if config.ground.pairs else None


def in_metres(tracks: Table, config: Config) -> Table:
    """With positions and speeds on the ground, if the config has point pairs."""
    if not (ground := ground_of(config)):
        return tracks
    exact = " (four pairs always fit; give more to check them)" * (len(config.ground.pairs) == 4)
    log.info("The ground fit is off by %.3f m at the given points%s", ground.error, exact)
    return ground.measured(tracks)


def count_all(
    tracks: Table, drawing: Drawing | None, layout: Layout, recording: Recording, config: Config
) -> dict[str, Table]:
    tracks = by_track(tracks)
    counts = count(tracks, drawing, layout, config.count, recording.units == "m", recording.timeline.clock)
    return counts | {"routes": routes(tracks, layout)}


def write_counts(folder: Path, tables: dict[str, Table]) -> None:
    for name, table in tables.items():
        write_bytes(folder / f"{name}.csv", as_csv(table.round(3)))
