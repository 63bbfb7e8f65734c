"""A folder of results, with a record of the files that scenemotion wrote. Any other file is the user's own work."""

import json
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from pydantic import BaseModel, TypeAdapter, ValidationError

from .atomic import write_bytes
from .fingerprints import fingerprint
from .summary import encodable

log = logging.getLogger(__name__)

RECORD = ".made.json"


class FileRecord(BaseModel):
    """The record of one file that scenemotion wrote."""

    fingerprint: str = ""
    """The fingerprint of the file's contents. It is empty while the file is being written."""
    size: int = 0
    key: str = ""
    """The cache key of everything that the file was made from."""
    warnings: list[str] = []
    """The warnings that were logged while the file was made."""


_RECORD = TypeAdapter(dict[str, FileRecord])


class ResultFolder:
    """A folder in which results are written without ever overwriting a file that the user made or edited."""

    def __init__(self, path: Path, unrecorded: Callable[[Path], Iterable[str]]) -> None:
        """Open the folder. If it has no record, `unrecorded` names the files in it that an earlier release wrote."""
        self.path = path
        self._intact: set[str] = set()
        try:
            self._made = _RECORD.validate_json((path / RECORD).read_bytes())
        except FileNotFoundError:
            self._made = {name: self._described(name) for name in unrecorded(path) if (path / name).is_file()}
        except ValidationError:  # with a damaged record nothing is reused, and nothing is lost
            self._made = {}

    def made(self, name: str) -> FileRecord | None:
        """Return a file's record, or None if there is none or the file has changed since it was written."""
        made, path = self._made.get(name), self.path / name
        if not made or not path.is_file():
            return None
        if name not in self._intact and (made.size != path.stat().st_size or made.fingerprint != fingerprint(path)):
            return None
        self._intact.add(name)
        return made

    def fingerprint(self, name: str) -> str:
        """Return the fingerprint of a file as it is now, whoever wrote it, or an empty string if it is missing."""
        if made := self.made(name):
            return made.fingerprint
        return fingerprint(path) if (path := self.path / name).is_file() else ""

    def is_changed_in_place(self, name: str) -> bool:
        """Return whether a file's contents differ from the record while its size is the same, which suggests damage."""
        made, path = self._made.get(name), self.path / name
        return bool(made and path.is_file() and made.size == path.stat().st_size and not self.made(name))

    def write(self, name: str, data: bytes, key: str = "", warnings: Iterable[str] = ()) -> None:
        """Write `data` as in `writing`. An existing file with exactly these bytes is replaced, not set aside."""
        if (path := self.path / name).is_file() and path.stat().st_size == len(data) and path.read_bytes() == data:
            self._made[name] = FileRecord()
        with self.writing(name, key, warnings):
            write_bytes(path, data)

    @contextmanager
    def writing(self, name: str, key: str = "", warnings: Iterable[str] = ()) -> Iterator[Path]:
        """Yield the path at which to write a file, and then record it. A file of the user's is first set aside."""
        earlier = self.made(name)
        was_interrupted = name in self._made and not self._made[name].fingerprint
        if not earlier and not was_interrupted:
            self.set_aside(name, "was not written by scenemotion, or has been changed since")
        self._record(name, FileRecord())
        try:
            yield self.path / name
        except BaseException:
            self._record(name, earlier)
            raise
        texts = list(dict.fromkeys(map(encodable, warnings)))
        self._record(name, self._described(name).model_copy(update={"key": key, "warnings": texts}))
        self._intact.add(name)

    def set_aside(self, name: str, reason: str) -> None:
        """Rename a file, if it exists, to a name that scenemotion never writes to, and warn with `reason`."""
        if (path := self.path / name).exists():
            kept = path.rename(_free_name(path))
            log.warning("%s %s, so it is set aside as %s.", path, reason, kept.name)

    def copy_aside(self, name: str) -> Path:
        """Copy a file to a name that scenemotion never writes to, and return the copy's path."""
        kept = _free_name(self.path / name)
        write_bytes(kept, (self.path / name).read_bytes())
        return kept

    def discard(self, name: str) -> None:
        """Delete a result that no longer belongs with the others, unless the user made or edited it."""
        if self.made(name):
            (self.path / name).unlink()
            self._record(name, None)

    def _described(self, name: str) -> FileRecord:
        return FileRecord(fingerprint=fingerprint(self.path / name), size=(self.path / name).stat().st_size)

    def _record(self, name: str, made: FileRecord | None) -> None:
        self._intact.discard(name)
        self._made.pop(name, None)
        if made:
            self._made[name] = made
        write_bytes(self.path / RECORD, _RECORD.dump_json(dict(sorted(self._made.items())), indent=2))


def _free_name(path: Path) -> Path:
    names = (f"{path.stem}.kept{f'-{number}' * (number > 1)}{path.suffix}" for number in count(1))
    return next(each for each in map(path.with_name, names) if not each.exists())


def is_json_with(path: Path, *keys: str) -> bool:
    """Return whether a file holds a JSON object with these keys. This recognises the files of earlier releases."""
    try:
        return set(keys) <= json.loads(path.read_bytes()).keys()
    except (OSError, ValueError, AttributeError):
        return False
