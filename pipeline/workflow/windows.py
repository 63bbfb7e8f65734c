"""Tracking or repairing a table in overlapping windows, in parallel."""

import logging
from collections.abc import Callable, Iterator
from typing import TypeVar

from ...stages.core.table import Table
from ...stages.track.inputs import TrackerResult
from ...stages.track.stitching import labelled, stitched
from ..settings.config import Config
from ..storage.rows import Frames, HeldRows, Rows
from ..storage.stored_rows import Scratch
from .dependencies import window_rows
from .parallel import return_free_memory, stream

log = logging.getLogger(__name__)

CONTEXT_SECONDS = 4.0
"""A window sees so far beyond the longest gap that a track may cross at either of its ends."""

Prepared = TypeVar("Prepared")


def link_in_windows(
    rows: Rows,
    prepare: Callable[[Table], Prepared],
    link: Callable[[Prepared], TrackerResult],
    config: Config,
    scratch: Scratch,
) -> tuple[Rows, list[str]]:
    """The tracks and the warnings. Each window's rows are prepared here, and linked by a worker."""
    windows = rows.windows(window_rows(config), config.linker.longest_gap + CONTEXT_SECONDS)
    if len(windows) == 1:
        result = link(prepare(rows.whole()))
        return HeldRows(result.tracks), list(result.warnings)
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
