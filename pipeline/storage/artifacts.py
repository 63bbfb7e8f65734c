"""Reading and writing scenemotion's Parquet tables and npz archives, each with a header that says what made it."""

import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel, ValidationError

from ...stages.core.arrays import Arrays
from ...stages.core.errors import SceneMotionError
from ...stages.core.footage import Size
from ...stages.core.table import BOX, POINT, Table
from ...stages.core.timeline import Timeline
from ..io import limits
from .archive import open_zip, read_member
from .atomic import replacing
from .rows import PART_ROWS, Rows

FORMAT_VERSION = 1
KEY = "scenemotion"
PANDAS_ATTRS = "PANDAS_ATTRS"
"""The one key of Parquet metadata that pandas keeps, as `attrs`, when it reads a file, and writes back."""
ROW_KINDS = ("detections", "tracks", "paths")


class Header(BaseModel):
    kind: str
    """The metadata that is stored in each of scenemotion's files."""
    version: int = FORMAT_VERSION
    size: Size | None = None
    units: str = "px"
    settings: dict[str, Any] = {}
    fingerprint: str = ""
    """A fingerprint of the inputs from which the file was made."""
    perspective: dict[str, Any] | None = None
    """The model of object size by position, in files of tracklets and cuboids."""
    timeline: Timeline = Timeline()
    detector: str = ""
    """In a file of detections, a key of the built-in detector that found them and of its settings."""
    by_motion: bool = False
    """Whether that detector finds objects by their motion alone."""

    @property
    def attrs(self) -> dict[str, str]:
        """The `attrs` for a DataFrame of these rows, by which it keeps its picture size, its units and its clock."""
        if self.kind not in ROW_KINDS:
            return {}
        return {KEY: self.model_dump_json(include={"kind", "version", "size", "units", "timeline"})}

    def expect(self, path: Path, *kinds: str) -> None:
        if self.kind not in kinds:
            raise SceneMotionError(f"{path} holds {self.kind}; expected {' or '.join(kinds)}.")


def _parse_header(text: str | bytes, path: Path) -> Header:
    try:
        fields = json.loads(text)
        if fields["version"] > FORMAT_VERSION:
            raise SceneMotionError(
                f"{path} has format version {fields['version']}, and this scenemotion reads up to {FORMAT_VERSION}; "
                "upgrade scenemotion."
            )
        return Header.model_validate(fields)
    except (ValidationError, ValueError, KeyError, TypeError, RecursionError):
        raise SceneMotionError(f"{path} has a damaged header; make it again.") from None


def header_in(attrs: Mapping[Any, Any], path: Path) -> Header | None:
    """Return the header in a DataFrame's `attrs`, or None."""
    return _parse_header(attrs[KEY], path) if KEY in attrs else None


def write_parquet(path: Path, table: Table | Rows, header: Header) -> None:
    """Write a table and its header as Parquet. Each page gets a checksum, so that damage is noticed on reading."""
    schema = pa.Schema.from_pandas(table.opening if isinstance(table, Rows) else table, preserve_index=False)
    schema = schema.with_metadata(
        {**schema.metadata, KEY: header.model_dump_json(), PANDAS_ATTRS: json.dumps(header.attrs)}
    )
    repetitive = [field.name for field in schema if field.name not in (*POINT, *BOX)]
    options = {"compression": "zstd", "use_dictionary": repetitive, "write_page_checksum": True}
    with (
        replacing(path) as temporary,
        temporary.open("wb") as file,
        pq.ParquetWriter(file, schema, **options) as writer,
    ):
        for part in table.parts() if isinstance(table, Rows) else [table]:
            writer.write_table(pa.Table.from_pandas(part, schema, preserve_index=False), 2 * PART_ROWS)


@contextmanager
def reading_parquet(path: Path) -> Iterator[None]:
    """Turn whatever Arrow raises on a bad file into one message."""
    try:
        yield
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        if "checksum" in str(error):
            raise damaged(path) from None
        raise SceneMotionError(
            f"{path} is damaged, or is not a Parquet file that can be read ({str(error)[:80].strip()})."
        ) from None


def damaged(path: Path) -> SceneMotionError:
    return SceneMotionError(f"{path} is damaged: it fails its checksum. Make it again, or restore it from a copy.")


