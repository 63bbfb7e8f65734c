"""Checking the paths that a user gives."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...stages.core.errors import SceneMotionError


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
