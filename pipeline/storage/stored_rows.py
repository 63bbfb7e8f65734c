"""Tables that stay in Parquet files, and the scratch folder in which long tables are assembled."""

import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...stages.core.arrays import Ints
from ...stages.core.table import Table, empty_table
from .artifacts import as_table, parquet_summary, read_parquet, reading_parquet
from .atomic import PARTIAL
from .rows import Frames, InMemoryRows, Rows

SCRATCH_GROUP_ROWS = 2**15
"""The row group size of scratch files. Small groups let a window skip most of a file that spans many frames."""


@dataclass(frozen=True)
class StoredRows(Rows):
    """A table in Parquet files that are each in frame order. `pyarrow.dataset` skips the row groups of other frames."""

    files: Sequence[Path]
    changes: tuple[Callable[[Table], Table], ...] = ()

    @cached_property
    def _dataset(self) -> Any:
        import pyarrow.dataset as ds  # imported late, so that a command on a short table starts sooner

        options = ds.ParquetFragmentScanOptions(pre_buffer=False, page_checksum_verification=True)
        with reading_parquet(self.files[0]):
            schema = _unified([pq.read_schema(path) for path in self.files])
            return ds.dataset(list(self.files), schema, ds.ParquetFileFormat(default_fragment_scan_options=options))

    @cached_property
    def count(self) -> int:
        return self._dataset.count_rows()

    @cached_property
    def opening(self) -> Table:
        return next((part for part in self.parts() if len(part)), empty_table())

    def between(self, frames: Frames, ids: Ints | None = None) -> Table:
        first, stop = np.ceil(np.clip(frames, -(2**62), 2**62)).astype(np.int64).tolist()
        wanted = (pc.field("frame") >= first) & (pc.field("frame") < stop)
        if ids is not None:
            wanted &= pc.field("track_id").isin(ids)
        table = as_table(pa.concat_tables([self._dataset.schema.empty_table(), *self._groups(wanted)]))
        table = table.sort_values("frame", kind="stable", ignore_index=True)
        for change in self.changes:
            table = change(table)
        return table

    def scan(self, *columns: str) -> Iterator[Table]:
        return map(as_table, self._groups(None, list(columns)))

    def mapped(self, change: Callable[[Table], Table]) -> Self:
        return replace(self, changes=(*self.changes, change))

    def _groups(self, wanted: Any, columns: list[str] | None = None) -> Iterator[pa.Table]:
        """Yield the rows that match the filter `wanted` one row group at a time, since a full scan reads far ahead."""
        schema = self._dataset.schema
        with reading_parquet(self.files[0]):
            for file in self._dataset.get_fragments():
                for group in file.split_by_row_group(wanted, schema):
                    yield group.to_table(schema, columns, wanted, use_threads=False)


def stored_rows(path: Path, most: int) -> Rows:
    """Open an unmodified table that scenemotion wrote. It is loaded into memory if it has at most `most` rows."""
    if parquet_summary(path)[0] > most:
        return StoredRows([path])
    return InMemoryRows(read_parquet(path)[0].reset_index(drop=True))


class Scratch:
    """A temporary folder for tables of more than `most` rows. It is created when first needed, and removed on exit."""

    def __init__(self, beside: Path | None, most: int) -> None:
        """Use the folder of the output `beside` if given, since the system's temporary folder may be in memory."""
        self.most = most
        self._beside = beside
        self._files = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if "_folder" in vars(self):
            shutil.rmtree(self._folder, ignore_errors=True)

    @cached_property
    def _folder(self) -> Path:
        parent = next(each for each in self._beside.absolute().parents if each.is_dir()) if self._beside else None
        return Path(tempfile.mkdtemp(PARTIAL, ".scratch.", parent))

    def collect(self, parts: Iterable[Table]) -> Rows:
        """Combine parts into one table, on disk if it is long. Each part is in frame order; the parts need not be."""
        held: list[Table] = []
        files: list[Path] = []
        rows = 0
        for part in parts:
            rows += len(part)
            held.append(part)
            del part
            while held and rows > self.most:
                files.append(self._written(held.pop(0)))
        if files:
            return StoredRows(files)
        held = [part for part in held if len(part)] or held[:1] or [empty_table()]
        return InMemoryRows(pd.concat(held).sort_values("frame", kind="stable", ignore_index=True))

    def _written(self, part: Table) -> Path:
        self._files += 1
        path = self._folder / f"{self._files}.parquet"
        data = pa.Table.from_pandas(part, preserve_index=False)
        pq.write_table(data, path, SCRATCH_GROUP_ROWS, use_dictionary=False, compression="lz4")
        return path


def _unified(schemas: Sequence[pa.Schema]) -> pa.Schema:
    """Merge the files' schemas. A column that holds text in any file becomes text in all."""
    texts = {each.name: each for schema in schemas for each in schema if each.type in (pa.string(), pa.large_string())}
    alike = [pa.schema([texts.get(each.name, each) for each in schema], schema.metadata) for schema in schemas]
    return pa.unify_schemas(alike, promote_options="permissive")
