"""Finished pieces of work kept on disk, so that a run that was stopped, or whose input grew, can go on from them."""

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
    """A piece's `key` covers what it depends on, beyond the conditions of its folder."""

    folder: Path | None
    """None keeps nothing."""

    def under(self, name: str, *conditions: object) -> "Checkpoints":
        """The pieces made under these conditions. Those of the same name made under others are removed."""
        if self.folder is None:
            return self
        folder = self.folder.absolute() / f"{name}.{cache_key(*conditions)}"
        for stale in set(folder.parent.glob(f"{name}.*")) - {folder}:
            shutil.rmtree(stale)
        return Checkpoints(folder)

    def holds(self, piece: object, key: str) -> bool:
        return self.find(piece, key) is not None

    def find(self, piece: object, key: str) -> Arrays | None:
        try:
            arrays, header = read_arrays(self.folder / f"{piece}.npz") if self.folder else (None, None)
        except (SceneMotionError, OSError):  # missing or damaged
            return None
        return arrays if header == _header(key) else None

    def keep(self, piece: object, key: str, arrays: Arrays) -> Arrays:
        if self.folder:
            write_arrays(self.folder / f"{piece}.npz", arrays, _header(key))
        return arrays

    def recall(self, piece: object, key: str, make: Callable[[], Arrays]) -> Arrays:
        found = self.find(piece, key)
        return self.keep(piece, key, make()) if found is None else found

    def keep_only(self, pieces: Iterable[object]) -> None:
        if self.folder:
            for stale in set(self.folder.glob("*.npz")) - {self.folder / f"{piece}.npz" for piece in pieces}:
                stale.unlink()


def _header(key: str) -> Header:
    return Header(kind="checkpoint", fingerprint=key)
