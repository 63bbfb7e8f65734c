"""Tracking or repairing a table in overlapping windows, in parallel."""

import logging
from collections.abc import Callable, Iterator
from typing import TypeVar

from ...stages.core.table import Table
from ...stages.track.inputs import TrackerResult
from ...stages.track.stitching import labelled, stitched
from ..settings.config import Config
from ..storage.rows import Frames, InMemoryRows, Rows
from ..storage.stored_rows import Scratch
from .dependencies import window_rows
from .parallel import return_free_memory, stream

log = logging.getLogger(__name__)

CONTEXT_SECONDS = 4.0
"""A window is read with this much context at each end, in addition to `linker.longest_gap`."""

Prepared = TypeVar("Prepared")


def link_in_windows(
    rows: Rows,
    prepare: Callable[[Table], Prepared],
    link: Callable[[Prepared], TrackerResult],
    config: Config,
    scratch: Scratch,
) -> tuple[Rows, list[str]]:
    """Link `rows` window by window, stitch the windows' tracks, and return them with the warnings.

    `prepare` runs on each window's rows as they are handed out, and `link` runs on a worker.
    """
    windows = rows.windows(window_rows(config), config.linker.longest_gap + CONTEXT_SECONDS)
    if len(windows) == 1:
        result = link(prepare(rows.whole()))
        return InMemoryRows(result.tracks), list(result.warnings)
    warnings: list[str] = []

    def results() -> Iterator[tuple[Frames, Table]]:
        tasks = ((prepare(labelled(rows.between(window.seen))),) for window in windows)
        for number, (result, window) in enumerate(zip(stream(link, tasks, queued=False), windows), 1):
            log.info("Window %d of %d", number, len(windows))
            warnings.extend(result.warnings)
            yield window.own, result.tracks
            del result
            return_free_memory()

    return scratch.collect(stitched(results())), warnings
