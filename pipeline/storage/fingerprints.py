"""Short hashes that tell whether an input has changed."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ...stages.core.table import Table

BLOCK_BYTES = 2**16
MAX_VIDEO_BLOCKS = 4096
"""The number of blocks that are hashed of a long video."""
HEX_DIGITS = 16


def digest(*parts: object) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode(errors="replace")).hexdigest()[:HEX_DIGITS]


def fingerprint(*files: Path) -> str:
    """Return a hash of every byte of these files."""
    return _hash_of_blocks(files, None)


def video_fingerprint(path: Path) -> str:
    """Return a hash as `fingerprint` does, but from only 256 MB of a longer video, in evenly spaced blocks."""
    return _hash_of_blocks([path], MAX_VIDEO_BLOCKS)


def _hash_of_blocks(files: Sequence[Path], max_blocks: int | None) -> str:
    total = hashlib.sha256()
    for path in files:
        size = path.stat().st_size
        total.update(str(size).encode())
        with path.open("rb") as file:
            for start in range(0, size, max(BLOCK_BYTES, size // max_blocks if max_blocks else 0)):
                file.seek(start)
                total.update(file.read(BLOCK_BYTES))
    return total.hexdigest()[:HEX_DIGITS]


def fingerprints_of(*sources: Any) -> list[str]:
    """Return the fingerprint of each file or DataFrame, skipping any source that is None."""
    given = [each for each in sources if each is not None]
    return [table_fingerprint(each) if isinstance(each, pd.DataFrame) else fingerprint(Path(each)) for each in given]


def table_fingerprint(table: Table) -> str:
    """Return a hash of a table's column names and cells, in their order."""
    texts = {name: "str" for name, kind in table.dtypes.items() if pd.api.types.is_object_dtype(kind)}
    rows = pd.util.hash_pandas_object(table.astype(texts), index=False).to_numpy() if table.size else b""
    return digest(list(table.columns), hashlib.sha256(rows).hexdigest())


def timing_sum(table: Table) -> int:
    """Sum the hashes of the rows' frames, times and classes.

    Modulo 2**64, a table's pieces add up to the table's sum.
    """
    timing = table[[name for name in ("frame", "time", "class") if name in table]]
    return int(pd.util.hash_pandas_object(timing, index=False).to_numpy().sum())
