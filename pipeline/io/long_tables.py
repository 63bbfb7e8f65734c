"""Reading a table of millions of rows a piece at a time."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...stages.core.table import Table
from ..storage.artifacts import ROW_KINDS, Header, parquet_pieces, parquet_summary
from ..storage.notes import header_beside
from . import limits
from .formats.table import standardise
from .formats.text import estimate_line_count
from .picture import fitted
from .readers import READERS, reader_for
from .recording import Recording
from .settings import InputSettings
from .tables import settings_for, table_recording, text_pieces

PIECE_ROWS = 2**18
INPUT_ROW = "row of the input"
"""A temporary column that identifies each row while its piece is sorted by frame."""


class NeedsWhole(Exception):
    """Raised when a table cannot be interpreted a piece at a time, and must be read whole."""


def pieces_if_long(path: Path, settings: InputSettings, max_rows: int) -> Iterator[Recording] | None:
    """Return the pieces of a Parquet or delimited table as recordings, or None unless it has over `max_rows` rows."""
    reader = reader_for(path)
    header = None
    rows = 0
    if reader is READERS["Parquet"]:
        rows, header = parquet_summary(path)
        header = header or header_beside(path)
        pieces = parquet_pieces(path, min(max_rows, PIECE_ROWS))
    elif reader is READERS["text"]:
        rows = estimate_line_count(path)
        pieces = text_pieces(path, settings, min(max_rows, PIECE_ROWS))
    if rows <= max_rows or (header and header.kind not in ROW_KINDS):
        return None
    return _with_shared_ids(_standard_pieces(path, pieces, settings, header))


def _with_shared_ids(pieces: Iterator[Recording]) -> Iterator[Recording]:
    """Number the text ids consistently across all the pieces."""
    names: dict[str, int] = {}
    has_names = None
    for piece in pieces:
        table = piece.need_table()
        if has_names not in (None, "track_name" in table):
            raise NeedsWhole("its ids are numbers in one part and text in another")
        if has_names := "track_name" in table:
            for name in table["track_name"].dropna().unique():
                names.setdefault(name, len(names) + 1)
            table["track_id"] = table["track_name"].map(names).astype("Int64")
        yield replace(piece, table=table)


def _standard_pieces(
    path: Path, pieces: Iterator[Table], settings: InputSettings, header: Header | None
) -> Iterator[Recording]:
    """Standardise each piece, and keep its times and frames continuous with the previous piece's.

    Dates, and frames that are derived from times, would count from each piece's own earliest row. So each piece is read
    together with the previous piece's last row, and shifted until that row has its earlier values.
    """
    first = last = None
    last_cells = pd.DataFrame()
    count = 0
    for cells in pieces:
        cells = cells.assign(**{INPUT_ROW: count + np.arange(len(cells))})
        count += len(cells)
        limits.check(count, limits.ROWS, "rows or more", path)
        if first is None or last is None:
            first = table_recording(path, cells, settings, header.size if header else None, header)
            table = first.need_table()
        else:
            table = standardise(pd.concat([last_cells, cells]), path, settings_for(header, settings))[0]
            table = table if header or settings.units == "m" else fitted(table, first.size, path)
            table = _continuing_from(last, table)
        if len(table):
            last = table.iloc[-1]
            last_cells = cells[cells[INPUT_ROW] == last[INPUT_ROW]]
            yield replace(first, table=table.drop(columns=INPUT_ROW))


def _continuing_from(last: pd.Series, table: Table) -> Table:
    """Shift `table` until its copy of the previous piece's row `last` has that row's frame and time; drop the copy."""
    is_copy = table[INPUT_ROW] == last[INPUT_ROW]
    if not is_copy.any():
        raise NeedsWhole("its parts have different columns filled in")
    copy = table[is_copy].iloc[0]
    frames, seconds = last["frame"] - copy["frame"], np.nan_to_num(last["time"] - copy["time"])
    if (frames or seconds) and table["time"].min() < copy["time"]:
        raise NeedsWhole("it is not in time order, and has dates or no frame numbers")
    table = table[~is_copy].reset_index(drop=True)
    return table.assign(frame=table["frame"] + frames, time=table["time"] + seconds)
