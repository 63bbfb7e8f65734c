"""Finished pieces of work kept on disk, so that a run that was stopped can go on from them."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ...stages.core.arrays import Arrays
from .artifacts import Header, read_arrays, stored_header, write_arrays
from .keys import cache_key


@dataclass(frozen=True)
class Checkpoints:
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

    def holds(self, piece: object) -> bool:
        return self.folder is not None and stored_header(self.folder / f"{piece}.npz") is not None

    def forget(self, piece: object) -> None:
        if self.folder:
            (self.folder / f"{piece}.npz").unlink(missing_ok=True)

    def recall(self, piece: object, make: Callable[[], Arrays]) -> Arrays:
        if self.folder is None:
            return make()
        path = self.folder / f"{piece}.npz"
        if self.holds(piece):
            return read_arrays(path)[0]
        write_arrays(path, arrays := make(), Header(kind="checkpoint"))
        return arrays
