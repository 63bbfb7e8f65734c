"""A stage of `run`: the files that it writes, and the cache key that tells whether they are up to date."""

import logging
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ..storage.folder import ResultFolder
from ..storage.keys import cache_key
from .dependencies import SettingsDump
from .warnings import collecting_warnings

log = logging.getLogger(__name__)


@dataclass
class Stage:
    """One cached step of `run`, identified by its settings and its inputs."""

    folder: ResultFolder
    files: Sequence[str]
    settings: SettingsDump
    """The settings that the stage depends on."""
    inputs: Sequence[object]
    """The cache keys or fingerprints of everything that the stage reads."""
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def key(self) -> str:
        return cache_key(self.settings, *self.inputs)

    @property
    def is_current(self) -> bool:
        """Whether all the stage's files were written under the present key, and have not changed since."""
        return all((made := self.folder.made(file)) and made.key == self.key for file in self.files)

    def is_reused(self, name: str = "") -> bool:
        """Return whether the stage is up to date.

        If so, log that, and repeat the warnings stored with its last file.
        """
        if not self.is_current or not (made := self.folder.made(self.files[-1])):
            return False
        log.info("Reusing %s", name or self.files[0])
        self.warnings[:] = made.warnings
        for warning in self.warnings:
            log.warning("%s", warning)
        return True

    def working(self) -> AbstractContextManager[list[str]]:
        """Return a context whose warnings are collected, to be stored with the stage's files."""
        return collecting_warnings(self.warnings)

    def writing(self, name: str) -> AbstractContextManager[Path]:
        """Give the path at which to write the file `name`, and record the stage's key for it afterwards."""
        return self.folder.writing(name, self.key, self.warnings)
