"""Files packed with gzip, bzip2 or xz, unpacked in memory and known by their first bytes."""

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
MARK_BYTES = 10
PIECE_BYTES = 64 * 1024**2


def inner_suffix(path: Path) -> str:
    """In lower case, and that of what is inside: .csv for t.csv.gz."""
    return (Path(path.stem) if path.suffix.lower() in SUFFIXES else path).suffix.lower()


@contextmanager
def unpacking(path: Path) -> Iterator[IO[bytes]]:
    with path.open("rb") as file:
        first = file.peek(MARK_BYTES)
        opener = next((opener for mark, opener in OPENERS.items() if re.match(mark, first)), None)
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
    """A long file is measured before it is kept, so that one past the limit costs no memory."""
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
