"""`track` and `repair` on a table that is too long for memory: a section at a time."""

import ctypes
import gc
import logging
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace

from ...stages.core.table import Table
from ...stages.track.sections import Section, joined, plan_sections
from ..io.recording import Recording
from ..settings.config import Config
from ..storage.spool import Spool

log = logging.getLogger(__name__)


def in_sections(
    track: Callable[[Recording], Table], recording: Recording, rows: Spool, config: Config
) -> Iterator[Table]:
    """The tracks of the spool's rows, in parts."""
    sections = plan_sections(*rows.marks(), -(-rows.rows // config.track.section), config.linker.longest_gap)

    def results() -> Iterator[tuple[Section, Table]]:
        for number, section in enumerate(sections, 1):
            log.info("Section %d of %d", number, len(sections))
            _return_free_memory()
            yield section, tracks_of(section)

    def tracks_of(section: Section) -> Table:
        table = rows.between(*section.seen)
        _return_free_memory()
        tracks = track(replace(recording, table=table))
        del table
        _return_free_memory()
        return tracks

    return joined(results())


def _return_free_memory() -> None:
    """glibc keeps what was freed, in a heap for each thread, and the heaps add up."""
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
