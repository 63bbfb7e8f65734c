"""A table that is too long for memory, kept in a temporary file."""

import tempfile
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import IO, NamedTuple, Self

import numpy as np
import pyarrow as pa

from ...stages.core.arrays import Floats, slices
from ...stages.core.table import Table

BLOCK_ROWS = 2**17
MARK_ROWS = 64
PACKING = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)


class _Block(NamedTuple):
    offset: int
    size: int
    first_frame: int
    last_frame: int


class Spool:
    """The file has no name, so not even a killed run leaves it behind."""

    def __init__(self, beside: Path | None) -> None:
        """The system's temporary folder may itself be in memory, so the output's is preferred."""
        self._folder = next(each for each in beside.absolute().parents if each.is_dir()) if beside else None
        self._blocks: list[_Block] = []
        self._marks: list[Floats] = []
        self.schema = pa.schema([])
        self.rows = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._blocks:
            self._file.close()

    @cached_property
    def _file(self) -> IO[bytes]:
        return tempfile.TemporaryFile(dir=self._folder)

    def add(self, table: Table) -> None:
        """Its rows are in frame order, and may come before earlier ones."""
        self.rows += len(table)
        self._marks.append(table[["frame", "time"]][::MARK_ROWS].to_numpy(float))
        for rows in slices(len(table), BLOCK_ROWS) if len(table) else ():
            block = table.iloc[rows]
            data = pa.Table.from_pandas(block, preserve_index=False)
            self.schema = _unified(self.schema, data.schema) if self._blocks else data.schema
            offset = self._file.seek(0, 2)
            with pa.ipc.new_stream(self._file, data.schema, options=PACKING) as writer:
                writer.write_table(data)
            self._blocks.append(_Block(offset, self._file.tell() - offset, *block["frame"].iloc[[0, -1]]))

    def marks(self) -> tuple[Floats, Floats]:
        """The frames and the times of evenly spaced rows, rising."""
        frames, times = np.sort(np.concatenate(self._marks), 0).T
        return frames, times

    def blocks(self) -> Iterator[pa.Table]:
        """In the order of adding."""
        return map(self._read, self._blocks)

    def __iter__(self) -> Iterator[Table]:
        return (block.to_pandas(use_threads=False) for block in self.blocks())

    def between(self, first: float, stop: float) -> Table:
        """The rows of these frames, in frame order."""
        parts = [self.schema.empty_table()]
        for block in self._blocks:
            if block.first_frame < stop and block.last_frame >= first:
                data = self._read(block)
                parts.append(data.take(np.arange(*np.searchsorted(data["frame"], [first, stop]))))
        table = pa.concat_tables(parts).to_pandas(use_threads=False, split_blocks=True)
        return table.sort_values("frame", kind="stable", ignore_index=True)

    def _read(self, block: _Block) -> pa.Table:
        self._file.seek(block.offset)
        options = pa.ipc.IpcReadOptions(use_threads=False)
        data = pa.ipc.open_stream(self._file.read(block.size), options=options).read_all()
        absent = pa.nulls(len(data))
        columns = [data[name] if name in data.column_names else absent for name in self.schema.names]
        return pa.table([each.cast(kind) for each, kind in zip(columns, self.schema.types)], schema=self.schema)


def _unified(*schemas: pa.Schema) -> pa.Schema:
    """A column that holds text anywhere is text throughout."""
    texts = {each.name: each for schema in schemas for each in schema if each.type in (pa.string(), pa.large_string())}
    alike = [pa.schema([texts.get(each.name, each) for each in schema], schema.metadata) for schema in schemas]
    return pa.unify_schemas(alike, promote_options="permissive")
