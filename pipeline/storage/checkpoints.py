"""Checkpoints: finished pieces of work on disk, from which a run resumes after it stopped or its input grew."""

import shutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from ...stages.core.arrays import Arrays
from ...stages.core.errors import SceneMotionError
from .artifacts import Header, read_arrays, write_arrays
from .keys import cache_key


@dataclass(frozen=True)
class Checkpoints:
    """A folder of checkpoints.

    Each is stored under a `key` of whatever it depends on beyond the folder's conditions.
    """

    folder: Path | None
    """The folder, or None to store nothing."""

    def under(self, name: str, *conditions: object) -> "Checkpoints":
        """Return the subfolder `name` for these `conditions`, and delete its versions for any other conditions."""
        if self.folder is None:
            return self
        folder = self.folder.absolute() / f"{name}.{cache_key(*conditions)}"
        for stale in set(folder.parent.glob(f"{name}.*")) - {folder}:
            shutil.rmtree(stale)
        return Checkpoints(folder)

    def holds(self, piece: object, key: str) -> bool:
        return self.find(piece, key) is not None

    def find(self, piece: object, key: str) -> Arrays | None:
        """Return the arrays stored for `piece`, or None if they are missing, damaged or stored under another key."""
        try:
            arrays, header = read_arrays(self.folder / f"{piece}.npz") if self.folder else (None, None)
        except (SceneMotionError, OSError):  # missing or damaged
            return None
        return arrays if header == _header(key) else None

    def keep(self, piece: object, key: str, arrays: Arrays) -> Arrays:
        """Store `arrays` as the checkpoint of `piece`, and return them."""
        if self.folder:
            write_arrays(self.folder / f"{piece}.npz", arrays, _header(key))
        return arrays

    def recall(self, piece: object, key: str, make: Callable[[], Arrays]) -> Arrays:
        """Return the checkpoint of `piece`. If there is none, compute it with `make` and store it."""
        found = self.find(piece, key)
        return self.keep(piece, key, make()) if found is None else found

    def keep_only(self, pieces: Iterable[object]) -> None:
        """Delete all checkpoints in the folder except those of `pieces`."""
        if self.folder:
            for stale in set(self.folder.glob("*.npz")) - {self.folder / f"{piece}.npz" for piece in pieces}:
                stale.unlink()


def _header(key: str) -> Header:
    return Header(kind="checkpoint", fingerprint=key)
