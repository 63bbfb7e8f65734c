"""`run.json`: what a report needs from a run beyond its results: the recording's name, videos and warnings."""

from pathlib import Path

from pydantic import BaseModel, ValidationError

from ...stages.core.errors import SceneMotionError
from .artifacts import Header, read_arrays, stored_header
from .folder import ResultFolder, is_json_with
from .names import COUNTS, DESCRIPTORS, FEATURES, NOTES, RUN_FILES, SCENE, TRACKS, UNTRACKED
from .summary import Summary, encodable


class Clip(BaseModel):
    """A video file that the report can play."""

    url: str
    """The file's address, relative to the report's folder."""
    start: float
    """The recording's time in seconds at the file's first frame."""
    end: float
    """The recording's time in seconds at the file's last frame."""
    rate: float = 1.0
    """The seconds of the file that pass in each second of the recording."""


class Playback(BaseModel):
    """The video files that a report plays, and the originals from which they come."""

    clips: list[Clip] = []
    copy_of: str = ""
    """If the clips are a copy, the cache key of the footage that was copied."""
    is_blurred: bool = False
    """Whether the copy is blurred. If so, there are no `sources`, and the report shows no sharp picture."""
    sources: list[Clip] = []
    """The input's own video files, or its folder of images, whether or not a browser can play them."""


class Notes(BaseModel):
    """The contents of `run.json`."""

    name: str = ""
    warnings: list[str] = []
    playback: Playback = Playback()
    tracks: Header | None = None
    """The header of the tracks file, without its settings."""

    @classmethod
    def read(cls, folder: Path) -> "Notes":
        try:
            return cls.model_validate_json((folder / NOTES).read_bytes())
        except (FileNotFoundError, ValidationError):
            return cls(name=folder.absolute().name)

    def as_json(self) -> bytes:
        texts = {"name": encodable(self.name), "warnings": list(dict.fromkeys(map(encodable, self.warnings)))}
        return self.model_copy(update=texts).model_dump_json(indent=2).encode()


def is_run(folder: Path) -> bool:
    """Return whether this folder holds a run of an earlier release, which kept no record of its files."""
    return is_json_with(folder / NOTES, "name", "fingerprint", "warnings")


def run_folder(path: Path) -> ResultFolder:
    return ResultFolder(path, _files_of_an_earlier_release)


def _files_of_an_earlier_release(folder: Path) -> list[str]:
    """List the files that an earlier release wrote. A table without its header was rewritten, and is the user's."""
    names = [name for name in RUN_FILES if name not in (DESCRIPTORS, FEATURES, UNTRACKED)] if is_run(folder) else []
    return [name for name in names if not name.endswith(".parquet") or stored_header(folder / name)]


def header_beside(path: Path) -> Header | None:
    """Return a header with the size, units and clock of a run's tracks, for use if another program rewrote the file."""
    if path.name != TRACKS or not (path.parent / NOTES).is_file():
        return None
    if header := Notes.read(path.parent).tracks:
        return header
    try:  # earlier releases stored these facts only in the other results
        scene = read_arrays(path.parent / SCENE, "scene")[1]
        return Header(
            kind="tracks", size=scene.size, units=scene.units, timeline=Summary.read(path.parent / COUNTS).timeline
        )
    except (SceneMotionError, OSError):
        return None
