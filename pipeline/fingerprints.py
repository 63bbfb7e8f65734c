"""Short hashes that tell whether an input has changed."""

import hashlib
from pathlib import Path


def digest(*parts: object) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode(errors="replace")).hexdigest()[:16]


def fingerprint(*files: Path) -> str:
    """Of the contents. Of a file over 256 MB, only 4,096 evenly spaced blocks are read."""
    total = hashlib.sha256()
    for path in files:
        size = path.stat().st_size
        total.update(str(size).encode())
        with path.open("rb") as file:
            for start in range(0, size, max(2**16, size // 4096)):
                file.seek(start)
                total.update(file.read(2**16))
    return total.hexdigest()[:16]