@contextmanager
def _parquet(path: Path) -> Iterator[tuple[pq.ParquetFile, Header | None]]:
    """Open a Parquet file with its header. Another tool's file has none, unless pandas carried it over."""
    with reading_parquet(path), path.open("rb") as stream:
        file = pq.ParquetFile(stream, pre_buffer=False, page_checksum_verification=True)
        metadata = file.schema_arrow.metadata or {}
        if text := metadata.get(KEY.encode()):
            yield file, _parse_header(text, path)
        else:
            yield file, header_in(json.loads(metadata.get(PANDAS_ATTRS.encode(), "{}")), path)


def _unpacked_bytes(file: pq.ParquetFile) -> list[int]:
    """Estimate the size in memory of each row group."""
    groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
    return [max(group.total_byte_size, 8 * group.num_rows * group.num_columns) for group in groups]


def as_table(data: pa.Table) -> Table:
    table = data.to_pandas(use_threads=False)
    table.attrs = {}
    return table


def numbered_rows(table: Table, first_row: int = 0) -> Table:
    """Give a table the index by which messages name its rows. An existing named index becomes a column."""
    kept = [name for name in table.index.names if name is not None and name not in table.columns]
    table = (table.reset_index(kept) if kept else table).reset_index(drop=True)
    table.attrs = {}
    return table.set_axis(table.index + first_row).rename_axis("row")


def read_parquet(path: Path) -> tuple[Table, Header | None]:
    with _parquet(path) as (file, header):
        limits.check(sum(_unpacked_bytes(file)), limits.UNPACKED_BYTES, "bytes once unpacked", path)
        return numbered_rows(as_table(file.read(use_threads=False))), header


def parquet_summary(path: Path) -> tuple[int, Header | None]:
    """Return a Parquet file's number of rows and its header, without reading the rows."""
    with _parquet(path) as (file, header):
        return file.metadata.num_rows, header


def parquet_pieces(path: Path, rows: int) -> Iterator[Table]:
    with _parquet(path) as (file, _):
        limits.check(file.metadata.num_rows, limits.ROWS, "rows", path)
        limits.check(max(_unpacked_bytes(file)), limits.UNPACKED_BYTES, "bytes in a group of rows", path)
        first_row = 0
        for batch in file.iter_batches(rows, use_threads=False):
            yield numbered_rows(as_table(pa.Table.from_batches([batch])), first_row)
            first_row += len(batch)


def write_arrays(path: Path, arrays: Arrays, header: Header) -> None:
    """Write an npz file whose bytes depend only on its contents, and not on the time of writing."""
    with replacing(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, array in {KEY: np.array(header.model_dump_json().encode()), **arrays}.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def read_arrays(path: Path, *kinds: str) -> tuple[Arrays, Header]:
    """Read an npz file, whose header must be of one of the `kinds` if any is given. Pickled arrays are refused."""
    if not zipfile.is_zipfile(path) and path.is_file() and path.suffix.lower() != ".npz":
        raise SceneMotionError(f"{path} is not an npz file; expected {' or '.join(kinds) or 'one'}.")
    with open_zip(path) as archive:
        if f"{KEY}.npy" not in archive.namelist():
            raise SceneMotionError(
                f"{path} was not written by scenemotion; expected {' or '.join(kinds) or 'a scene'}."
            )
        header = _parse_header(_read_array(archive, f"{KEY}.npy").tobytes(), path)
        header.expect(path, *kinds or [header.kind])
        names = [name for name in archive.namelist() if name != f"{KEY}.npy"]
        return {name.removesuffix(".npy"): _read_array(archive, name) for name in names}, header


def _read_array(archive: zipfile.ZipFile, name: str) -> Any:
    stream = BytesIO(data := read_member(archive, name))
    try:
        np.lib.format.read_magic(stream)
        shape, _, kind = np.lib.format.read_array_header_1_0(stream)
        if np.prod(shape, dtype=float) * kind.itemsize > len(data):
            raise ValueError
        return np.lib.format.read_array(BytesIO(data), allow_pickle=False)
    except Exception:  # numpy's header parser raises whatever the tokenizer does
        raise SceneMotionError(f"{archive.filename} holds something other than a plain array in {name}.") from None


def stored_header(path: Path) -> Header | None:
    """Return a file's header, or None if the file is missing, damaged or not scenemotion's."""
    try:
        return read_arrays(path)[1] if path.suffix == ".npz" else parquet_summary(path)[1]
    except (SceneMotionError, OSError):
        return None
