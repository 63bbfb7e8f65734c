"""Reading a table of millions of rows a piece at a time, into a spool."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...stages.core.table import Table
from ...stages.track.sections import INPUT_ID, INPUT_ROW
from ..storage.artifacts import Header, parquet_pieces, parquet_summary
from ..storage.paths import existing
from ..storage.spool import Spool
from . import limits
from .formats.table import standardise
from .formats.text import about_lines
from .inputs import timed, with_start
from .picture import fitted
from .readers import READERS, reader_for
from .recording import Recording
from .settings import InputSettings
from .tables import ROW_KINDS, settings_for, table_recording, text_pieces

log = logging.getLogger(__name__)

PIECE_ROWS = 2**18


class _NeedsWhole(Exception):
    """The table cannot be understood a piece at a time."""


def spool_if_long(path: Path, settings: InputSettings, most: int, spool: Spool) -> Recording | None:
    """Of Parquet or delimited text with more than `most` rows: the recording, whose table is only its first rows.

    The rows of its span are then in the spool, each with an `INPUT_ROW` and an `INPUT_ID`.
    """
    reader = reader_for(existing(path))
    header = None
    rows = 0
    if reader is READERS["Parquet"]:
        rows, header = parquet_summary(path)
        pieces = parquet_pieces(path, min(most, PIECE_ROWS))
    elif reader is READERS["text"]:
        rows = about_lines(path)
        pieces = text_pieces(path, settings, min(most, PIECE_ROWS))
    if rows <= most or (header and header.kind not in ROW_KINDS):
        return None
    try:
        return _spooled(path, pieces, settings, header, spool)
    except _NeedsWhole as reason:
        log.info("%s is read whole, which takes more memory, since %s.", path, reason)
        return None


def _spooled(
    path: Path, pieces: Iterator[Table], settings: InputSettings, header: Header | None, spool: Spool
) -> Recording | None:
    opening = None
    span = -np.inf, np.inf
    names: dict[str, int] = {}
    for piece in _standard_pieces(path, pieces, settings, header):
        table = piece.need_table()
        opening = opening or with_start(piece, settings)
        if ("track_name" in table) != ("track_name" in opening.need_table()):
            raise _NeedsWhole("its ids are numbers in one part and text in another")
        if "track_name" in table:
            for name in table["track_name"].dropna().unique():
                names.setdefault(name, len(names) + 1)
            table["track_id"] = table["track_name"].map(names).astype("Int64")
        if settings.span:
            if table["time"].min() < opening.first_time and not opening.timeline.span:
                raise _NeedsWhole("--span counts from its earliest row, which is not among its first")
            span = opening.seconds_of(settings.span)
        spool.add(table[table["time"].between(*span, "left")].assign(**{INPUT_ID: lambda rows: rows["track_id"]}))
        limits.check(spool.rows, limits.ROWS, "rows or more", path)
    if not opening:
        return None
    if not spool.rows:
        raise opening.nothing_during(*span)
    opening = replace(opening, timeline=opening.timeline.during(*span))
    opening.warn_of_gaps()
    return opening


def _standard_pieces(
    path: Path, pieces: Iterator[Table], settings: InputSettings, header: Header | None
) -> Iterator[Recording]:
    """Dates count from a piece's own earliest, and so do frames that are made from times.

    So each piece is read with a row of the one before, and shifted until that row is where it was.
    """
    first = last = None
    last_cells = pd.DataFrame()
    count = 0
    for cells in pieces:
        cells = cells.assign(**{INPUT_ROW: count + np.arange(len(cells))})
        count += len(cells)
        if first is None or last is None:
            first = table_recording(path, cells, settings, header.size if header else None, header)
            table = first.need_table()
        else:
            table = standardise(pd.concat([last_cells, cells]), path, settings_for(header, settings))[0]
            table = table if header or settings.units == "m" else fitted(table, first.size, path)
            table = _after(last, table)
        if len(table):
            last = table.iloc[-1]
            last_cells = cells[cells[INPUT_ROW] == last[INPUT_ROW]]
            yield timed(replace(first, table=table), settings, path)


def _after(last: pd.Series, table: Table) -> Table:
    """Without its copy of the last piece's last row, and on that piece's clock."""
    is_copy = table[INPUT_ROW] == last[INPUT_ROW]
    if not is_copy.any():
        raise _NeedsWhole("its parts have different columns filled in")
    copy = table[is_copy].iloc[0]
    frames, seconds = last["frame"] - copy["frame"], np.nan_to_num(last["time"] - copy["time"])
    if (frames or seconds) and table["time"].min() < copy["time"]:
        raise _NeedsWhole("it is not in time order, and has dates or no frame numbers")
    table = table[~is_copy].reset_index(drop=True)
    return table.assign(frame=table["frame"] + frames, time=table["time"] + seconds)
