"""A stage of `run`: the files that it writes, and the key by which they are known to be current."""

import logging
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ..storage.folder import ResultFolder
from ..storage.keys import cache_key
from .dependencies import Stamp
from .warnings import collecting_warnings

log = logging.getLogger(__name__)


@dataclass
class Stage:
    folder: ResultFolder
    files: Sequence[str]
    settings: Stamp
    """Those that it depends on."""
    inputs: Sequence[object]
    """The keys, or the fingerprints, of all that it reads."""
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def key(self) -> str:
        return cache_key(self.settings, *self.inputs)

    @property
    def is_current(self) -> bool:
        """Whether its files were made under this key, and are unchanged."""
        return all((made := self.folder.made(file)) and made.key == self.key for file in self.files)

    def is_reused(self, name: str = "") -> bool:
        """Whether it is current. If so, that is said, and the warnings of its last file are given again."""
        if not self.is_current or not (made := self.folder.made(self.files[-1])):
            return False
        log.info("Reusing %s", name or self.files[0])
        self.warnings[:] = made.warnings
        for warning in self.warnings:
            log.warning("%s", warning)
        return True

    def working(self) -> AbstractContextManager[list[str]]:
        """Warnings that are given within this are kept with the stage's files."""
        return collecting_warnings(self.warnings)

    def writing(self, name: str) -> AbstractContextManager[Path]:
        return self.folder.writing(name, self.key, self.warnings)
