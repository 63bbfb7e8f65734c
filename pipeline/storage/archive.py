"""Reading zip archives in memory. Nothing is ever unpacked to disk."""

import zipfile
import zlib
from pathlib import Path

from ...stages.core.errors import SceneMotionError
from ..io import limits


def open_zip(path: Path) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(path)
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise SceneMotionError(f"{path} is not a {path.suffix.strip('.') or 'zip'} archive, or is cut short.") from None
    limits.check(sum(member.file_size for member in archive.infolist()), limits.UNPACKED_BYTES, "bytes unpacked", path)
    return archive


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    try:
        return archive.read(name)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        raise SceneMotionError(f"{archive.filename} is damaged at {name}.") from None
