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
"""An --out that ends like this was meant to be a file."""


def check_output(out: Path, inputs: Iterable[object], suffixes: Iterable[str] = ()) -> None:
    """Refuse, before any work, an output that would replace an input or that has an unknown suffix."""
    if out.exists() and any(isinstance(i, str | os.PathLike) and Path(i).exists() and out.samefile(i) for i in inputs):
        raise SceneMotionError(f"{out} is an input; choose another --out.")
    if suffixes and out.suffix.lower() not in suffixes:
        raise SceneMotionError(f"{out} should end in {' or '.join(suffixes)}.")
    if suffixes and out.is_dir():
        raise SceneMotionError(f"{out} is a folder; --out should name a file.")


def mistaken_for_file(out: Path) -> str:
    """What to tell a user who names a file where --out is a folder; nothing, if the name suits a folder."""
    if out.is_file() or (out.suffix.lower() in FILE_SUFFIXES and not out.is_dir()):
        return f"--out names a folder, which gets several files; {out} is the name of a file."
    return ""


def check_folder(out: Path) -> None:
    """Refuse, before any work, an --out in which nothing can be written.

    A name like a file's gets only a warning here, since programs could always use one. The command line refuses it.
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
    """A file that cannot be opened is the user's to put right, like any bad input."""
    try:
        yield
    except OSError as error:
        raise SceneMotionError(f"{error.filename or 'A file'}: {error.strerror or error}.") from error
