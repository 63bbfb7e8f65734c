"""Checking the paths that a user gives."""

import logging
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...stages.core.errors import SceneMotionError

log = logging.getLogger(__name__)

FILE_SUFFIXES = (
    ".csv",
    ".db",
    ".html",
    ".json",
    ".npz",
    ".parquet",
    ".pdf",
    ".sqlite",
    ".txt",
    ".xls",
    ".xlsx",
    ".zip",
)
"""An --out with one of these suffixes was probably meant to be a file, not a folder."""


def check_output(out: Path, inputs: Iterable[object], suffixes: Iterable[str] = ()) -> None:
    """Raise an error if an output would replace an input, or has none of the `suffixes`. Call this before any work."""
    if out.exists() and any(isinstance(i, str | os.PathLike) and Path(i).exists() and out.samefile(i) for i in inputs):
        raise SceneMotionError(f"{out} is an input; choose another --out.")
    if suffixes and out.suffix.lower() not in suffixes:
        raise SceneMotionError(f"{out} should end in {' or '.join(suffixes)}.")
    if suffixes and out.is_dir():
        raise SceneMotionError(f"{out} is a folder; --out should name a file.")


def mistaken_for_file(out: Path) -> str:
    """Return a message if --out, which must be a folder, looks like a file's name. Otherwise return an empty string."""
    if out.is_file() or (out.suffix.lower() in FILE_SUFFIXES and not out.is_dir()):
        return f"--out names a folder, which gets several files; {out} is the name of a file."
    return ""


def check_folder(out: Path) -> None:
    """Raise an error if nothing can be written in the folder --out. Call this before any work.

    A name like a file's gets only a warning here, because the API has always accepted one. The command line refuses it.
    """
    if out.is_file():
        raise SceneMotionError(mistaken_for_file(out))
    if mistake := mistaken_for_file(out):
        log.warning(mistake)
    try:
        tempfile.TemporaryFile(dir=next(each for each in (out, *out.absolute().parents) if each.exists())).close()
    except OSError as error:
        raise SceneMotionError(f"Nothing can be written in the folder {out}: {error.strerror}.") from None


def existing(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise SceneMotionError(f"Expected a path, or for a table a pandas DataFrame; found {type(path).__name__}.")
    if not Path(path).exists():
        raise SceneMotionError(f"{path} does not exist; check the path.")
    return Path(path)


@contextmanager
def reported() -> Iterator[None]:
    """Turn an OSError in the block into a SceneMotionError, since the user must put it right like any bad input."""
    try:
        yield
    except OSError as error:
        raise SceneMotionError(f"{error.filename or 'A file'}: {error.strerror or error}.") from error
