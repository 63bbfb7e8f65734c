"""Checking paths, and writing files so that none is ever half there."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...stages.core.errors import SceneMotionError

PARTIAL = ".partial"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name beside `path`, for a file or a folder, that takes its place only if all goes well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:8]}{PARTIAL}")
    try:
        yield temporary
        if temporary.is_file():
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise SceneMotionError(f"{path} could not be written: {error.strerror or error}.") from None
    finally:
        if temporary.is_dir():
            shutil.rmtree(temporary)
        temporary.unlink(missing_ok=True)


def write_bytes(path: Path, data: bytes) -> None:
    write_parts(path, [data])


def write_parts(path: Path, parts: Iterable[bytes]) -> None:
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.writelines(parts)


def check_output(out: Path, inputs: Iterable[object], suffixes: Iterable[str] = ()) -> None:
    """Refuse, before any work, an output that would replace an input or that has an unknown suffix."""
    if out.exists() and any(isinstance(i, str | Path) and Path(i).exists() and out.samefile(i) for i in inputs):
        raise SceneMotionError(f"{out} is an input; choose another --out.")
    if suffixes and out.suffix.lower() not in suffixes:
        raise SceneMotionError(f"{out} should end in {' or '.join(suffixes)}.")
    if suffixes and out.is_dir():
        raise SceneMotionError(f"{out} is a folder; --out should name a file.")


def existing(path: str | Path) -> Path:
    if not Path(path).exists():
        raise SceneMotionError(f"{path} does not exist; check the path.")
    return Path(path)


@contextmanager
def reported() -> Iterator[None]:
    """A file that cannot be opened is the user's to put right, like any bad input."""
    try:
        yield
    except OSError as error:
        raise SceneMotionError(f"{error.filename or 'A file'}: {error.strerror or error}.") from error
