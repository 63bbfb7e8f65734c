"""Writing a table in the format that its file's suffix names."""

from pathlib import Path

import pandas as pd

from ...stages.core.table import Table, with_clock
from ..storage.artifacts import Header, write_parquet
from ..storage.atomic import write_bytes, write_parts
from ..storage.rows import Rows
from .formats.cvat import as_xml
from .formats.mot import as_mot
from .formats.table import as_csv

PLAIN_SUFFIXES = (".csv", ".parquet")
"""The formats that can hold any table, whatever its columns."""
TABLE_SUFFIXES = (".parquet", ".csv", ".txt", ".xml")


def write_table(path: Path, table: Table | Rows, header: Header) -> None:
    """Write a table in the format of the path's suffix.

    Only Parquet stores the header; CSV keeps the clock as a column. XML is built whole in memory.
    """
    pieces = table.parts() if isinstance(table, Rows) else [table]
    match path.suffix.lower():
        case ".csv":
            clock = header.timeline.clock if header.kind in ("tracks", "detections") else None
            dated = (each if "clock" in each else with_clock(each, "time", clock) for each in pieces)
            write_parts(path, (as_csv(each, header=not number) for number, each in enumerate(dated)))
        case ".txt":
            write_parts(path, (as_mot(each, path) for each in pieces))
        case ".xml":
            write_bytes(path, as_xml(pd.concat(pieces, ignore_index=True), path))
        case _:
            write_parquet(path, table, header)
