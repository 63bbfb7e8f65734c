"""What a run has to tell its report beyond the artifacts: the recording's name, its videos, and the warnings."""

from pathlib import Path

from pydantic import BaseModel, ValidationError

from .atomic import write_bytes
from .summary import encodable

NAME = "run.json"


class Clip(BaseModel):
    """A video file that the report can play."""

    url: str
    """From the report's folder."""
    start: float
    end: float
    """The recording's times at its first frame and at its last."""
    rate: float = 1.0
    """The file's own seconds in each of the recording's."""


class Playback(BaseModel):
    clips: list[Clip] = []
    copy_of: str = ""
    """If they are a copy, the key of what was copied."""


class Notes(BaseModel):
    name: str = ""
    fingerprint: str = ""
    warnings: list[str] = []
    playback: Playback = Playback()

    @classmethod
    def read(cls, folder: Path) -> "Notes":
        try:
            return cls.model_validate_json((folder / NAME).read_bytes())
        except (FileNotFoundError, ValidationError):
            return cls(name=folder.absolute().name)


def save_notes(folder: Path, notes: Notes) -> None:
    """A reused stage does not warn again, so the warnings of an earlier run with the same tracks are kept."""
    earlier = Notes.read(folder)
    warnings = [*(earlier.warnings if earlier.fingerprint == notes.fingerprint else []), *notes.warnings]
    texts = {"name": encodable(notes.name), "warnings": list(dict.fromkeys(map(encodable, warnings)))}
    merged = notes.model_copy(update=texts)
    write_bytes(folder / NAME, merged.model_dump_json(indent=2).encode())
