"""Writing a table in the format that its file's suffix names."""

from pathlib import Path

from ...stages.core.table import Table, with_clock
from ..storage.artifacts import Header, write_parquet
from ..storage.atomic import write_bytes
from .formats.cvat import as_xml
from .formats.mot import as_mot
from .formats.table import as_csv

TABLE_SUFFIXES = (".parquet", ".csv", ".txt", ".xml")


def write_table(path: Path, table: Table, header: Header) -> None:
    """Only Parquet has room for the header; CSV keeps the clock as a column."""
    match path.suffix.lower():
        case ".csv":
            dated = header.kind in ("tracks", "detections") and "clock" not in table
            write_bytes(path, as_csv(with_clock(table, "time", header.timeline.clock if dated else None)))
        case ".txt":
            write_bytes(path, as_mot(table, path))
        case ".xml":
            write_bytes(path, as_xml(table, path))
        case _:
            write_parquet(path, table, header)
