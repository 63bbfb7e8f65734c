"""What a run has to tell its report beyond the artifacts: the recording's name, its videos, and the warnings."""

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
    is_blurred: bool = False
    """Whether that copy is blurred. Then there are no `sources`, and the report shows no sharp picture."""
    sources: list[Clip] = []
    """The input's own video files, or its folder of images, whether or not a browser can play them."""


class Notes(BaseModel):
    name: str = ""
    warnings: list[str] = []
    playback: Playback = Playback()
    tracks: Header | None = None
    """The header of the tracks, without their settings."""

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
    """Whether an earlier release, which kept no record of its files, left a run in this folder."""
    return is_json_with(folder / NOTES, "name", "fingerprint", "warnings")


def run_folder(path: Path) -> ResultFolder:
    return ResultFolder(path, _files_of_an_earlier_release)


def _files_of_an_earlier_release(folder: Path) -> list[str]:
    """A table that another program has written again has lost its header, and is the user's."""
    names = [name for name in RUN_FILES if name not in (DESCRIPTORS, FEATURES, UNTRACKED)] if is_run(folder) else []
    return [name for name in names if not name.endswith(".parquet") or stored_header(folder / name)]


def header_beside(path: Path) -> Header | None:
    """The size, units and clock of a run's tracks, for when another program has written their file again."""
    if path.name != TRACKS or not (path.parent / NOTES).is_file():
        return None
    if header := Notes.read(path.parent).tracks:
        return header
    try:  # earlier releases noted them only in the other results
        scene = read_arrays(path.parent / SCENE, "scene")[1]
        return Header(
            kind="tracks", size=scene.size, units=scene.units, timeline=Summary.read(path.parent / COUNTS).timeline
        )
    except (SceneMotionError, OSError):
        return None
