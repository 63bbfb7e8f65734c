"""Reading files compressed with gzip, bzip2 or xz. They are recognised by their first bytes, and unpacked in memory."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ....stages.core.errors import SceneMotionError
from .. import limits

SUFFIXES = (".gz", ".gzip", ".bz2", ".xz")
OPENERS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
MAGIC_BYTES = 10
PIECE_BYTES = 64 * 1024**2


def inner_suffix(path: Path) -> str:
    """Return the lower-case suffix of the file inside any compression: .csv for t.csv.gz."""
    return (Path(path.stem) if path.suffix.lower() in SUFFIXES else path).suffix.lower()


@contextmanager
def unpacking(path: Path) -> Iterator[IO[bytes]]:
    """Open a file for reading bytes, decompressing it if it is compressed."""
    with path.open("rb") as file:
        first = file.peek(MAGIC_BYTES)
        opener = next((opener for magic, opener in OPENERS.items() if re.match(magic, first)), None)
        if opener is None:
            yield file
            return
    try:
        with opener(path) as stream:
            yield stream
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise SceneMotionError(f"{path} is compressed, and is damaged or cut short; copy or pack it again.") from None


def first_bytes(path: Path, count: int) -> bytes:
    with unpacking(path) as stream:
        return stream.read(count)


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    """Return a file's decompressed bytes. A long file is measured first, so that one over `limit` costs no memory."""
    limit = limit or limits.UNPACKED_BYTES
    limits.check(path.stat().st_size, limit, "bytes", path)
    with unpacking(path) as stream:
        data = stream.read(PIECE_BYTES)
        size = len(data)
        while size <= limit and (piece := stream.read(PIECE_BYTES)):
            size += len(piece)
        limits.check(size, limit, "bytes or more once unpacked", path)
        if size == len(data):
            return data
        stream.seek(0)
        return stream.read()
