"""Short hashes that tell whether an input has changed."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ...stages.core.table import Table

BLOCK_BYTES = 2**16
MOST_BLOCKS = 4096
HEX_DIGITS = 16


def digest(*parts: object) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode(errors="replace")).hexdigest()[:HEX_DIGITS]


def fingerprint(*files: Path) -> str:
    """Of the contents. Of a file over 256 MB, only 4,096 evenly spaced blocks are read."""
    total = hashlib.sha256()
    for path in files:
        size = path.stat().st_size
        total.update(str(size).encode())
        with path.open("rb") as file:
            for start in range(0, size, max(BLOCK_BYTES, size // MOST_BLOCKS)):
                file.seek(start)
                total.update(file.read(BLOCK_BYTES))
    return total.hexdigest()[:HEX_DIGITS]


def fingerprints_of(*paths: str | Path | None) -> list[str]:
    """Of those that are given."""
    return [fingerprint(Path(path)) for path in paths if path]


def table_fingerprint(table: Table, columns: Sequence[str]) -> str:
    """Of those of these columns that it has."""
    hashes = (pd.util.hash_pandas_object(table[name], index=False).to_numpy() for name in columns if name in table)
    return digest(*(hashlib.sha256(each.tobytes()).hexdigest() for each in hashes))
